from functools import partial

from rohmled import hal
from rohmled.chips.bd9394 import facts
from rohmled.driver.chip import Chip
from rohmled.driver.current import Current, CurrentLaw
from rohmled.driver.pwm_steps import PwmSteps
from rohmled.driver.spec import Tied
from rohmled.driver.wiring import Wiring
from rohmled.units import show


class BD9394(Chip):
    """Four strings on a boost converter. NADIM is inverted, and there is no fault output."""

    def __init__(
        self,
        *,
        stb: hal.OutputPin | Tied,
        pwm: hal.PwmOutput | Tied,
        nadim: hal.AnalogOutput | float,
        current: float | None = None,
        name: str | None = None,
        clock: hal.Clock | None = None,
        strings: int | None = None,
        outputs_per_string: int = 1,
        max_current: float | None = None,
        **parts: float,
    ) -> None:
        wiring = Wiring(facts.SPEC, name, clock, strings, outputs_per_string, max_current, parts)
        wiring.add_enable("stb", stb)
        dimmer = wiring.dimmer("pwm", pwm, facts.PULSES)
        super().__init__(_Steps(wiring, dimmer, _current(wiring, nadim)), current)


def _current(wiring: Wiring, nadim: hal.AnalogOutput | float) -> Current:
    amperes = partial(facts.led_current, r_iset=wiring.required("r_iset"))
    nadim = wiring.analog("nadim", nadim)
    if isinstance(nadim, float) and facts.is_undefined(nadim):
        raise wiring.refuse("pins.nadim", f"{show(nadim, 'V')} is undefined; use 0 to 5 V, or 7 to 35 V")
    allowed = facts.MIN_CURRENT_A, facts.MAX_CURRENT_A
    law = CurrentLaw(amperes, allowed, "parts.r_iset and pins.nadim", "nadim", facts.NADIM_LINEAR_V)
    return wiring.current(law, nadim)


class _Steps(PwmSteps):
    off_time = facts.STB_LOW_S
    _has_been_lit = False  # since STB rose

    @property
    def _soft_start(self) -> float:
        return facts.soft_start_time(self.wiring.parts.get("c_ss", 0.0))

    def warn_of_start(self, duty: float | None, *, afresh: bool) -> None:
        """The boost runs only while PWM is high, and must be up before fault detection begins."""
        duty = self.duty if duty is None else self.dimmer.quantise(duty)
        t_rise = self.wiring.parts.get("t_rise")
        if (afresh or not self._has_been_lit) and t_rise and 0 < duty * self._soft_start < t_rise:
            least = show(min(1.0, t_rise / self._soft_start), "%")
            problem = f"starting at {show(duty, '%')} duty, the output may not be up when soft start ends"
            self.wiring.warn(None, f"{problem}; start at {least} or more")

    def after_enable(self, *, shared: bool) -> None:
        self._has_been_lit = False

    def load(self) -> None:
        self.steady_at = self.clock.now() + self._soft_start
        self.update()

    def update(self) -> None:
        super().update()
        if self.duty and not self._has_been_lit:
            self._has_been_lit = True
            self.steady_at = self.clock.now() + self._soft_start  # which waits for the first pulse

    def adopt(self, *, own_enable: bool) -> bool:
        on = super().adopt(own_enable=own_enable)
        self._has_been_lit = self.duty > 0
        return on
