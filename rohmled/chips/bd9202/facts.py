"""BD9202EFS, from ROHM's datasheet of June 2008. No I/O."""

import math
from collections import Counter
from collections.abc import Mapping

from rohmled.driver.spec import CURRENT, Ability, ChipSpec, Pin, Role, Serial, Supply
from rohmled.errors import RangeError
from rohmled.rules import output
from rohmled.rules.formulas import gate_current, sink_dissipation
from rohmled.rules.parts import parts_named
from rohmled.rules.spread import Spread
from rohmled.units import Quantity, quote

OUTPUTS = 8
PWM_STEPS = 1024
MAX_CURRENT_A = 0.150  # the absolute maximum
VREF_V = 1.6
VSET_RANGE_V = (0.9, 2.4)
VSET_CLAMP_V = 2.0
ISET_GAIN = 7980.0
ISET_INTERNAL_OHM = 20e3
CURRENT_OFFSET_A = 8e-3
MAX_SPI_CLOCK_HZ = 10e6
WAKE_S = 10e-3  # none is given: our allowance for VREG to rise after EN
EN_LOW_S = 1e-3  # none is given
OSCILLATOR_GAIN = 3.04e10  # hertz x ohms, for RT and BRT alike
FILTER_THRESHOLD_V = 2.0
FILTER_CURRENT_A = 1e-6

CURRENT_TOLERANCE = 0.05
VREF_SPREAD_V = Spread(1.57, VREF_V, 1.63)
VSET_CLAMP_SPREAD_V = Spread(1.8, VSET_CLAMP_V, 2.2)
FILTER_THRESHOLD_SPREAD_V = Spread(1.8, FILTER_THRESHOLD_V, 2.2)
FILTER_CURRENT_SPREAD_A = Spread(0.5e-6, FILTER_CURRENT_A, 2e-6)
OSCILLATOR_TOLERANCE = 100 / 600
OSCILLATOR_RANGE_HZ = (300e3, 800e3)
PWM_CLOCK_RANGE_HZ = (100e3, 1000e3)
OSCILLATOR_RESISTOR_RANGE_OHM = (30e3, 300e3)  # recommended
VREG_V = 5.0  # no analog pin may be above it
VREG_SPREAD_V = Spread(4.8, VREG_V, 5.2)
VCC_RANGE_V = (VREG_V, 36.0)  # no minimum is given; the top is the absolute maximum
CPUVDD_RANGE_V = (2.7, 5.5)
INPUT_HIGH_SHARE = 0.7  # of CPUVDD, for EN and the serial inputs
SPI_SETUP_S = 50e-9  # and as much hold time
LED_PIN_V = Spread(0.55, 0.75, 0.95)
LED_PIN_MAX_V = 60.0
LED_SHORT_V = Spread(3.5, 4.0, 4.5)
OVP_V = Spread(1.85, 2.0, 2.15)
OVP_HYSTERESIS_V = Spread(0.4, 0.5, 0.6)
OPEN_SHARE = 0.85  # of the OVP level: from there a low LED pin counts as open
OCP_V = Spread(0.1, 0.2, 0.3)
UVLO_V = Spread(1.7, 1.9, 2.1)
UVLO_HYSTERESIS_V = Spread(0.05, 0.1, 0.2)
MAX_CIRCUIT_A = 21e-3
EXAMPLE_C_ISS_F = 500e-12
EFFICIENCY = 0.8  # none is given
THETA_JA_K_W = 1 / 36e-3  # from the derating, on two layers
AMBIENT_RANGE_C = (-40.0, 85.0)

# The datasheet's own board stands in for parts that are not given. It names no LED.
REFERENCE_PARTS = {
    "c_out": 220e-6,
    "r_ovp_top": 560e3,
    "r_ovp_bottom": 20e3,
    "v_in": 24.0,
    "leds_per_string": 12,
    "led_vf": 3.2,
}

FAIL1_CAUSES = ("ovp", "ocp")
FAIL2_CAUSES = ("led_open", "led_short")
RESET_CAUSES = ("uvlo", "tsd")

ASSUMED_SPELLING = "R0AAAAAADDDDDDDD"  # of the 16 bits of a frame: ours, not ROHM's
FIELD_WIDTHS = {"A": 6, "D": 8, "0": 1}


