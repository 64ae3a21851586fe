"""The time stamps of a CSV capture: how many of their digits are left, and what that makes of them."""

import math
import re
from collections.abc import Iterable

import numpy as np

from rohmled.captures.grid import Grid
from rohmled.captures.recording import Floats

_NUMBER = re.compile(r"[-+]?([0-9]*)[.,]?([0-9]*)([eE][-+]?[0-9]{1,3})?")
_ISO_FRACTION = re.compile(r":[0-9]{2}(?:[.,]([0-9]{1,9}))?")
# Trailing zeros may have been dropped, so a short number has at least the digits of the shortest format.
_FEWEST_DIGITS = {True: 3, False: 6}  # a spreadsheet's 1.23E-05, and C's %g
_EVEN = 0.01  # the share by which the gaps between samples may differ, beyond rounding
_TRIED_STAMPS = 50  # of a block, to see whether they fit single precision


class Stamps:
    def __init__(self, scale: float) -> None:
        self._scale = scale
        self._grid = Grid()
        self._finest = math.inf  # the least worth of a last digit
        self._forms: dict[bool, tuple[int, int]] = {}  # with an exponent or not: most digits, highest power
        self._shortest, self._longest = math.inf, 0.0  # gaps
        self._repeated = False
        self._is_single, self._farthest = True, 0.0  # scopes work out their times in single precision

    @property
    def digit(self) -> float:
        """Seconds: the most that a stamp's last digit is worth."""
        coarsest = max((10.0 ** (power - digits + 1) for digits, power in self._forms.values()), default=0.0)
        return self._scale * max(coarsest, self._finest if math.isfinite(self._finest) else 0.0, 1e-18)

    def look_at(self, cells: Iterable[str]) -> None:
        for cell in cells:
            if (match := _NUMBER.fullmatch(cell)) and (digits := len((match[1] + match[2]).lstrip("0"))):
                last = max(-30, min(30, int(match[3][1:] if match[3] else 0) - len(match[2])))
                self._finest = min(self._finest, 10.0**last)
                if digits >= min(_FEWEST_DIGITS.values()):  # fewer are a round number, not a rounded one
                    most, power = self._forms.get(bool(match[3]), (_FEWEST_DIGITS[bool(match[3])], -99))
                    self._forms[bool(match[3])] = (max(most, digits), max(power, last + digits - 1))
            elif fractions := _ISO_FRACTION.findall(cell):
                self._finest = min(self._finest, 10.0 ** -len(max(fractions)))

    def spread(self, times: Floats, following: float) -> Floats:
        """Rows that share a stamp have lost digits. They keep their order, so that no pulse vanishes."""
        self._grid.add(times)
        tried = times[:: len(times) // _TRIED_STAMPS + 1]
        self._is_single &= bool(np.abs(tried - tried.astype(np.float32)).max() <= self.digit)
        self._farthest = max(self._farthest, -times[0], times[-1])
        gaps = np.diff(times, append=following)
        known = gaps[np.isfinite(gaps)]
        self._shortest, self._longest = known.min(initial=self._shortest), known.max(initial=self._longest)
        if gaps.all():
            return times
        self._repeated = True
        first, after = times.searchsorted(times, "left"), times.searchsorted(times, "right")
        room = np.minimum(gaps[after - 1], self.digit)
        spread: Floats = times + room * (np.arange(len(times)) - first) / (after - first)
        return spread

    @property
    def even(self) -> bool:
        rounding = self.digit + self._is_single * float(np.spacing(np.float32(self._farthest)))
        return 0 <= self._longest - self._shortest <= 2 * rounding + _EVEN * self._longest

    def period(self, declared: float | None, *, sampled: bool) -> float:
        """A scope may declare its own rate, and export only every so many samples."""
        if self.even and self._longest and sampled:
            period = float(self._longest)
        else:
            period = self._grid.period(self.digit, declared)
        return period + self._repeated * self.digit
