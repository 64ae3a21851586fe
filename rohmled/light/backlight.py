"""From a picture to a level for each zone: the zone's light, smoothing over time, and the power cap."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rohmled.driver.spec import Choice
from rohmled.driver.steps import Steps
from rohmled.errors import naming_errors
from rohmled.light import pictures
from rohmled.units import DURATION, as_fraction

_MODE = Choice(("max", "mean", "blend"))
_SLACK = 1e-9  # of a level: floating point only


class Backlight:
    """A frame here is a flat array, row after row, that counts in PWM steps."""

    def __init__(self, shape: tuple[int, int], chips: Sequence[Steps], full: int) -> None:
        """`chips` has each zone's, and `full` is their highest level."""
        (self._rows, self._columns), self._full = shape, full
        self._chips = list(dict.fromkeys(chips))
        self._chip_of_zone = np.array([self._chips.index(chip) for chip in chips])

    def target(self, image: object, mode: object) -> Any:
        """The picture is stretched over the panel."""
        with naming_errors("zones", "mode"):
            mode = _MODE(mode)
        with naming_errors("zones", "image"):
            values, to_light = pictures.brightest_colour(image)
        down, across = _cut(values.shape[0], self._rows), _cut(values.shape[1], self._columns)
        lights = []
        if mode != "mean":  # the brightest value is the brightest light, so only it needs decoding
            lights.append(to_light(across.brightest(down.brightest(values).T)))
        if mode != "max":
            lights.append(across.mean(down.mean(to_light(values)).T))
        return sum(lights[1:], lights[0]).T.astype(float).ravel() * (self._full / len(lights))

    def smoothed(self, target: Any, last: Sequence[float] | None, elapsed: float, smoothing: object) -> Any:
        with naming_errors("zones", "smoothing"):
            seconds = DURATION(smoothing)
        if last is None or not seconds:
            return target
        return target + (np.asarray(last, float) - target) * math.exp(-elapsed / seconds)

    def capped(self, frame: Any, max_power: object) -> list[int]:
        """The nearest levels; over the cap, all are scaled alike and rounded down."""
        with naming_errors("zones", "max_power"):
            share = as_fraction(max_power)
        frame = np.rint(frame)
        if share < 1:
            amperes = np.array([chip.current.amperes for chip in self._chips])[self._chip_of_zone]
            drawn, allowed = frame @ amperes, share * self._full * amperes.sum()
            if drawn > allowed:
                frame = frame * (allowed / drawn) + _SLACK
        levels: list[int] = frame.astype(np.intp).tolist()
        return levels


class _Cut:
    """A picture's first axis, cut into equal zones. A pixel that a border crosses counts in both."""

    def __init__(self, pixels: int, zones: int) -> None:
        # Measured so that all is whole: a pixel is `zones` long, and a zone `pixels`.
        starts = np.arange(zones)[:, None] * pixels
        firsts, lasts = starts // zones, (starts + pixels - 1) // zones
        members = firsts + np.arange((lasts - firsts).max() + 1)
        overlaps = np.minimum((members + 1) * zones, starts + pixels) - np.maximum(members * zones, starts)
        self._weights = (overlaps.clip(0) / pixels).astype(np.float32)
        self._members = np.minimum(members, lasts)  # a zone with a pixel fewer repeats one, with no weight

    def brightest(self, values: Any) -> Any:
        return np.maximum.reduce(values.take(self._members, 0), 1)

    def mean(self, light: Any) -> Any:
        # Not a matrix product, which would wake BLAS's threads and keep other cores spinning.
        return np.einsum("zp,zpc->zc", self._weights, light.take(self._members, 0))


_cut = lru_cache(maxsize=8)(_Cut)
