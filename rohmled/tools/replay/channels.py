"""A capture as one chip sees it: a signal for each pin, with the stretches that have no data filled in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from rohmled import captures
from rohmled.board.board import ByName
from rohmled.board.file.description import ChipDescription, Description
from rohmled.captures.recording import Floats, Recording, Signal, TraceError
from rohmled.driver.spec import Role
from rohmled.outfiles import AnyPath
from rohmled.tools.replay.pins import Kind, Pin, Source, match, thresholds
from rohmled.tools.replay.verdicts import Spans
from rohmled.tools.replay.volts import steady_levels
from rohmled.units import quote

_SLOWEST_ANALYSER_S = 1e-6  # of those whose files do not state their rate


def chosen(board: Description, name: str | None) -> Sequence[ChipDescription]:
    return board.chips if name is None else [ByName({chip.name: chip for chip in board.chips})[name]]


def read(
    capture: AnyPath, pins: Sequence[Pin], asked: Mapping[str, object], progress: Callable[[float], None]
) -> tuple[Recording, dict[Pin, Source]]:
    sources = match(pins, captures.outline(capture).channels, asked)
    if not (wanted := thresholds(sources)):
        raise TraceError(f"{capture}: no pin is on any of its channels, so there is nothing to judge")
    recording = captures.read(capture, only=wanted, progress=progress)
    if recording.end <= recording.start:
        raise TraceError(f"{capture}: it holds no more than one moment")
    for pin, source in sources.items():
        unknown = isinstance(source, str) and np.isnan(recording.signals[source].values).all()
        if unknown and pin.kind is not Kind.OUTPUT:
            raise TraceError(
                f"{capture}: the channel {quote(source)} never has a level, so it cannot be {pin.name}"
            )
    if recording.last_digit and not any(
        _jitters(each, recording.sample_period) for each in recording.signals.values()
    ):
        period = min(recording.sample_period, max(_SLOWEST_ANALYSER_S, recording.last_digit))
        recording = replace(recording, sample_period=period)
    return recording, sources


def _jitters(signal: Signal, period: float) -> bool:
    """Whether its pulses go to and fro by one sample. If none do, round times prove no grid."""
    samples = np.rint(np.diff(signal.times[1:]) / period)
    for widths in (samples[::2], samples[1::2]):
        steps = np.diff(widths)
        steps = steps[steps != 0]
        if np.any((steps[2:] == steps[:-2]) & (steps[2:] * steps[1:-1] == -1)):
            return True
    return False


class Channels:
    """`signals` and `gaps` are by pin. Pins on one channel share one signal."""

    def __init__(self, chip: ChipDescription, recording: Recording, sources: Mapping[Pin, Source]) -> None:
        self.start, self.end, self.sample_period = recording.start, recording.end, recording.sample_period
        self.from_power_up = recording.source == "simulation"
        self.signals: dict[str, Signal] = {}
        self.gaps: dict[str, Spans] = {}
        self.given: set[str] = set()
        prepared: dict[str, Signal] = {}
        for pin, source in sources.items():
            if pin.chip != chip.name:
                continue
            if isinstance(source, str):
                raw = recording.signals[source]
                if source not in prepared:
                    prepared[source] = raw if pin.kind is Kind.OUTPUT else _prepared(raw, recording)
                self.signals[pin.name] = prepared[source]
            else:
                self.given.add(pin.name)
                logic = pin.kind is not Kind.ANALOG
                raw = self.signals[pin.name] = Signal(
                    pin.name, logic, np.array([self.start]), np.array([source])
                )
            self.gaps[pin.name] = Spans.unknown_in(raw)
        roles = {name: pin.role for name, pin in chip.spec.pins.items() if name in self.signals}
        self.inputs = {name: role for name, role in roles.items() if role not in (Role.SELECT, Role.FAIL)}
        self.supplies = [name for name in chip.type.model.SUPPLIES if name in self.signals]
        self.enabled = self._enabled(chip)
        self.begins_running = bool(self.enabled.values[0]) and not self.from_power_up
        self._join_twins([name for name, role in roles.items() if role is Role.ENABLE])
        for name, gaps in self.gaps.items():
            # Pins float until a microcontroller has started, which a disabled chip does not mind.
            if self.start in gaps.starts[:1] and not self.enabled.at(gaps.ends[:1])[0]:
                self.gaps[name] = Spans(gaps.starts[1:], gaps.ends[1:])

    def changes_beside(self, pin: str, role: Role | None = None) -> Floats:
        """When the other inputs change, or those of them with this role. A clock's edges do not count.

        A pin that never changes has no use for them, so it gets none.
        """
        if len(self.signals[pin].times) == 1:
            return np.empty(0)
        times = [
            self.signals[other].times[1:]
            for other, its in self.inputs.items()
            if self.signals[other] is not self.signals[pin] and its is not Role.CLOCK and role in (None, its)
        ]
        return np.sort(np.concatenate([[], *times]))

    def _join_twins(self, names: Sequence[str]) -> None:
        """A model knows no phase between two trains, so pins that always move together become one wire."""
        for first, second in combinations(names, 2):
            one, other = self.signals[first], self.signals[second]
            alike = len(one.times) > 1 and np.array_equal(one.values, other.values)
            if alike and np.abs(one.times - other.times).max() <= 1.5 * self.sample_period:
                self.signals[second] = one

    def _enabled(self, chip: ChipDescription) -> Signal:
        """High while any enable is. A chip with none is always enabled."""
        names = [name for name, pin in chip.spec.pins.items() if pin.role is Role.ENABLE]
        seen = [self.signals[name] for name in names if name in self.signals]
        always = not names or any(chip.pins.get(name) == "high" for name in names if name not in self.signals)
        times = np.unique(np.concatenate([[self.start], *(each.times for each in seen)]))
        levels = np.max([np.full_like(times, always), *(each.at(times) for each in seen)], axis=0)
        return Signal("enabled", True, times, levels)


def _prepared(signal: Signal, recording: Recording) -> Signal:
    """An unknown stretch keeps the value before it. The first one takes the value after it."""
    known = ~np.isnan(signal.values)
    if not known.all():
        times, values = signal.times[known], signal.values[known]
        changed = np.diff(values, prepend=np.inf) != 0
        times[0] = signal.times[0]
        signal = replace(signal, times=times[changed], values=values[changed])
    return signal if signal.logic or recording.source else steady_levels(signal, recording.end)