def check_spelling(value: object) -> str:
    spelling = "".join(value.split()).upper() if isinstance(value, str) else ""
    if Counter(spelling) not in (Counter(R=1, **FIELD_WIDTHS), Counter(W=1, **FIELD_WIDTHS)):
        rule = "16 letters, first bit first: six A, eight D, one 0, and R (1 means read) or W (1 means write)"
        raise RangeError(f'{quote(value)} is not a frame; write {rule}, such as "{ASSUMED_SPELLING}"')
    return spelling


SPEC = ChipSpec(
    model="BD9202",
    order_suffix="(EFS)?(E2)?",
    outputs=OUTPUTS,
    ties=(1, 2),
    supply=Supply(VCC_RANGE_V, "the absolute maximum"),
    pins={
        "cs": Pin(Role.SELECT),
        "en": Pin(Role.ENABLE),
        "vset": Pin(Role.ANALOG, zero_before_disable=True),
        "fail1": Pin(Role.FAIL, required=False),
        "fail2": Pin(Role.FAIL, required=False),
    },
    parts={
        "r_set": Quantity("ohm", 5e3, 2e6),
        "r_rt": Quantity("ohm", 5e3, 1e6),
        "r_brt": Quantity("ohm", 5e3, 1e6),
        "c_cp1": Quantity("F", 1e-12, 10e-6),
        "c_cp2": Quantity("F", 1e-12, 10e-6),
        "cpuvdd": Quantity("V", 1, 36),
        **parts_named("vcc", "r_uvlo_top", "r_uvlo_bottom", "r_pc", "c_pc"),
        **parts_named("efficiency", "c_iss", "voltage_rating", "t_rise"),
    },
    options={"current": CURRENT},
    serial=Serial(Quantity("Hz", 1e3, MAX_SPI_CLOCK_HZ), check_spelling, ASSUMED_SPELLING),
    abilities=(Ability.CHANNELS, Ability.REGISTERS, Ability.DIAGNOSIS, Ability.DRAIN),
)


def led_current(vset: float, r_set: float, clamp: float = VSET_CLAMP_V) -> float:
    """Amperes in one output."""
    return min(vset, clamp) / (r_set + ISET_INTERNAL_OHM) * ISET_GAIN - CURRENT_OFFSET_A


def r_set_for(amperes: float, vset: float) -> float:
    return min(vset, VSET_CLAMP_V) * ISET_GAIN / (amperes + CURRENT_OFFSET_A) - ISET_INTERNAL_OHM


def oscillator_frequency(ohms: float) -> float:
    """For RT and BRT alike."""
    return OSCILLATOR_GAIN / ohms


def pwm_frequency(r_brt: float) -> float:
    return oscillator_frequency(r_brt) / PWM_STEPS


def longest_pwm_period(r_brt: float | None) -> float:
    """At the oscillator's tolerance, or for an unknown resistor at the end of its range."""
    if r_brt is None:
        return PWM_STEPS / PWM_CLOCK_RANGE_HZ[0]
    return 1 / (pwm_frequency(r_brt) * (1 - OSCILLATOR_TOLERANCE))


def filter_time(c_cp: float, volts: float = FILTER_THRESHOLD_V, amperes: float = FILTER_CURRENT_A) -> float:
    """How long a fault must last before it latches, for CP1 and CP2 alike."""
    return c_cp * volts / amperes


def rise_time(parts: Mapping[str, float]) -> float | None:
    """Start-up at full duty: as measured, or else estimated at the lowest current limit."""
    limit = OCP_V.min / parts["r_cs"] if "r_cs" in parts else None
    return parts.get("t_rise", output.rise_time(parts, limit, LED_PIN_V.max))


def input_ripple_current(i_out: float, v_in: float, v_out: float) -> float:
    """RMS, in the input capacitor."""
    return i_out * math.sqrt(max(0.0, v_out - v_in) * v_out) / v_out


def lc_resonance(inductor: float, c_out: float) -> float:
    return 1 / (2 * math.pi * math.sqrt(inductor * c_out))


def dissipation(
    vcc: float, c_iss: float, hertz: float, mismatch: float, strings: int, amperes: float
) -> float:
    """As in the worked example; the formula above it is garbled."""
    supplied = MAX_CIRCUIT_A + gate_current(c_iss, VREG_V, hertz)
    return supplied * vcc + sink_dissipation(LED_PIN_V.max, mismatch, strings, amperes)
