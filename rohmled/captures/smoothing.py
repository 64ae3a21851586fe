"""Bounds a long, noisy voltage, and keeps what an analog pin cares about: its levels and its excursions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rohmled.captures.recording import Floats

POINTS_A_SLICE = 10

Places = NDArray[np.intp]


def smoothed(times: Floats, values: Floats, width: float) -> tuple[Floats, Floats]:
    """Cuts time into slices of `width`, and each slice in two at its largest step.

    Each part keeps its lowest and its highest value, at their own times and for as long as they lasted.
    In between it has the level that keeps its mean. A part with an unknown value is unknown in between.
    The last value stays as it is, since nothing says how long it lasts.
    """
    if len(times) <= POINTS_A_SLICE:
        return times, values
    lasting, held = np.diff(times), values[:-1]
    bounds = np.arange(np.floor(times[0] / width) + 1, np.ceil(times[-2] / width) + 1) * width
    firsts = np.union1d(0, times[:-1].searchsorted(bounds))
    firsts = firsts[firsts < len(held)]
    steps = np.abs(np.diff(held, prepend=held[0]))
    steps[np.isnan(steps)] = np.inf
    steps[firsts] = 0
    firsts = np.union1d(firsts, places_of(np.maximum, steps, firsts))

    extremes = np.stack([places_of(pick, held, firsts) for pick in (np.fmin, np.fmax)])
    areas = held * lasting
    areas[extremes], spans = 0, lasting.copy()
    spans[extremes] = 0
    with np.errstate(invalid="ignore"):  # a part may have nothing but its extremes
        levels = np.add.reduceat(areas, firsts) / np.add.reduceat(spans, firsts)
    kept = np.unique(np.concatenate((firsts, *extremes, *(extremes + 1), [len(held)])))
    result = levels.clip(*held[extremes])[firsts.searchsorted(kept, "right") - 1]
    exact = np.append(extremes, len(held))
    result[kept.searchsorted(exact)] = values[exact]
    return times[kept], result


def places_of(pick: Any, values: Floats, firsts: Places) -> Places:
    """In each part, the first place of the value that `pick` prefers; its first place if all are unknown."""
    afters = np.append(firsts[1:], len(values))
    found = np.append(
        np.flatnonzero(values == np.repeat(pick.reduceat(values, firsts), afters - firsts)), afters[-1]
    )
    places = found[found.searchsorted(firsts)]
    return np.where(places < afters, places, firsts)
