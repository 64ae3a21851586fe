"""Holds every chip constant to a second reading of its datasheet.

Take a new value from the datasheet, not from the module: a copy would repeat its mistakes.
"""

import pytest

from rohmled.chips.bd81a74 import facts as bd81a74
from rohmled.chips.bd6586 import facts as bd6586
from rohmled.chips.bd9202 import facts as bd9202
from rohmled.chips.bd9394 import facts as bd9394
from rohmled.chips.bd94062 import facts as bd94062

BD6586 = {
    "MIN_CURRENT_A": 10e-3,
    "MAX_CURRENT_A": 25e-3,
    "MIN_DAC_CURRENT_A": 1e-3,
    "ISET_V": 0.6,
    "ISET_GAIN": 800,
    "ISET_ABSOLUTE_MAX_V": 7,
    "CURRENT_TOLERANCE": 0.05,
    "ISET_SPREAD_V": (0.5, 0.6, 0.7),
    "OSCILLATOR_HZ": (0.7e6, 1e6, 1.3e6),
    "MAX_SWITCH_DUTY": (0.91, 0.95, 0.99),
    "SOFT_START_S": 1e-3,
    "SOFT_START_PULSES": 3,
    "VBAT_RANGE_V": (2.7, 5.5),
    "INPUT_HIGH_V": (1.4, 5.5),
    "UVLO_V": (2.05, 2.35, 2.65),
    "UVLO_RELEASE_V": 2.55,
    "LED_PIN_V": (0.4, 0.5, 0.6),
    "LED_SHORT_V": (10, 11.5, 13),
    "MAX_OUTPUT_V": 24,
    "OVP_V": (25, 25.5, 26),
    "SCP_V": 0.1,
    "OCP_A": (1.1, 1.5, 2.5),
    "FORBIDDEN_INDUCTOR_H": 3.3e-6,  # the stricter of two: 2.2 uH is also given
    "C_OUT_BY_INDUCTOR": {4.7e-6: 2.2e-6, 6.8e-6: 2 * 2.2e-6, 10e-6: 3 * 2.2e-6},
    "MAX_CIRCUIT_A": 4.6e-3,
    "MAX_SWITCH_OHM": 0.32,
    "THETA_JA_K_W": (1 / 12.1e-3, 1 / 12.1e-3, 1 / 6.2e-3),
    "AMBIENT_RANGE_C": (-40, 85),
    "SELECTIONS": {4: (1, 0), 3: (0, 1), 2: (1, 1)},
    "PULSES": {
        "pwm": {"min_on": 20e-6, "min_off": 20e-6, "min_frequency": 100, "max_frequency": 10e3},
        "power": {"min_on": 50e-6, "min_off": 50e-6, "min_frequency": 100, "max_frequency": 1e3},
    },
}
BD6586_ALLOWANCES = {"ALL_LOW_S": 1e-3, "EFFICIENCY": 0.8}

