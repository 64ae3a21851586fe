"""Brightness and fades for a BD9202's strings. They share one current, so each dims by its duty alone."""

from rohmled.chips.bd9202 import access, driver
from rohmled.driver import curve
from rohmled.driver.fade import Fade, Show, between, start_fade
from rohmled.driver.spec import blame
from rohmled.light.perceived import Perceived
from rohmled.units import as_fraction


class Channel(access.Channel):
    @property
    def brightness(self) -> float:
        with self._chip._guard:
            return curve.lightness(self.duty * self._chip._current.share)

    @brightness.setter
    def brightness(self, brightness: float) -> None:
        with blame(self._chip.name, f"brightness of channel {self.number}", None):
            wanted = as_fraction(brightness)
        self.duty = _nearest_duty(self._chip, wanted)

    def fade(self, brightness: float, seconds: float, *, wait: bool = True) -> Fade:
        """As the chip's `fade`. Other channels may fade at the same time."""
        return start_fade(self._chip, self.number, self._plan_fade, brightness, seconds, wait)

    def _plan_fade(self, target: float) -> Show:
        chip, start = self._chip, self.brightness
        return lambda progress: chip._show_duties(
            {self.number: _nearest_duty(chip, between(start, target, progress))}
        )


class PerceivedChannels(driver.BD9202, Perceived):
    _channel_class = Channel

    def _plan_fade(self, target: float) -> Show:
        """Strings that differ each start from their own brightness."""
        if len(set(self._known_levels())) == 1:
            return super()._plan_fade(target)
        starts = dict(enumerate(map(curve.lightness, self._duties()), 1))

        def show(progress: float) -> None:
            if progress == 1:
                self._show_brightness(target)
            else:
                self._show_duties(
                    {n: _nearest_duty(self, between(start, target, progress)) for n, start in starts.items()}
                )

        return show


def _nearest_duty(chip: driver.BD9202, brightness: float) -> float:
    within_reach = chip._duties_around(curve.luminance(brightness))
    return min(within_reach, key=lambda duty: abs(curve.lightness(duty) - brightness))
