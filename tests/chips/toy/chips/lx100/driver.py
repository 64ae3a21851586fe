from rohmled.chips.lx100 import facts

from rohmled.driver.chip import Chip
from rohmled.driver.current import CurrentLaw
from rohmled.driver.pwm_steps import PwmSteps
from rohmled.driver.wiring import Wiring


class LX100(Chip):
    """Two strings. An open one latches off until EN falls."""

    channels = ("warm", "cold")  # a name of its own, which makes it no chip with zones

    def __init__(
        self, *, en, pwm, fault=None, name=None, clock=None, strings=None, max_current=None, **parts
    ):
        wiring = Wiring(facts.SPEC, name, clock, strings, 1, max_current, parts)
        wiring.add_enable("en", en)
        wiring.watch("fault", fault, ("led_open",))
        amperes = facts.ISET_GAIN_V / wiring.required("r_iset")
        current = wiring.current(CurrentLaw(lambda _: amperes, facts.CURRENT_RANGE_A, "parts.r_iset"))
        super().__init__(_Steps(wiring, wiring.dimmer("pwm", pwm, facts.PULSES), current))


class _Steps(PwmSteps):
    off_time = facts.EN_LOW_S