BD81A74 = {
    "ISET_GAIN_V": 5000,
    "MIN_CURRENT_A": 5000 / 250e3,
    "MAX_CURRENT_A": 0.12,
    "PULSES": {"min_on": 1e-6, "min_frequency": 100, "max_frequency": 20e3},
    "OSCILLATOR_GAIN": 81e5 * 1e3,
    "OSCILLATOR_RANGE_HZ": (200e3, 2200e3),
    "R_RT_RANGE_OHM": (3.6e3, 41e3),
    "SYNC_TOLERANCE": 0.2,
    "SYNC_DUTY": 0.5,
    "SYNC_DUTY_RANGE": (0.4, 0.6),
    "COUNTER_REFERENCE_HZ": 300e3,
    "COUNTER_RANGE_S": (70e-3, 130e-3),
    "SS_CHARGE_A": 5e-6,
    "SS_END_V": 3.3,
    "TYPICAL_C_SS_F": 0.1e-6,
    "MAX_C_SS_F": 0.47e-6,
    "EN_LOW_S": 2e-3,
    "MAX_OUTPUT_V": 40,
    "DISCHARGE_A": 76e-3,
    "DISCHARGED_SHARE": 3 / 4,
    "CYCLES_AFTER_PULSE": 12,
    "COMP_WORKING_V": 1,
    "LEAST_COMP_CURRENT_A": 35e-6,
    "SHORT_PULSES_UP_TO_A": 0.1,
    "CURRENT_TOLERANCE": 0.05,  # over the whole temperature range
    "OSCILLATOR_ROWS": ((27e3, 285e3, 315e3), (3.9e3, 1800e3, 2200e3)),
    "FAULT_CLOCKS": 32770,
    "DARK_CLOCKS": 32768,
    "BARE_PIN_CLOCKS": 10,
    "SSCG_DEPTH": 0.2,
    "SSCG_RANGE_HZ": (0.4e3, 30e3),
    "C_SSCG_RANGE_F": (4.7e-9, 47e-9),
    "C_SS_RANGE_F": (0.047e-6, 0.47e-6),
    "C_REG_RANGE_F": (1e-6, 4.7e-6),
    "MIN_C_IN_F": 10e-6,
    "MAX_C_OUT_F": 500e-6,
    "VCC_RANGE_V": (4.5, 35),
    "LOW_VCC_V": 5,
    "UVLO_V": (3.2, 3.5, 3.8),
    "UVLO_HYSTERESIS_V": (0.25, 0.5, 0.75),
    "VREG_V": 5,
    "INPUT_HIGH_V": (2.1, 4.5),
    "LED_PIN_V": (0.9, 1, 1.1),
    "LED_SHORT_V": (4.2, 4.5, 4.8),
    "OVP_V": (1.9, 2, 2.1),
    "OVP_HYSTERESIS_V": (0.02, 0.06, 0.1),
    "SCP_V": 0.57,
    "PRE_BOOST_V": 1,
    "OCP_V": (0.18, 0.2, 0.22),
    "MIN_SLOPE_V_S": 0.05 / 1e-6,
    "MAX_SLOPE_V": 0.63,
    "ZERO_RANGE_HZ": (1e3, 10e3),
    "MAX_CIRCUIT_A": 10e-3,
    "EXAMPLE_C_ISS_F": 2000e-12,
    "EFFICIENCY": 0.8,
    "THETA_JA_K_W": (25.1, 31.5, 128.5),
    "AMBIENT_RANGE_C": (-40, 125),
    "SELECTIONS": {
        4: {"leden1": 0, "leden2": 0},
        3: {"leden1": 1, "leden2": 0},
        2: {"leden1": 0, "leden2": 1},
        1: {"leden1": 1, "leden2": 1},
    },
}
BD81A74_ALLOWANCES = {"VREG_RISE_S": 2e-3}

BD9202 = {
    "OUTPUTS": 8,
    "PWM_STEPS": 1024,
    "MAX_CURRENT_A": 0.15,
    "VREF_V": 1.6,
    "VSET_RANGE_V": (0.9, 2.4),  # the table's; the prose starts at 0.6 V
    "VSET_CLAMP_V": 2,
    "ISET_GAIN": 7980,
    "ISET_INTERNAL_OHM": 20e3,
    "CURRENT_OFFSET_A": 8e-3,
    "MAX_SPI_CLOCK_HZ": 1 / 100e-9,
    "OSCILLATOR_GAIN": 3.04e4 * 1e3 * 1e3,
    "FILTER_THRESHOLD_V": 2,
    "FILTER_CURRENT_A": 1e-6,
    "CURRENT_TOLERANCE": 0.05,
    "VREF_SPREAD_V": (1.57, 1.6, 1.63),
    "VSET_CLAMP_SPREAD_V": (1.8, 2, 2.2),
    "FILTER_THRESHOLD_SPREAD_V": (1.8, 2, 2.2),
    "FILTER_CURRENT_SPREAD_A": (0.5e-6, 1e-6, 2e-6),
    "OSCILLATOR_TOLERANCE": 100 / 600,
    "OSCILLATOR_RANGE_HZ": (300e3, 800e3),
    "PWM_CLOCK_RANGE_HZ": (100e3, 1000e3),
    "OSCILLATOR_RESISTOR_RANGE_OHM": (30e3, 300e3),
    "VREG_V": 5,
    "VREG_SPREAD_V": (4.8, 5, 5.2),
    "VCC_RANGE_V": (5, 36),  # no minimum is given, so VREG stands in
    "CPUVDD_RANGE_V": (2.7, 5.5),
    "INPUT_HIGH_SHARE": 0.7,
    "SPI_SETUP_S": 50e-9,
    "LED_PIN_V": (0.55, 0.75, 0.95),
    "LED_PIN_MAX_V": 60,
    "LED_SHORT_V": (3.5, 4, 4.5),
    "OVP_V": (1.85, 2, 2.15),
    "OVP_HYSTERESIS_V": (0.4, 0.5, 0.6),
    "OPEN_SHARE": 0.85,
    "OCP_V": (0.1, 0.2, 0.3),
    "UVLO_V": (1.7, 1.9, 2.1),
    "UVLO_HYSTERESIS_V": (0.05, 0.1, 0.2),
    "MAX_CIRCUIT_A": 21e-3,
    "EXAMPLE_C_ISS_F": 500e-12,
    "THETA_JA_K_W": 1 / 36e-3,
    "AMBIENT_RANGE_C": (-40, 85),
    "REFERENCE_PARTS": {
        "c_out": 220e-6,
        "r_ovp_top": 560e3,
        "r_ovp_bottom": 20e3,
        "v_in": 24,
        "leds_per_string": 12,
        "led_vf": 3.2,  # ours: the datasheet names no LED
    },
    "FIELD_WIDTHS": {"A": 6, "D": 8, "0": 1},  # the padding bit is ours, to fill two bytes
}
BD9202_ALLOWANCES = {"WAKE_S": 10e-3, "EN_LOW_S": 1e-3, "EFFICIENCY": 0.8}

