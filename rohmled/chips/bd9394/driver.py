import warnings
from functools import partial
from typing import Any

from rohmled import hal
from rohmled.chips.bd9394 import facts
from rohmled.driver.current import Current
from rohmled.driver.pwm_chip import PwmChip
from rohmled.driver.spec import Tied
from rohmled.errors import BoardWarning, UnsupportedError
from rohmled.units import show


class BD9394(PwmChip):
    """Four strings on a boost converter. NADIM is inverted, and there is no fault output."""

    _spec = facts.SPEC
    _off_time = facts.STB_LOW_S

    def __init__(
        self,
        *,
        stb: hal.OutputPin | Tied,
        pwm: hal.PwmOutput | Tied,
        nadim: hal.AnalogOutput | float,
        current: float | None = None,
        **board: Any,
    ) -> None:
        super().__init__(**board)
        self._add_enable("stb", stb)
        self._dim_with("pwm", pwm, facts.PULSES)
        self._current = self._current_from(nadim)
        self._start_at(current)
        self._soft_start = facts.soft_start_time(self._wiring.parts.get("c_ss", 0.0))
        self._start_time = self._soft_start
        self._has_been_lit = False  # since STB rose

    def _current_from(self, nadim: hal.AnalogOutput | float) -> Current:
        wiring = self._wiring
        per_output = partial(facts.led_current, r_iset=wiring.required("r_iset"))
        limits = wiring.limits(facts.MIN_CURRENT_A, facts.MAX_CURRENT_A)
        if not isinstance(nadim, int | float | str):
            return wiring.dac_current("nadim", nadim, per_output, facts.NADIM_LINEAR_V, limits)
        volts = wiring.volts("nadim", nadim)
        if facts.is_undefined(volts):
            raise wiring.refuse("pins.nadim", f"{show(volts, 'V')} is undefined; use 0 to 5 V, or 7 to 35 V")
        return wiring.fixed_current("parts.r_iset and pins.nadim", per_output(volts), limits)

    def _choose_duty(self, duty: float) -> None:
        if self._on and not (self._running and self._has_been_lit):
            self._warn_of_slow_start(self._dimmer.quantise(duty))
        super()._choose_duty(duty)

    def _check_start(self) -> None:
        if not self._running:
            self._warn_of_slow_start(self._duty)

    def _check_recover(self) -> None:
        if self._lines[0].pin is None:
            raise UnsupportedError(f"{self._name}: only STB clears a latch, and this board ties it high")
        self._warn_of_slow_start(self._duty)

    def _warn_of_slow_start(self, duty: float) -> None:
        """The boost runs only while PWM is high, and must be up before fault detection begins."""
        t_rise = self._wiring.parts.get("t_rise")
        if t_rise and self._soft_start and 0 < duty < t_rise / self._soft_start:
            least = show(min(1.0, t_rise / self._soft_start), "%")
            problem = f"starting at {show(duty, '%')} duty, the output may not be up when soft start ends"
            warnings.warn(f"{self._name}: {problem}; start at {least} or more", BoardWarning, stacklevel=4)

    def _after_enable(self) -> None:
        self._has_been_lit = False

    def _update(self) -> None:
        super()._update()
        if self._duty and not self._has_been_lit:
            self._has_been_lit = True
            self._started_at = self._clock.now()  # soft start waits for the first pulse

    def _adopt_settings(self) -> bool:
        on = super()._adopt_settings()
        self._has_been_lit = self._duty > 0
        return on
