"""Gives any driver a `brightness`, made of its duty and, where a DAC is wired, a share of its current."""

import sys

from rohmled.driver import curve
from rohmled.driver.chip import Chip
from rohmled.driver.fade import Fade, Show, between, start_fade
from rohmled.driver.spec import blame
from rohmled.units import as_fraction

# A step between two duties that is larger than either of these is filled in with the current.
_COARSE_STEP = 0.0015
_COARSE_STEP_OF_DUTY = 0.02


class Perceived(Chip):
    @property
    def brightness(self) -> float:
        """As perceived, from 0 to 1, where 1 is the most light allowed at this `current`."""
        with self._guard:
            return curve.lightness(self.duty * self._current.share / self._most_duty())

    @brightness.setter
    def brightness(self, brightness: float) -> None:
        with blame(self.name, "brightness", None):
            wanted = as_fraction(brightness)
        with self._guard:
            self._require_open()
            self._stop_fades()
            self._show_brightness(wanted)

    @property
    def dimming_ratio(self) -> float:
        """The most light that `brightness` gives at this `current`, over the least that is not dark."""
        least_duty = self._duties_around(sys.float_info.min)[1]
        return self._most_duty() / least_duty / self._current.shares_around(0.0)[0]

    def fade(self, brightness: float, seconds: float, *, wait: bool = True) -> Fade:
        """Go to a brightness evenly. The fade gives way to a new setting, to `off()` and to a new fault."""
        return start_fade(self, None, self._plan_fade, brightness, seconds, wait)

    def _plan_fade(self, target: float) -> Show:
        start = self.brightness
        return lambda progress: self._show_brightness(between(start, target, progress))

    def _show_brightness(self, brightness: float) -> None:
        self._choose_brightness(brightness)
        self._attempt(self._follow_settings)

    def _choose_brightness(self, brightness: float) -> None:
        most = self._most_duty()
        light = curve.luminance(brightness) * most
        below, above = self._duties_around(light)
        choices = [(below, 1.0), (above, 1.0)]
        if above - below > min(_COARSE_STEP, _COARSE_STEP_OF_DUTY * above):
            shares = self._current.shares_around(light / above)
            choices += [(above, share) for share in shares if above * share > below]

        def error(choice: tuple[float, float]) -> float:
            return abs(curve.lightness(choice[0] * choice[1] / most) - brightness)

        duty, share = min(choices, key=error)
        self._choose_duty(duty)
        self._current.share = share

    def _choose_current(self, amperes: float) -> None:
        brightness = self.brightness if self._current.share < 1 else None
        super()._choose_current(amperes)
        if brightness is not None:
            self._choose_brightness(brightness)

    def _most_duty(self) -> float:
        return self._duties_around(1.0)[0]
