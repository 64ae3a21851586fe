"""Notes what a model does during a replay: its currents, and its FAIL pins."""

from array import array
from collections.abc import Callable, Sequence

import numpy as np

from rohmled.captures.recording import Floats, Signal
from rohmled.tools.replay.witness import Playhead

_HELD_CHANGES = 10_000


class Recorder:
    """Of the values that `read` gives. Unless it `keeps` their changes, it can tell only their means."""

    def __init__(
        self, read: Callable[[], list[float]], now: Callable[[], float], head: Playhead, *, keeps: bool
    ) -> None:
        self._read, self._now, self._head, self._keeps = read, now, head, keeps
        self._last = read()
        self._times, self._values = array("d", [now()]), array("d", self._last)
        self._dropped_areas = np.zeros(len(self._last))

    def note(self) -> None:
        if (values := self._read()) != self._last:
            now = self._now()
            if not self._keeps and len(self._times) >= _HELD_CHANGES:
                self._dropped_areas = self._areas_until(now - self._head.offset)
                self._times, self._values = array("d"), array("d")
            self._last = values
            self._times.append(now)
            self._values.fromlist(values)

    def means(self, end: float) -> list[float]:
        return [float(area) / (end - self._head.start) for area in self._areas_until(end)]

    def signals(self, names: Sequence[str], *, logic: bool) -> dict[str, Signal]:
        times, values = self._changes()
        return {name: Signal(name, logic, times, each) for name, each in zip(names, values.T, strict=True)}

    def _areas_until(self, end: float) -> Floats:
        times, values = self._changes()
        areas: Floats = self._dropped_areas + np.diff(times, append=end) @ values
        return areas

    def _changes(self) -> tuple[Floats, Floats]:
        """The capture's times, and a row of values for each."""
        times = np.frombuffer(self._times) - self._head.offset
        np.maximum(times, self._head.start, out=times)
        return times, np.frombuffer(self._values).reshape(len(times), -1)
