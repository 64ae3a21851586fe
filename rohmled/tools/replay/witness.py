"""Answers a model's questions about a captured wire, as far as its samples can."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rohmled.captures.recording import Floats
from rohmled.sim.wires import Figure, LogicWire, Witness
from rohmled.tools.replay.trains import Trains
from rohmled.tools.replay.verdicts import Spans, Verdicts, moment

_PULSES_AHEAD = 1000


class _Judged(NamedTuple):
    broken: Sequence[int]  # the numbers of the pulses that break the limits
    values: Sequence[float]  # their figures
    unsure: Sequence[int]  # the numbers of all that may


@dataclass
class Playhead:
    """Where the replay is. The model's clock is `offset` ahead of the capture's."""

    start: float
    offset: float
    time: float
    offences: dict[str, tuple[float, int]] = field(
        default_factory=dict
    )  # by rule: the first time, and how many


class SampledWitness(Witness):
    """`gate_edges` are the times at which the chip may stop minding this wire."""

    def __init__(
        self,
        wire: LogicWire,
        trains: Trains,
        gaps: Spans,
        gate_edges: Floats,
        head: Playhead,
        verdicts: Verdicts,
    ) -> None:
        self._wire, self._trains, self._gaps = wire, trains, gaps
        self._rises: Sequence[float] = trains.rises.data
        self._gate_edges: Sequence[float] = gate_edges.data
        self._head, self._verdicts = head, verdicts
        self._pulses = range(0)
        self._judged: dict[tuple[Figure, float, float], _Judged] = {}

    def saw_all_since(self, time: float) -> bool:
        head = self._head
        if time <= head.start + head.offset:
            return False
        return not (len(self._gaps.starts) and self._gaps.touch(time - head.offset, head.time))

    def must_resolve(self, seconds: float, *rules: str) -> None:
        if self._verdicts.error > seconds:
            for rule in rules:
                self._verdicts.excuse(rule, f"{self._verdicts.sample} can miss the pulses", Spans.since())

    def outside(
        self, rule: str, figure: Figure, value: float, lowest: float = -math.inf, highest: float = math.inf
    ) -> float | None:
        wave, now = self._wire.value, self._head.time
        if not wave.pulsing or value != getattr(wave, figure):
            broken, unsure = _judge(value, self._verdicts.error, lowest, highest)
            if unsure and not broken:
                self._doubt(rule, now)
            return value if broken else None
        pulses = self._trains.pulses_at(now)
        broken, values, unsure = self._judge_pulses(pulses, figure, lowest, highest)
        if not unsure:
            return None
        gate, rises = bisect_right(self._gate_edges, now), self._rises
        is_width = figure in ("on_time", "off_time")
        since = now if is_width else now - wave.period  # the period that is running counts too
        until = self._gate_edges[gate] if gate < len(self._gate_edges) else math.inf
        window = [bisect_left(rises, time, pulses.start, pulses.stop) for time in (since, until)]
        first, stop = (bisect_left(broken, pulse) for pulse in window)
        if first < stop:
            self._head.offences[rule] = max(now, rises[broken[first]]), stop - first if is_width else 1
            return values[first]
        first, stop = (bisect_left(unsure, pulse) for pulse in window)
        if first < stop:
            self._doubt(rule, max(now, rises[unsure[first]]))
        return None

    def _judge_pulses(self, pulses: range, figure: Figure, lowest: float, highest: float) -> _Judged:
        """Of these pulses and some that follow, since NumPy takes as long for a few as for many."""
        if pulses.start not in self._pulses or pulses.stop > self._pulses.stop:
            self._pulses, self._judged = range(pulses.start, pulses.stop + _PULSES_AHEAD), {}
        if (key := (figure, lowest, highest)) not in self._judged:
            values, error, benefit = self._trains.measure(figure, self._pulses, self._verdicts.error)
            broken = np.flatnonzero(_judge(values, benefit, lowest, highest)[0])
            unsure = np.flatnonzero(_judge(values, error, lowest, highest)[1])
            first = self._pulses.start
            self._judged[key] = _Judged((broken + first).data, values[broken].data, (unsure + first).data)
        return self._judged[key]

    def _doubt(self, rule: str, time: float) -> None:
        self._verdicts.doubt(rule, f"at {moment(time)} it is too near the limit for {self._verdicts.sample}")


def _judge(values: Any, error: Any, lowest: float, highest: float) -> tuple[Any, Any]:
    """Whether each surely breaks the limits, and whether it may."""
    least, most = values - error, values + error
    return (most < lowest) | (least > highest), (least < lowest) | (most > highest)
