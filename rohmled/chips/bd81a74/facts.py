"""BD81A74EFV-M / BD81A74MUV-M, from ROHM's datasheet, revision 007. No I/O."""

from rohmled.chips.dimmer import PulseLimits
from rohmled.chips.spec import COMMON_PARTS, CURRENT, PWM_FREQUENCY, ChipSpec, Pin, Role
from rohmled.units import Quantity

ISET_GAIN_V = 5000.0  # amperes x ohms
MIN_CURRENT_A = 0.020  # at the largest RISET, 250k
MAX_CURRENT_A = 0.120  # the absolute maximum
PULSES = PulseLimits(min_on=1e-6, min_frequency=100.0, max_frequency=20e3)

OSCILLATOR_GAIN = 8.1e9  # hertz x ohms
OSCILLATOR_RANGE_HZ = (200e3, 2200e3)
SYNC_TOLERANCE = 0.20
SYNC_DUTY = 0.5
SYNC_DUTY_RANGE = (0.4, 0.6)
COUNTER_REFERENCE_HZ = 300e3
COUNTER_RANGE_S = (70e-3, 130e-3)  # the short, SCP and PWM-low counters at that frequency

SS_CHARGE_A = 5e-6
SS_END_V = 3.3
TYPICAL_C_SS_F = 0.1e-6
MAX_C_SS_F = 0.47e-6
EN_LOW_S = 2e-3
VREG_RISE_S = 2e-3  # none is given: our allowance until the FAIL pins are valid
MAX_OUTPUT_V = 40.0
DISCHARGE_A = 76e-3  # the example's, for 20 V; it is higher at a higher voltage

# (LEDEN1, LEDEN2) by the number of outputs in use.
SELECTIONS = {4: (False, False), 3: (True, False), 2: (False, True), 1: (True, True)}
FAIL1_CAUSES = ("ovp", "ocp", "led_open")  # an open string drives the output to OVP
FAIL2_CAUSES = ("scp", "led_open", "led_short")

SPEC = ChipSpec(
    model="BD81A74",
    order_suffix="(EFV|MUV)?M?(E2)?",
    outputs=4,
    ties=(1, 2, 3, 4),
    pins={
        "en": Pin(Role.ENABLE),
        "pwm": Pin(Role.PWM),
        "leden1": Pin(Role.LEVEL, required=False),
        "leden2": Pin(Role.LEVEL, required=False),
        "sync": Pin(Role.CLOCK, required=False),
        "fail1": Pin(Role.FAIL, required=False),
        "fail2": Pin(Role.FAIL, required=False),
    },
    parts={
        "r_iset": Quantity("ohm", 5e3, 1e6),
        "r_rt": Quantity("ohm", 1e3, 200e3),
        "c_ss": Quantity("F", 100e-12, 100e-6),
        "c_out": COMMON_PARTS["c_out"],
    },
    options={
        "pwm_frequency": PWM_FREQUENCY,
        "current": CURRENT,
        "sync_frequency": Quantity("Hz", 1e3, 100e6),
    },
)


def led_current(r_iset: float) -> float:
    return ISET_GAIN_V / r_iset


def oscillator_frequency(r_rt: float) -> float:
    return OSCILLATOR_GAIN / r_rt


def sync_range(r_rt: float) -> tuple[float, float]:
    own = oscillator_frequency(r_rt)
    lowest, highest = OSCILLATOR_RANGE_HZ
    return max(lowest, own * (1 - SYNC_TOLERANCE)), min(highest, own * (1 + SYNC_TOLERANCE))


def counter_range(frequency: float) -> tuple[float, float]:
    """The shortest and longest time that the protection counters can take."""
    shortest, longest = COUNTER_RANGE_S
    return shortest * COUNTER_REFERENCE_HZ / frequency, longest * COUNTER_REFERENCE_HZ / frequency


def soft_start_time(c_ss: float) -> float:
    return c_ss * SS_END_V / SS_CHARGE_A


def discharge_time(v_out: float, c_out: float) -> float:
    return 3 * v_out * c_out / (4 * DISCHARGE_A)
