"""BD6586MUV, from ROHM's datasheet, revision 001. No I/O."""

from rohmled.chips.dimmer import PulseLimits
from rohmled.chips.spec import CURRENT, PWM_FREQUENCY, ChipSpec, Choice, Pin, Role
from rohmled.units import Quantity

MIN_CURRENT_A = 0.010
MAX_CURRENT_A = 0.025
MIN_DAC_CURRENT_A = 0.001  # the lowest lit row of the DAC table
ISET_V = 0.6
ISET_GAIN = 800.0
ISET_ABSOLUTE_MAX_V = 7.0
ALL_LOW_S = 1e-3  # none is given: our allowance for soft start to arm again

# (EN1, EN2) by the number of outputs in use.
SELECTIONS = {4: (True, False), 3: (False, True), 2: (True, True)}
PULSES = {
    "pwm": PulseLimits(min_on=20e-6, min_off=20e-6, min_frequency=100.0, max_frequency=10e3),
    "power": PulseLimits(min_on=50e-6, min_off=50e-6, min_frequency=100.0, max_frequency=1e3),
}
DIMMING = Choice(tuple(PULSES))

SPEC = ChipSpec(
    model="BD6586",
    order_suffix="(MUV)?(G?E2)?",
    outputs=4,
    ties=(1, 2, 3, 4),
    pins={
        "en1": Pin(Role.ENABLE),
        "en2": Pin(Role.ENABLE),
        "pwm": Pin(Role.PWM),
        "iset": Pin(Role.ANALOG, required=False, inverted=True),
    },
    parts={"r_iset": Quantity("ohm", 2e3, 10e6), "r_dac": Quantity("ohm", 2e3, 10e6)},
    options={"pwm_frequency": PWM_FREQUENCY, "current": CURRENT, "dimming": DIMMING},
)


def led_current(r_iset: float) -> float:
    """Amperes in one output, with no DAC."""
    return ISET_GAIN * ISET_V / r_iset


def led_current_with_dac(dac_volts: float, r_iset: float, r_dac: float) -> float:
    """Negative where the DAC is so high that the output is off."""
    return led_current(r_iset) + ISET_GAIN * (ISET_V - dac_volts) / r_dac