BD9394 = {
    "MIN_CURRENT_A": 30e-3,
    "MAX_CURRENT_A": 0.15,
    "NADIM_LINEAR_V": (1.5, 5),
    "NADIM_UNUSED_FROM_V": 7,
    "NADIM_MAX_V": 35,
    "NADIM_ZERO_CURRENT_V": 7.12,
    "NADIM_GAIN": 5000 / 3,
    "UNDIMMED_GAIN_V": 7500,
    "SS_CHARGE_A": 2e-6,
    "SS_END_V": 3.7,
    "PULSES": {"min_on": 30e-6},
    "DIMMED_TOLERANCE": 0.02,
    "UNDIMMED_TOLERANCE": 0.03,
    "SS_CHARGE_SPREAD_A": (1e-6, 2e-6, 4e-6),
    "SS_END_SPREAD_V": (3.3, 3.7, 4.1),
    "AUTO_CHARGE_A": (0.5e-6, 1e-6, 2e-6),
    "AUTO_END_V": (3.6, 4, 4.4),
    "OSCILLATOR_GAIN": 1.5e10,
    "OSCILLATOR_TOLERANCE": 7.5 / 150,
    "OSCILLATOR_RANGE_HZ": (100e3, 800e3),
    "LATCH_CLOCKS": 4096,
    "MAX_SWITCH_DUTY": (0.83, 0.9, 0.97),
    "VCC_RANGE_V": (9, 35),
    "INPUT_HIGH_V": (2, 35),
    "UVLO_RELEASE_V": (6.5, 7.5, 8.5),
    "UVLO_HYSTERESIS_V": (0.15, 0.3, 0.6),
    "REG58_V": 5.8,
    "REG58_MAX_A": 15e-3,
    "C_REG_RANGE_F": (2.2e-6, 10e-6),
    "LED_PIN_OHM": 3.7,
    "LED_PIN_MIN_V": 0.3,
    "LED_PIN_TOLERANCE": 0.02 / 0.37,
    "LED_PIN_MAX_V": 60,
    "LED_SHORT_V": (4, 5, 6),  # the table's; the prose once has 6 V as typical
    "LSP_GAIN": 5,
    "LSP_RANGE_V": (0.8, 3),
    "LSP_REFERENCE_V": 3,
    "LSP_UPPER_OHM": (1000e3, 2000e3, 3000e3),
    "LSP_LOWER_OHM": (500e3, 1000e3, 1500e3),
    "LSP_LOADING": 0.02,
    "OVP_V": (2.7, 3, 3.3),
    "OVP_HYSTERESIS_V": (0.05, 0.1, 0.2),
    "SCP_V": (0.04, 0.1, 0.25),
    "OCP_V": (0.4, 0.45, 0.5),
    "ERROR_AMPLIFIER_S": 4e-4,
    "CROSSOVER_SHARE": 1 / 5,
    "MAX_CIRCUIT_A": 9e-3,
    "EFFICIENCY": 0.9,
    "THETA_JA_K_W": (1 / 32e-3, 1 / 17.4e-3, 1 / 17.4e-3),
    "AMBIENT_RANGE_C": (-40, 85),
}
BD9394_ALLOWANCES = {
    "STB_LOW_S": 10e-3,
    "TYPICAL_C_SS_F": 100e-9,
    "TYPICAL_RISE_S": 5e-3,
    "UNKNOWN_C_OUT_F": 10e-6,
    "UNKNOWN_DIVIDER_OHM": 100e3,
    "TYPICAL_C_ISS_F": 500e-12,
}

