"""Gives any driver a `brightness`."""

from rohmled.chips.chip import Chip
from rohmled.chips.spec import blame
from rohmled.light import curve
from rohmled.units import as_fraction


class Perceived(Chip):
    @property
    def brightness(self) -> float:
        """As perceived, from 0 to 1, where 1 is the most light allowed at this `current`."""
        return curve.lightness(self.duty / self._most_duty())

    @brightness.setter
    def brightness(self, brightness: float) -> None:
        with blame(self.name, "brightness", None):
            wanted = as_fraction(brightness)
        with self._guard:
            most = self._most_duty()
            within_reach = self._duties_around(curve.luminance(wanted) * most)
            self.duty = min(within_reach, key=lambda duty: abs(curve.lightness(duty / most) - wanted))

    def _most_duty(self) -> float:
        return self._duties_around(1.0)[0]
