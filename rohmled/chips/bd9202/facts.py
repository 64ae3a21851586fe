"""BD9202EFS, from ROHM's datasheet of June 2008. No I/O."""

from rohmled.chips.spec import CURRENT, ChipSpec, Pin, Role
from rohmled.units import Quantity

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

FAIL1_CAUSES = ("ovp", "ocp")
FAIL2_CAUSES = ("led_open", "led_short")
RESET_CAUSES = ("uvlo", "tsd")

SPEC = ChipSpec(
    model="BD9202",
    order_suffix="(EFS)?(E2)?",
    outputs=OUTPUTS,
    ties=(1, 2),
    pins={
        "cs": Pin(Role.SELECT),
        "en": Pin(Role.ENABLE),
        "vset": Pin(Role.ANALOG),
        "fail1": Pin(Role.FAIL, required=False),
        "fail2": Pin(Role.FAIL, required=False),
    },
    parts={
        "r_set": Quantity("ohm", 5e3, 2e6),
        "r_rt": Quantity("ohm", 5e3, 1e6),
        "r_brt": Quantity("ohm", 5e3, 1e6),
        "c_cp1": Quantity("F", 1e-12, 10e-6),
        "c_cp2": Quantity("F", 1e-12, 10e-6),
    },
    options={"current": CURRENT},
    spi_clock=Quantity("Hz", 1e3, MAX_SPI_CLOCK_HZ),
)


def led_current(vset: float, r_set: float) -> float:
    """Amperes in one output."""
    return min(vset, VSET_CLAMP_V) / (r_set + ISET_INTERNAL_OHM) * ISET_GAIN - CURRENT_OFFSET_A


def pwm_frequency(r_brt: float) -> float:
    return OSCILLATOR_GAIN / r_brt / PWM_STEPS


def filter_time(c_cp: float) -> float:
    """How long a fault must last before it latches, for CP1 and CP2 alike."""
    return c_cp * FILTER_THRESHOLD_V / FILTER_CURRENT_A
