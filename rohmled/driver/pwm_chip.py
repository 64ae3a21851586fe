"""What the four chips that dim by a pin have in common."""

from collections.abc import Mapping
from typing import Any

from rohmled import hal
from rohmled.driver.chip import Chip
from rohmled.driver.dimmer import Dimmer, PulseLimits
from rohmled.driver.spec import DEFAULT_PWM_FREQUENCY_HZ, Tied, blame


class PwmChip(Chip):
    """Where the board ties the dimming pin high, the enable switches the light, and the duty is 0 or 1."""

    _dimmer: Dimmer
    _duty = 0.0

    def _dim_with(self, key: str, pin: hal.PwmOutput | Tied, limits: PulseLimits) -> None:
        """Call after `_add_enable`."""
        if isinstance(pin, str):
            self._wiring.driven(key, pin, True, "lighting the chip")
            if not any(line.pin for line in self._lines):
                problem = "is tied high and no enable is driven, so the host could not darken this chip"
                raise self._wiring.refuse(f"pins.{key}", f"{problem}; wire it to the adapter")
            self._darkens_alone = False
        elif not all(hasattr(pin, member) for member in ("frequency", "steps")):
            raise self._wiring.refuse(f"pins.{key}", 'needs a hal.PwmOutput, or "high"')
        with blame(self._name, "pwm_frequency"):
            self._dimmer = Dimmer(None if isinstance(pin, str) else pin, limits, self._clock)

    @classmethod
    def _pulsed_pins(cls, tied: Mapping[str, Tied], settings: Mapping[str, Any]) -> dict[str, float]:
        return {"pwm": settings.get("pwm_frequency", DEFAULT_PWM_FREQUENCY_HZ)}

    def _get_duty(self) -> float:
        return self._duty

    def _choose_duty(self, duty: float) -> None:
        self._duty = self._dimmer.quantise(duty)

    def _duties_around(self, duty: float) -> tuple[float, float]:
        return self._dimmer.around(duty)

    def _needs_power(self) -> bool:
        return self._darkens_alone or self._duty > 0

    def _before_enable(self) -> None:
        self._darken()
        super()._before_enable()

    def _darken(self) -> None:
        self._dimmer.write(0.0)

    def _load(self) -> None:
        self._update()

    def _update(self) -> None:
        self._dimmer.write(self._duty)

    def _distrust(self) -> None:
        self._dimmer.distrust()

    def _adopt_settings(self) -> bool:
        self._duty = self._dimmer.adopt()
        return self._duty > 0 or any(line.pin and len(line.chips) == 1 for line in self._lines)
