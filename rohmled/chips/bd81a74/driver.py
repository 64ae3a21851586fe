import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

from rohmled import hal
from rohmled.chips.bd81a74 import facts
from rohmled.driver.pwm_chip import PwmChip
from rohmled.driver.spec import Tied
from rohmled.errors import BoardWarning
from rohmled.units import show, show_least

if TYPE_CHECKING:
    from rohmled.driver.diagnosis import Diagnosis

_PAUSE = "pwm"  # the source of a fault that no pin shows


class BD81A74(PwmChip):
    """Four strings on a buck-boost converter. It has no analog dimming, and stops after a long dark."""

    _spec = facts.SPEC
    _wake_time = facts.VREG_RISE_S
    _fails_while_disabled = True

    def __init__(
        self,
        *,
        en: hal.OutputPin,
        pwm: hal.PwmOutput | Tied,
        leden1: hal.OutputPin | Tied = "low",
        leden2: hal.OutputPin | Tied = "low",
        sync: hal.PwmOutput | Tied = "low",
        fail1: hal.InputPin | None = None,
        fail2: hal.InputPin | None = None,
        current: float | None = None,
        **board: Any,
    ) -> None:
        super().__init__(**board)
        wiring, parts = self._wiring, self._wiring.parts
        self._add_enable("en", en)
        self._dim_with("pwm", pwm, facts.PULSES)
        if self._lines[0].pin is None:
            problem = "is tied high, but the chip stops after a long dark and only EN restarts it"
            raise wiring.refuse("pins.en", f"{problem}; wire it to the adapter")

        self._selected = wiring.outputs  # as the chip took it at EN's last rise
        self._leden = {"leden1": leden1, "leden2": leden2}
        for (key, pin), high in zip(self._leden.items(), facts.SELECTIONS[wiring.outputs], strict=True):
            wiring.driven(key, pin, high, f"using {wiring.outputs} of the 4 outputs (see strings)")
        self._sync = self._checked_sync(sync)

        limits = wiring.limits(facts.MIN_CURRENT_A, facts.MAX_CURRENT_A)
        self._current = wiring.fixed_current(
            "parts.r_iset", facts.led_current(wiring.required("r_iset")), limits
        )
        self._start_at(current)
        self._watch("fail1", fail1, facts.FAIL1_CAUSES)
        self._watch("fail2", fail2, facts.FAIL2_CAUSES)

        self._start_time = facts.soft_start_time(parts.get("c_ss", facts.TYPICAL_C_SS_F))
        self._off_time = max(
            facts.EN_LOW_S, facts.discharge_time(facts.MAX_OUTPUT_V, parts.get("c_out", 0.0))
        )
        self._longest_dark = facts.counter_range(max(self._frequencies()))[0]
        # Without r_rt, the fastest oscillator's limit would make a fault of every hiccup.
        self._longest_pause = self._longest_dark if "r_rt" in parts else facts.COUNTER_RANGE_S[0]
        self._pausing = cast("hal.PausingPwm", pwm) if hasattr(pwm, "take_longest_pause") else None
        self._woke_at = math.inf  # known only from an edge of EN until the settings are loaded
        if "r_rt" in parts and self._dimmer.pwm and 1 / self._dimmer.pwm.frequency > self._longest_dark:
            problem = f"a gap of {show(self._longest_dark, 's')} between pulses may stop the chip"
            remedy = f"use {show_least(1 / self._longest_dark, 'Hz')} or more"
            warnings.warn(f"{self._name}: pwm_frequency: {problem}; {remedy}", BoardWarning, stacklevel=2)

    def diagnose(self) -> "Diagnosis":
        """Narrow a fault down through LEDEN1 and LEDEN2. The strings flash at full light meanwhile."""
        from rohmled.chips.bd81a74 import diagnosis

        return diagnosis.diagnose(self)

    def _can_select(self, outputs: int) -> bool:
        levels = zip(self._leden.values(), facts.SELECTIONS[outputs], strict=True)
        return all(not isinstance(pin, str) or (pin == "high") == high for pin, high in levels)

    def _checked_sync(self, sync: hal.PwmOutput | Tied) -> hal.PwmOutput | None:
        if isinstance(sync, str):
            return None  # only edges count, so either level leaves the chip on its own oscillator
        lowest, highest = facts.sync_range(self._wiring.required("r_rt", "SYNC must be near its frequency"))
        if not lowest <= sync.frequency <= highest:
            allowed = f"{show(lowest, 'Hz')} to {show(highest, 'Hz')}, which r_rt allows"
            raise self._wiring.refuse("sync_frequency", f"{show(sync.frequency, 'Hz')} is outside {allowed}")
        if not facts.SYNC_DUTY_RANGE[0] <= _sync_duty(sync) <= facts.SYNC_DUTY_RANGE[1]:
            raise self._wiring.refuse("pins.sync", "this PWM is too coarse for a duty of 40 % to 60 %")
        return sync

    def _frequencies(self) -> tuple[float, ...]:
        """Those at which the protection counters might run."""
        if "r_rt" not in self._wiring.parts:
            return facts.OSCILLATOR_RANGE_HZ
        own = facts.oscillator_frequency(self._wiring.parts["r_rt"])
        return (own, self._sync.frequency) if self._sync else (own,)

    @classmethod
    def _pulsed_pins(cls, tied: Mapping[str, Tied], settings: Mapping[str, Any]) -> dict[str, float]:
        # Without r_rt the constructor refuses a driven SYNC, whatever its frequency.
        own = (
            facts.oscillator_frequency(settings["r_rt"]) if "r_rt" in settings else facts.COUNTER_REFERENCE_HZ
        )
        return super()._pulsed_pins(tied, settings) | {"sync": settings.get("sync_frequency", own)}

    def _asleep(self) -> bool:
        if self._selected != self._wiring.outputs:  # a diagnosis left it so, on a shared enable
            return True
        if _PAUSE in self._book.active:
            return True
        dark_since = max(self._dimmer.dark_since, self._lines[0].rose_at)
        return self._duty > 0 and self._darkens_alone and self._clock.now() - dark_since >= self._longest_dark

    def _after_enable(self) -> None:
        self._woke_at = self._clock.now()

    def _load(self) -> None:
        woke_at, self._woke_at = self._woke_at, math.inf
        super()._load()
        if self._pausing:
            self._pausing.take_longest_pause()  # from before this start
            if self._duty and not self._trial:
                # The write has waited for the end of its first period.
                waited = self._clock.now() - woke_at - 1 / self._pausing.frequency
                self._judge_gap(self._wake_time + waited, "is too slow to start it: the first pulse took")

    def _read_back(self) -> None:
        if self._pausing and (pause := self._pausing.take_longest_pause()):
            self._judge_gap(pause + 1 / self._pausing.frequency, "was fed late: the pulses paused for")

    def _judge_gap(self, seconds: float, what_happened: str) -> None:
        if seconds >= self._longest_pause:
            detail = f"the adapter {what_happened} {show(seconds, 's')}, which may have stopped the chip"
            self._book.begin(_PAUSE, ("long_dark",), self._clock.now(), detail)

    def _lose_power(self) -> None:
        super()._lose_power()
        self._book.end(_PAUSE, self._clock.now())

    def _update(self) -> None:
        self._dimmer.write(self._trial.setting.duty if self._trial else self._duty)

    def _before_enable(self) -> None:
        super()._before_enable()
        if self._sync:
            self._sync.write(_sync_duty(self._sync))
        self._selected = self._trial.setting.outputs if self._trial else self._wiring.outputs
        self._set_leden(facts.SELECTIONS[self._selected])  # last: LEDEN is above VREG until EN rises

    def _after_disable(self) -> None:
        self._set_leden((False, False))
        if self._sync:
            self._sync.write(0.0)

    def _set_leden(self, levels: tuple[bool, bool]) -> None:
        for pin, high in zip(self._leden.values(), levels, strict=True):
            if not isinstance(pin, str):
                pin.write(high)


def _sync_duty(sync: hal.PwmOutput) -> float:
    return round(facts.SYNC_DUTY * sync.steps) / sync.steps
