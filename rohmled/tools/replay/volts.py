"""Turns an instrument's noisy voltage into steps, so that no rule trips on the noise."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rohmled.captures.recording import Floats, Signal
from rohmled.captures.smoothing import Places, places_of

_GROUND_V = 0.1  # nearer to 0 V than this is an instrument's offset
_STEP_V = 0.005
_CERTAIN_SIGMAS = 6
_MOST_NOISE_V = 0.05  # RMS; more is the signal's own ripple
_FEWEST_NOISY_VALUES = 20
# These bound the cost of a search for steps. In a wave, the best cut takes only one level off an end.
_BLOCK = 1 << 14
_ROUNDS_BEFORE_HALVING = 20
_SHORT_STRETCH = 16


def steady_levels(signal: Signal, end: float) -> Signal:
    times, volts = signal.times, signal.values
    if len(times) >= _FEWEST_NOISY_VALUES:
        lengths = np.diff(times, append=end)
        sample = float(lengths[:-1].min())
        weights = np.maximum(lengths / sample, 1)
        # Noise turns round again and again. Steps and slopes do not.
        changes = np.diff(volts)
        turns = changes[1:] * changes[:-1] < 0
        brief = weights[1:-1] < 1.5
        if np.count_nonzero(turns & brief) >= _FEWEST_NOISY_VALUES / 4 and (turns & brief).mean() > 0.1:
            noise = float(np.median(np.abs(changes[1:][brief]))) / math.sqrt(np.mean(np.minimum(weights, 4)))
        else:
            noise = 0.0
        firsts = _steps(volts, weights, min(noise, _MOST_NOISE_V))
        means = np.add.reduceat(volts * weights, firsts) / np.add.reduceat(weights, firsts)
        times, volts = times[firsts], np.round(means / _STEP_V) * _STEP_V if noise else means
    volts = np.where(np.abs(volts) < _GROUND_V, 0.0, volts)
    changed = np.diff(volts, prepend=np.inf) != 0
    return replace(signal, times=times[changed], values=volts[changed])


def _steps(volts: Floats, weights: Floats, noise: float) -> Places:
    """Where each level begins. Each round cuts all the stretches that are not yet one level."""
    begins = np.abs(np.diff(volts, prepend=np.inf)) > 2 * _widest_stray(noise)  # no level can hold both sides
    begins[::_BLOCK] = True
    for first in range(0, len(volts), _BLOCK):
        pending, rounds = np.arange(first, min(first + _BLOCK, len(volts))), 0
        while len(pending):
            stretches = _Stretches(volts[pending], weights[pending], np.flatnonzero(begins[pending]))
            cuts, is_cut = stretches.cuts(noise, halving=rounds >= _ROUNDS_BEFORE_HALVING)
            begins[pending[cuts]] = True
            pending, rounds = pending[is_cut], rounds + 1
    return np.flatnonzero(begins)


def _widest_stray(noise: float) -> float:
    return max(_CERTAIN_SIGMAS * noise, _STEP_V)


class _Stretches:
    """They lie end to end, and begin at `firsts`."""

    def __init__(self, volts: Floats, weights: Floats, firsts: Places) -> None:
        self._volts, self._weights, self._firsts = volts, weights, firsts
        self._lengths = np.diff(firsts, append=len(volts))

    def cuts(self, noise: float, *, halving: bool) -> tuple[Places, NDArray[np.bool_]]:
        """Where their sides differ most, unless that is noise, and which values are in those that are cut."""
        weights, firsts = self._weights, self._firsts
        whole = self._each(np.add.reduceat(weights, firsts))
        strays = self._volts - self._each(np.add.reduceat(self._volts * weights, firsts)) / whole
        before = self._sum_before(weights)
        sides = np.maximum(before * (whole - before) / whole, 0.5)  # each has one sample at least
        steps, strays = np.abs(self._sum_before(strays * weights)) / sides, np.abs(strays)
        scores = np.where(steps >= _STEP_V, steps * np.sqrt(sides), 0.0)

        best, farthest = (places_of(np.maximum, each, firsts) for each in (scores, strays))
        has_a_step = scores[best] > _CERTAIN_SIGMAS * noise
        is_cut = has_a_step | (strays[farthest] > _widest_stray(noise))  # a short excursion moves no mean
        is_cut &= self._lengths > 1  # rounding can make an absurd voltage stray from itself
        cuts = np.where(has_a_step, best, np.maximum(farthest, firsts + 1))[is_cut]
        if halving:
            along = (np.arange(len(weights)) - self._each(firsts)) / self._each(self._lengths)
            middles = places_of(
                np.maximum, np.where(np.abs(along - 0.5) <= 0.25, steps * sides, -1.0), firsts
            )
            cuts = np.append(cuts, middles[is_cut & (self._lengths > _SHORT_STRETCH)])
        return cuts, self._each(is_cut)

    def _each(self, of_stretches: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(of_stretches, self._lengths)

    def _sum_before(self, values: Floats) -> Floats:
        sums = np.cumsum(values) - values
        within: Floats = sums - self._each(sums[self._firsts])
        return within