BD94062 = {
    "SENSE_GAIN_QR": 0.7,
    "SENSE_GAIN_CCM": 0.35,
    "ADIM_RANGE_V": {True: (0.45, 3), False: (0.45, 1.5)},
    "ADIM_CLAMP_V": {True: 3.2, False: 1.6},
    "ODP_FREQUENCY_ABOVE_HZ": 50,
    "PULSES": {True: {"duty_below": 0.3}, False: {}},
    "RESTART_S": 0.524,
    "TYPICAL_ADIM_V": 1,
    "ADIM_ABSOLUTE_MAX_V": 36,
    "SENSE_TOLERANCE": {True: 0.014 / 0.7, False: 0.01 / 0.35},
    # The rows at 1 V and 1.5 V of ADIM allow 14 and 16 mV in QR, and 10 and 13 mV in CCM.
    "SENSE_ERROR_V": {True: (0.004, 0.01), False: (0.006, 0.004)},
    "CLAMP_TOLERANCE": {True: 0.047 / 1.12, False: 0.026 / 0.56},
    "CS_BLANKING_S": {True: 0.25e-6, False: 0.5e-6},
    "OSCILLATOR_GAIN": 15000 * 1e3 * 1e3,
    "OSCILLATOR_TOLERANCE": 7.5 / 150,
    "OSCILLATOR_RANGE_HZ": (50e3, 800e3),
    "TYPICAL_R_RT_OHM": 100e3,
    "MAX_QR_HZ": 800e3,
    "MAX_ON_S": (15e-6, 20e-6, 25e-6),
    "MAX_CCM_DUTY": (0.9, 0.95, 0.99),
    "ZT_TIMEOUT_S": (20e-6, 25e-6, 30e-6),
    "ZT_BLANKING_S": 0.5e-6,
    "QRCOMP_DUTY_RANGE": (0.1, 0.9),
    "VCC_RANGE_V": (10.5, 35),
    "INPUT_HIGH_V": (1.5, 35),
    "STEADY_VCC_V": 11,
    "UVLO_V": (2.889, 3, 3.111),
    "UVLO_ABSOLUTE_MAX_V": 36,
    "REG90_V": 9,
    "REG90_MAX_A": 15e-3,
    "C_REG_RANGE_F": (1e-6, 10e-6),
    "C_QRCOMP_RANGE_F": (0.1e-6, 1e-6),
    "MAX_CIRCUIT_A": 6e-3,
    "THETA_JA_K_W": (115.4, 115.4, 169.7),
    "AMBIENT_RANGE_C": (-40, 105),
}
BD94062_ALLOWANCES = {"RESTART_MARGIN": 1.2, "TYPICAL_C_ISS_F": 500e-12}

each_chip = pytest.mark.parametrize(
    ("facts", "table"),
    [
        pytest.param(bd6586, BD6586 | BD6586_ALLOWANCES, id="bd6586"),
        pytest.param(bd81a74, BD81A74 | BD81A74_ALLOWANCES, id="bd81a74"),
        pytest.param(bd9202, BD9202 | BD9202_ALLOWANCES, id="bd9202"),
        pytest.param(bd9394, BD9394 | BD9394_ALLOWANCES, id="bd9394"),
        pytest.param(bd94062, BD94062 | BD94062_ALLOWANCES, id="bd94062"),
    ],
)


def numbers(fact, path=()):
    """Return each number in a fact, by the keys and positions that lead to it."""
    if isinstance(fact, int | float):
        return {path: float(fact)}
    fields = getattr(fact, "__match_args__", ())
    if type(fact).__name__ == "PulseLimits":  # a field left at its default sets no limit
        items = [(f, getattr(fact, f)) for f in fields if getattr(fact, f) != getattr(type(fact)(), f)]
    elif isinstance(fact, dict):
        items = fact.items()
    else:
        items = enumerate(fact if isinstance(fact, tuple | list) else [getattr(fact, f) for f in fields])
    return {at: number for key, part in items for at, number in numbers(part, (*path, key)).items()}


@each_chip
def test_constants_match_the_datasheet(facts, table):
    differing = [
        f"{name} is {getattr(facts, name, None)}, not {expected}"
        for name, expected in table.items()
        if numbers(getattr(facts, name, None)) != pytest.approx(numbers(expected), rel=1e-9, abs=0)
    ]
    assert not differing, "\n".join(differing)


@each_chip
def test_every_constant_is_in_a_table(facts, table):
    public = {name for name in vars(facts) if name.isupper() and not name.startswith("_")}
    public.discard("SPEC")  # the schema of a board file, whose bounds are ours
    assert {name for name in public - table.keys() if numbers(getattr(facts, name))} == set()
