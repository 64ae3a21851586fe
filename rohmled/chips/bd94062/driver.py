import math
import warnings
from functools import partial
from typing import Any

from rohmled import hal
from rohmled.chips.bd94062 import facts
from rohmled.driver.current import Current
from rohmled.driver.dimmer import Dimmer
from rohmled.driver.pwm_chip import PwmChip
from rohmled.driver.shutdown import shut_down
from rohmled.driver.spec import CURRENT, Tied, blame, flag
from rohmled.errors import BoardError, BoardWarning, RangeError, StateError
from rohmled.units import show


class BD94062(PwmChip):
    """One string on a buck converter, quasi-resonant or continuous. It has no enable: PWM low is off."""

    _spec = facts.SPEC

    def __init__(
        self,
        *,
        pwm: hal.PwmOutput,
        adim: hal.AnalogOutput | float,
        sel: hal.OutputPin | Tied = "low",
        dutyon: hal.OutputPin | Tied = "low",
        failb: hal.InputPin | None = None,
        mode: str | None = None,
        over_duty_protection: bool | None = None,
        current: float | None = None,
        **board: Any,
    ) -> None:
        super().__init__(**board)
        self._wiring.required("r_cs")
        self._sel, self._dutyon = sel, dutyon
        self._adim = self._wiring.volts("adim", adim) if isinstance(adim, int | float | str) else adim
        self._add_enable("pwm", "high")
        self._dim_with("pwm", pwm, facts.PULSES[False])
        with blame(self._name, "mode"):
            qr = sel == "high" if mode is None else facts.MODES(mode) == "QR"
        with blame(self._name, "over_duty_protection"):
            protected = dutyon != "high" if over_duty_protection is None else flag(over_duty_protection)
        self._qr, self._protected = qr, protected
        self._dimmer, self._current = self._configured(qr, protected)
        self._start_at(current)
        self._warn_of_clamp()

        self._supplied_at = self._clock.now()  # VCC may have come up only now
        self._watch("failb", failb, facts.FAILB_CAUSES, facts.RESTART_S * facts.RESTART_MARGIN)
        self._arm()

    @property
    def mode(self) -> str:
        """Either "QR" or "CCM". It can change while the chip is dark, if the adapter drives SEL."""
        return "QR" if self._qr else "CCM"

    @mode.setter
    def mode(self, mode: str) -> None:
        with blame(self._name, "mode", None):
            qr = facts.MODES(mode) == "QR"
        self._change(qr, self._protected)

    @property
    def over_duty_protection(self) -> bool:
        """On while DUTYON is low. It can change while the chip is dark, if the adapter drives DUTYON."""
        return self._protected

    @over_duty_protection.setter
    def over_duty_protection(self, on: bool) -> None:
        with blame(self._name, "over_duty_protection", None):
            protected = flag(on)
        self._change(self._qr, protected)

    def _change(self, qr: bool, protected: bool) -> None:
        with self._guard:
            self._require_open()
            if (qr, protected) == (self._qr, self._protected):
                return
            if self._on and self._duty:
                raise StateError(
                    f"{self._name}: SEL and DUTYON may change only while dark; set duty to 0 first"
                )
            try:
                dimmer, current = self._configured(qr, protected)
            except BoardError as error:
                raise RangeError(str(error)) from None
            with blame(self._name, "duty", None):
                dimmer.quantise(self._duty)
            if current.lowest != current.highest and self._current.amperes != self._current.lowest:
                with blame(self._name, "current", None):
                    current.choose(self._current.amperes)
            self._qr, self._protected, self._dimmer, self._current = qr, protected, dimmer, current
            self._warn_of_clamp()
            if self._running:
                self._attempt(self._before_enable)

    def _configured(self, qr: bool, protected: bool) -> tuple[Dimmer, Current]:
        """What this setting of SEL and DUTYON allows. Changes nothing."""
        wiring, pwm = self._wiring, self._dimmer.pwm
        assert pwm
        wiring.driven("sel", self._sel, qr, f"mode {'QR' if qr else 'CCM'}")
        wiring.driven(
            "dutyon", self._dutyon, not protected, f"over_duty_protection = {str(protected).lower()}"
        )
        if protected and pwm.frequency <= facts.ODP_FREQUENCY_ABOVE_HZ:
            allowed = f"above {show(facts.ODP_FREQUENCY_ABOVE_HZ, 'Hz')} while over-duty protection is on"
            raise wiring.refuse(
                "pwm_frequency", f"{show(pwm.frequency, 'Hz')} is too low; it must be {allowed}"
            )
        dimmer = Dimmer(pwm, facts.PULSES[protected], self._clock)

        per_output = partial(facts.led_current, parts=wiring.parts, qr=qr, protected=protected)
        limits = wiring.limits(CURRENT.low, math.inf)
        volts = facts.ADIM_RANGE_V[protected]
        if not isinstance(self._adim, float):
            return dimmer, wiring.dac_current("adim", self._adim, per_output, volts, limits)
        if self._adim < volts[0]:
            allowed = f"{show(volts[0], 'V')} to {show(volts[1], 'V')}"
            raise wiring.refuse("pins.adim", f"{show(self._adim, 'V')} is too low; use {allowed}")
        return dimmer, wiring.fixed_current("parts.r_cs and pins.adim", per_output(self._adim), limits)

    def _warn_of_clamp(self) -> None:
        highest, clamp = facts.ADIM_RANGE_V[self._protected][1], facts.ADIM_CLAMP_V[self._protected]
        if isinstance(self._adim, float) and self._adim > highest:
            problem = f"{show(self._adim, 'V')} is above the recommended {show(highest, 'V')}"
            message = f"{self._name}: pins.adim: {problem}; the chip clamps it at {show(clamp, 'V')}"
            warnings.warn(message, BoardWarning, stacklevel=3)

    def _before_enable(self) -> None:
        super()._before_enable()  # ADIM first: DUTYON low doubles its clamp
        self._set_mode_pins(sel=self._qr, dutyon=not self._protected)

    def _after_disable(self) -> None:
        super()._after_disable()
        self._set_mode_pins(sel=False, dutyon=False)

    def _set_mode_pins(self, *, sel: bool, dutyon: bool) -> None:
        for pin, high in ((self._sel, sel), (self._dutyon, dutyon)):
            if not isinstance(pin, str):
                pin.write(high)

    def _load(self) -> None:
        super()._load()
        self._start_time = self._supplied_at + facts.RESTART_S - self._started_at

    def _disarm(self) -> None:
        """FAILB counts even when off: with a shorted FET, the string is lit whatever PWM does."""

    def _restart(self) -> None:
        """Nothing latches, but after a long enough dark the chip starts afresh."""
        shut_down(self)
        self._clock.sleep(facts.RESTART_S * facts.RESTART_MARGIN)
        super()._disarm()
        self._start(with_edge=True)

    def _adopt_settings(self) -> bool:
        if not super()._adopt_settings():
            return False
        self._qr = self._sel == "high" if isinstance(self._sel, str) else self._sel.read()
        self._protected = not (
            self._dutyon == "high" if isinstance(self._dutyon, str) else self._dutyon.read()
        )
        self._dimmer, self._current = self._configured(self._qr, self._protected)
        self._supplied_at = -math.inf
        return True
