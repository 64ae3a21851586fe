"""BD9394FP / BD9394EFV, from ROHM's datasheet, revision 003. No I/O."""

from rohmled.chips.dimmer import PulseLimits
from rohmled.chips.spec import CURRENT, PWM_FREQUENCY, ChipSpec, Pin, Role
from rohmled.units import Quantity

MIN_CURRENT_A = 0.030
MAX_CURRENT_A = 0.150
NADIM_LINEAR_V = (1.5, 5.0)
NADIM_UNUSED_FROM_V = 7.0
NADIM_ABSOLUTE_MAX_V = 35.0
NADIM_ZERO_CURRENT_V = 7.12
NADIM_GAIN = 5000 / 3  # amperes x ohms for each volt below NADIM_ZERO_CURRENT_V
UNDIMMED_GAIN_V = 7500.0  # amperes x ohms
SS_CHARGE_A = 2e-6
SS_END_V = 3.7
PULSES = PulseLimits(min_on=30e-6)
STB_LOW_S = 10e-3  # none is given: our allowance for REG58 to discharge, which resets the latches

SPEC = ChipSpec(
    model="BD9394",
    order_suffix="(FP|EFV)?(G?E2)?",
    outputs=4,
    ties=(1, 2, 3, 4),
    pins={"stb": Pin(Role.ENABLE), "pwm": Pin(Role.PWM), "nadim": Pin(Role.ANALOG, inverted=True)},
    parts={
        "r_iset": Quantity("ohm", 5e3, 1e6),
        "r_rt": Quantity("ohm", 5e3, 1e6),
        "c_ss": Quantity("F", 100e-12, 100e-6),
        "c_auto": Quantity("F", 100e-12, 100e-6),
        "t_rise": Quantity("s", 1e-6, 10),
    },
    options={"pwm_frequency": PWM_FREQUENCY, "current": CURRENT},
)


def led_current(nadim: float, r_iset: float) -> float:
    """Amperes in one output. NADIM between 5 V and 7 V is undefined."""
    if nadim >= NADIM_UNUSED_FROM_V:
        return UNDIMMED_GAIN_V / r_iset
    return NADIM_GAIN * (NADIM_ZERO_CURRENT_V - nadim) / r_iset


def soft_start_time(c_ss: float) -> float:
    return c_ss * SS_END_V / SS_CHARGE_A
