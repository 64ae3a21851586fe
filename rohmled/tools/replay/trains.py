"""Fits pulse trains to a logic channel, since the models take a train whole and judge its frequency."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rohmled.captures.recording import Floats, Signal
from rohmled.driver.spec import Role
from rohmled.sim.timing import TOLERANCE_S
from rohmled.sim.wires import HIGH, LOW, Figure, Waveform
from rohmled.tools.replay.verdicts import Spans

Flags = NDArray[np.bool_]

_SLOWEST_PERIOD_S = 0.101  # slower pulses are a lamp that blinks
_SLOW_PERIOD_S = 0.025  # and so are these, if other pins move with them
_MOST_UNEVEN = 1.5  # the ratio of two neighbouring periods of one train
_ONE_FREQUENCY = 0.01  # the spread of periods whose mean is judged
_USUAL_CHANGES = 5  # of the period, that fit in the spread of one frequency
_FEWEST_PERIODS = 2
_MANY_PERIODS = 8  # fewer are no train if they are uneven, or on a pin that is not meant for pulses
# A model takes some 100 us for a new waveform. Past both limits, neighbours share their mean duty.
_FREE_WAVEFORMS, _PULSES_A_WAVEFORM = 20_000, 25


class Trains:
    """A channel as waveforms: trains where its pulses are regular, and single edges elsewhere.

    A model takes a train to be high for all its length. So one reaches past its first and last edge only
    where `others`, the times at which the chip's other pins change, has none.
    """

    def __init__(self, signal: Signal, gaps: Spans, role: Role, others: Floats, sample: float, end: float):
        self._signal, self._others, self._capture_end = signal, others, end
        self._jitter = 2 * max(sample, TOLERANCE_S) * 1.01
        edges = signal.times[1 + int(signal.values[0]) :]
        self._all_rises, self._falls = edges[::2], edges[1::2]
        self.rises = self._all_rises[: len(self._falls)]
        self._on = self._falls - self.rises
        self._period = np.append(np.diff(self._all_rises), math.inf)[: len(self.rises)]
        self._ends = np.append(self._all_rises[1:], math.inf)[: len(self.rises)]
        self._in_train = self._regular(gaps, role)
        self._mean_period, self._periods_in_mean, self._drift = self._means()
        self._in_train &= (self._periods_in_mean > 1) | self._quiet(self.rises, self._ends)
        self._take_in_last_pulses(role)
        self._firsts, self._lasts = self._waveform_bounds()
        self._starts = self.rises[self._firsts].data
        self._is_running_at_start = self._runs_at_start()

    @property
    def at_start(self) -> Waveform:
        return self._waveform(0) if self._is_running_at_start else HIGH if self._signal.values[0] else LOW

    def changes(self) -> Iterator[tuple[float, Waveform]]:
        times = self._signal.times
        if self._signal.values[0] and len(times) > 1 and not self._is_running_at_start:
            yield float(times[1]), LOW
        single = 0
        for number, (first, last) in enumerate(zip(self._firsts.tolist(), self._lasts.tolist(), strict=True)):
            yield from self._single_pulses(single, first)
            yield float(self.rises[first]), self._waveform(number)
            single = last + 1
            if single == len(self.rises) and self._runs_at_end():
                return
            if (
                single == len(self.rises)
                or not self._in_train[single]
                or self._ends[last] < self.rises[single]
            ):
                yield math.nextafter(self._ends[last], -math.inf), LOW  # so that a pulse may rise at its end
        yield from self._single_pulses(single, len(self.rises))
        if len(self._all_rises) > len(self.rises):
            yield float(self._all_rises[-1]), HIGH

    def pulses_at(self, time: float) -> range:
        """Those that make up the waveform of that moment."""
        number = max(0, bisect_right(self._starts, time) - 1)
        return range(self._firsts[number], self._lasts[number] + 1)

    def measure(self, figure: Figure, pulses: range, error: float) -> tuple[Floats, Any, Any]:
        """The figure of each pulse, and how far off it may be: for a pass, and for a violation."""
        part = slice(pulses.start, pulses.stop)
        on, period, counted = self._on[part], self._period[part], self._periods_in_mean[part]
        if figure in ("on_time", "off_time"):
            return on if figure == "on_time" else period - on, error, error
        mean = np.where(self._in_train[part], self._mean_period[part], math.nan)
        if figure == "duty":
            return on / mean, error / mean, np.where(counted > 1, error / mean, math.inf)
        # One period is no frequency, and levels of one sample may have neighbours that were missed.
        telling = (counted > 1) & (np.minimum(on, period - on) > 1.5 * error)
        return mean, error / counted, np.where(telling, error / counted + np.abs(self._drift[part]), math.inf)

    def _regular(self, gaps: Spans, role: Role) -> Flags:
        period = self._period
        short = (period < _SLOWEST_PERIOD_S) & ~gaps.touch(self.rises, self._ends)
        short &= (period < _SLOW_PERIOD_S) | self._quiet(self.rises, self._ends)
        longer, shorter = np.maximum(period[1:], period[:-1]), np.minimum(period[1:], period[:-1])
        linked = short[1:] & short[:-1] & (longer <= _MOST_UNEVEN * shorter + self._jitter)
        fewest = _FEWEST_PERIODS if role in (Role.PWM, Role.CLOCK) else _MANY_PERIODS
        alike = _run_lengths(linked)[: len(short)]
        uneven = short & (alike < _MANY_PERIODS)  # by chance, noise has a few equal periods
        many = _run_lengths(uneven[1:] & uneven[:-1])[: len(short)] >= _MANY_PERIODS
        regular: Flags = short & (many | (alike >= fewest))
        return regular

    def _means(self) -> tuple[Floats, Any, Floats]:
        """The mean of many periods is known far better than one is. Software adds a jitter of its own.

        The last array is what each mean would gain if it were taken between falls, as inverted PWM needs.
        """
        period = np.where(self._in_train, self._period, 0.0)
        changes = np.abs(np.diff(period[self._in_train]))
        unsteady = _USUAL_CHANGES * float(np.median(changes)) if len(changes) >= 2 * _MANY_PERIODS else 0.0
        runs = np.cumsum(_begins_a_run(period, self._jitter + unsteady, _ONE_FREQUENCY, ~self._in_train)) - 1
        counts = np.bincount(runs)
        growth = np.diff(self._on, append=self._on[-1:])
        means, drifts = np.bincount(runs, period) / counts, np.bincount(runs, growth) / counts
        return means[runs], counts[runs], drifts[runs]

    def _take_in_last_pulses(self, role: Role) -> None:
        """A train's last pulse has no period of its own."""
        last = np.flatnonzero(self._in_train[:-1] & ~self._in_train[1:]) + 1
        period = self._mean_period[last - 1]
        ends = self.rises[last] + period
        fits = ends < self._ends[last]
        if role is Role.CLOCK:  # it has stopped only when an edge fails to come, and may stop anywhere
            self._on[last[fits]] = self._on[last[fits] - 1]
        else:
            fits &= self._on[last] <= self._on[last - 1] + self._jitter
            fits &= self._quiet(self.rises[last], ends)
        last = last[fits]
        self._in_train[last], self._ends[last] = True, ends[fits]
        for figures in (self._period, self._mean_period, self._periods_in_mean, self._drift):
            figures[last] = figures[last - 1]

    def _waveform_bounds(self) -> tuple[Any, Any]:
        inside = self._in_train
        begins_train = (
            inside & ~np.append(False, inside[:-1] & (self._ends[:-1] == self.rises[1:]))[: len(inside)]
        )
        new_period = np.diff(self._mean_period, prepend=0.0) != 0
        begins = inside & _begins_a_run(self._on, self._jitter, 0.0, begins_train | new_period)
        allowed = max(_FREE_WAVEFORMS, len(inside) // _PULSES_A_WAVEFORM)
        if (excess := np.count_nonzero(begins) // allowed) > 0:
            slow = self._period >= _SLOW_PERIOD_S  # a chip may stop in such a gap, so no mean may hide it
            beside_a_gap = new_period & (slow | np.roll(slow, 1))
            begins &= begins_train | beside_a_gap | (np.cumsum(begins) % (excess + 1) == 0)
        ends = inside & np.append(begins[1:] | ~inside[1:], True)[: len(inside)]
        return np.flatnonzero(begins), np.flatnonzero(ends)

    def _waveform(self, number: int) -> Waveform:
        part = slice(self._firsts[number], self._lasts[number] + 1)
        duty = float(self._on[part].sum() / self._period[part].sum())
        return Waveform(duty, float(self._mean_period[part.start]))

    def _single_pulses(self, first: int, stop: int) -> Iterator[tuple[float, Waveform]]:
        for rise, fall in zip(self.rises[first:stop].data, self._falls[first:stop].data, strict=True):
            yield rise, HIGH
            yield fall, LOW

    def _runs_at_start(self) -> bool:
        """Whether the cut piece before the first pulse fits that pulse's train."""
        if not self._in_train[:1].any():
            return False
        start, rise, off = self._signal.times[0], self.rises[0], self._period[0] - self._on[0]
        if self._signal.values[0]:
            low = rise - self._signal.times[1]
            fits = abs(low - off) <= self._jitter and rise - start <= self._period[0] + self._jitter
        else:
            fits = rise - start <= off + self._jitter
        return bool(fits and self._quiet(start, rise))

    def _runs_at_end(self) -> bool:
        cut = self._all_rises[-1]
        return bool(cut == self._ends[-1] and self._capture_end - cut <= self._on[-1] + self._jitter)

    def _quiet(self, starts: Any, ends: Any) -> Any:
        return self._others.searchsorted(starts) == self._others.searchsorted(ends, "right")


def _run_lengths(linked: Flags) -> Any:
    """For each item, how many are in its run. `linked` says whether each is joined to the next."""
    runs = np.cumsum(np.append(True, ~linked))
    return np.bincount(runs)[runs]


def _begins_a_run(values: Floats, spread: float, share: float, forced: Flags) -> Flags:
    """Splits the values into runs that each stay within `spread`, plus a share of their size."""
    begins, low, high = bytearray(forced.tobytes()), math.inf, -math.inf
    for place, value in enumerate(values.data):
        if begins[place] or not low <= value <= high:
            begins[place], low, high = True, -math.inf, math.inf
        room = spread + share * value
        if value - room > low:
            low = value - room
        if value + room < high:
            high = value + room
    return np.frombuffer(begins, dtype=np.bool_)
