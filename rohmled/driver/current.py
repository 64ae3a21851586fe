"""The current of a string: fixed by the board, or set through a DAC."""

import math
from collections.abc import Callable
from typing import NamedTuple

from rohmled import hal
from rohmled.driver.outputs import drive
from rohmled.errors import BoardError, RangeError, UnsupportedError
from rohmled.units import as_number, show

_SLACK = 1e-9  # of an ampere or a DAC code: floating point only
_SAME_CURRENT = 1e-3  # relative; a fixed current may be quoted to three digits


def show_current(amperes: float) -> str:
    return show(amperes, "A")


def _show_range(lowest: float, highest: float) -> str:
    return f"{show_current(lowest)} {f'to {show_current(highest)}' if math.isfinite(highest) else 'or more'}"


class CurrentLimits(NamedTuple):
    """Amperes in one string."""

    lowest: float
    highest: float  # the chip's
    rating: float  # the LEDs'


class CurrentLaw(NamedTuple):
    """Amperes in one string for the volts on the analog pin: a straight line between these two voltages."""

    amperes: Callable[[float], float]
    min_volts: float
    max_volts: float


class FixedCurrent:
    """A current that the parts decide; None if the driver was not told them."""

    share = 1.0

    def __init__(self, amperes: float | None, limits: CurrentLimits) -> None:
        self.amperes = self.lowest = self.highest = amperes
        self.known = amperes is not None
        if amperes is None:
            return
        fixed = f"the board fixes the current at {show_current(amperes)}"
        if not limits.lowest - _SLACK <= amperes <= limits.highest + _SLACK:
            raise BoardError(f"{fixed}, but the chip allows {_show_range(limits.lowest, limits.highest)}")
        if amperes > limits.rating + _SLACK:
            raise BoardError(f"{fixed}, over the max_current of {show_current(limits.rating)}")

    def choose(self, value: object) -> None:
        amperes = as_number(value)
        if self.amperes is None:
            raise UnsupportedError("the current cannot be set without a DAC and the resistor that sets it")
        if not math.isclose(amperes, self.amperes, rel_tol=_SAME_CURRENT):
            fixed = f"the board fixes it at {show_current(self.amperes)}, and has no DAC to change it"
            raise RangeError(f"{show_current(amperes)} is out of reach: {fixed}")

    def shares_around(self, share: float) -> tuple[float, float]:
        return 1.0, 1.0

    def pending_change(self) -> float:
        return 0.0

    def apply(self) -> None:
        """The parts have done it."""

    def apply_lowest(self) -> None:
        """There is only the one."""

    def adopt(self) -> None:
        """It cannot differ."""


class DacCurrent:
    """A current set by a DAC. Rounding never raises it, except to stay within the chip's range."""

    def __init__(
        self, dac: hal.AnalogOutput, law: CurrentLaw, limits: CurrentLimits, label: str = ""
    ) -> None:
        self.dac, self._label = dac, label
        at_min, at_max = law.amperes(law.min_volts), law.amperes(law.max_volts)
        self._slope = (at_max - at_min) / (law.max_volts - law.min_volts)
        self._offset = at_min - self._slope * law.min_volts

        if dac.full_scale <= law.min_volts:
            needed = f"{show(law.min_volts, 'V')} to {show(law.max_volts, 'V')}"
            raise BoardError(f"the DAC reaches only {show(dac.full_scale, 'V')}, and the pin needs {needed}")
        least, most = sorted((at_min, law.amperes(min(law.max_volts, dac.full_scale))))
        self.lowest = max(least, limits.lowest)
        self.highest = min(most, limits.highest, limits.rating)
        first, last = sorted((self._code(self.lowest), self._code(self.highest)))
        self._codes = range(math.ceil(first - _SLACK), math.floor(last + _SLACK) + 1)
        if self.lowest > self.highest or not self._codes:
            reach = f"{show_current(least)} to {show_current(most)}"
            allowed = _show_range(limits.lowest, min(limits.highest, limits.rating))
            raise BoardError(f"the DAC reaches {reach}, but the chip and max_current allow {allowed}")
        self.amperes = self.lowest  # the user's ceiling
        self.share = 1.0  # of it, which deep dimming lowers
        self.known = True
        self._written: int | None = None
        self._is_rated = math.isfinite(limits.rating)
        self._may_be_too_high = False  # as adopted

    def choose(self, value: object) -> None:
        amperes = as_number(value)
        if not self.lowest - _SLACK <= amperes <= self.highest + _SLACK:
            reach = f"{show_current(self.lowest)} to {show_current(self.highest)}"
            raise RangeError(f"{show_current(amperes)} is out of reach; this board allows {reach}")
        self.amperes, self.share, self.known = amperes, 1.0, True

    def shares_around(self, share: float) -> tuple[float, float]:
        """The nearest shares that the DAC can make: at or below this one if there is one, and above it."""
        if not self.known:
            return 1.0, 1.0
        full = self._amperes_at(self._code_for(self.amperes))
        below = self._code_for(share * full)
        above = below + (1 if self._slope > 0 else -1)
        return self._amperes_at(below) / full, min(1.0, self._amperes_at(above) / full)

    def pending_change(self) -> float:
        """By how many amperes `apply` would raise the current. A DAC that is not known may be too high."""
        if not self.known:
            return -math.inf if self._may_be_too_high else 0.0
        if self._written is None:
            return -math.inf
        return self._amperes_at(self._wanted_code()) - self._amperes_at(self._written)

    def apply(self) -> None:
        self._write(self._wanted_code())
        self.known = True

    def apply_lowest(self) -> None:
        self._write(self._code_for(self.lowest))

    def rest_at_zero(self) -> None:
        """For a pin that may carry no voltage while its chip is off."""
        drive(self._label, self.dac, 0.0, "V")

    def adopt(self) -> None:
        """Take over what a running DAC makes. If it may be out of range, the next setting replaces it."""
        volts = self.dac.read()
        self.known, self.share = False, 1.0
        self._may_be_too_high = volts is not None or self._is_rated
        if volts is not None and (code := round(volts / self.dac.step)) in self._codes:
            self.amperes, self.known, self._written = self._amperes_at(code), True, code

    def _wanted_code(self) -> int:
        full = self._code_for(self.amperes)
        return full if self.share == 1 else self._code_for(self.share * self._amperes_at(full))

    def _code(self, amperes: float) -> float:
        return (amperes - self._offset) / self._slope / self.dac.step

    def _code_for(self, amperes: float) -> int:
        exact = self._code(amperes)
        code = math.floor(exact + _SLACK) if self._slope > 0 else math.ceil(exact - _SLACK)
        return min(max(code, self._codes[0]), self._codes[-1])

    def _amperes_at(self, code: int) -> float:
        return self._offset + self._slope * code * self.dac.step

    def _write(self, code: int) -> None:
        self._written = None
        drive(self._label, self.dac, code * self.dac.step, "V")
        self._written = code


Current = FixedCurrent | DacCurrent
