"""All that passes between the host and a model: levels, waveforms, voltages and SPI bits."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Generic, Literal, NamedTuple, TypeVar

Value = TypeVar("Value")
Figure = Literal["on_time", "off_time", "period", "duty"]

TOLERANCE_V = 1e-9  # for comparing voltages that went through floating point


class _DutyAndPeriod(NamedTuple):
    duty: float
    period: float = 0.0  # seconds; 0 for a steady level


class Waveform(_DutyAndPeriod):
    """A steady level, or a pulse train that rises at the moment it is put on the wire."""

    def __init__(self, duty: float, period: float = 0.0) -> None:
        # Not properties, since a model reads them many times for each edge.
        self.pulsing = period > 0
        self.on_time = period * duty
        self.off_time = period - self.on_time

    @classmethod
    def pulses(cls, duty: float, frequency: float) -> "Waveform":
        return cls(duty, 1 / frequency) if 0 < duty < 1 else cls(float(duty))


LOW = Waveform(0.0)
HIGH = Waveform(1.0)


class Witness:
    """Compares a wire's timing with limits. This one is exact; a captured wire's allows for sampling."""

    def saw_all_since(self, time: float) -> bool:
        return True

    def outside(
        self, rule: str, figure: Figure, value: float, lowest: float = -math.inf, highest: float = math.inf
    ) -> float | None:
        """The value that surely breaks the limits, if any. `value` is of the train, or of a single pulse."""
        return None if lowest <= value <= highest else value

    def must_resolve(self, seconds: float, *rules: str) -> None:
        """These rules cannot be judged from samples that are further apart."""


class Wire(Generic[Value]):
    """A value, and listeners for its changes. `tied` means that the board fixes it, not the host."""

    def __init__(self, value: Value, *, tied: bool = False) -> None:
        self._take(value)
        self.tied = tied
        self._listeners: list[Callable[[], None]] = []

    def listen(self, on_change: Callable[[], None]) -> None:
        self._listeners.append(on_change)

    def set(self, value: Value) -> None:
        if value != self.value:
            self._take(value)
            for on_change in self._listeners:
                on_change()

    @staticmethod
    def set_together(values: Mapping["Wire[Any]", object]) -> None:
        """No listener sees some of the changes without the others."""
        changed = [wire for wire, value in values.items() if value != wire.value]
        for wire in changed:
            wire._take(values[wire])  # noqa: SLF001
        for wire in changed:
            for on_change in wire._listeners:  # noqa: SLF001
                on_change()

    def _take(self, value: Value) -> None:
        self.value = value


class LogicWire(Wire[Waveform]):
    witness = Witness()

    def __init__(self, value: Waveform = LOW, *, tied: bool = False) -> None:
        super().__init__(value, tied=tied)

    def drive(self, high: bool) -> None:
        self.set(HIGH if high else LOW)

    def _take(self, value: Waveform) -> None:
        self.value = value
        self.high = value.duty > 0  # at least part of the time


class AnalogWire(Wire[float]):
    """Volts. A DAC that nobody has written yet rests at 0."""

    def __init__(self, value: float = 0.0, *, tied: bool = False) -> None:
        super().__init__(value, tied=tied)


class OpenDrainWire(LogicWire):
    """A pulled-up line, low while any chip on it pulls."""

    def __init__(self) -> None:
        super().__init__(HIGH)
        self._pulling: set[object] = set()

    def pull(self, chip: object, low: bool) -> None:
        if low != (chip in self._pulling):
            (self._pulling.add if low else self._pulling.remove)(chip)
            self.drive(not self._pulling)


class Burst(NamedTuple):
    """A run of clock pulses that starts now. One frame may arrive as several bursts."""

    bits: int  # the first bit on the wire is the most significant
    length: int
    frequency: float
    mode: int = 0


class SpiBus:
    """Clock and data lines. Each chip watches its own chip select wire."""

    def __init__(self) -> None:
        # A chip may leave while it ignores the bus, so that a frame costs no more in a large panel.
        self.listening: set[Callable[[Burst], int | None]] = set()
        self._observers: list[Callable[[Burst, int], None]] = []

    def connect(self, shift: Callable[[Burst], int | None]) -> None:
        """`shift` returns the bits that the chip sends back, or None while its output floats."""
        self.listening.add(shift)

    def observe(self, on_burst: Callable[[Burst, int], None]) -> None:
        self._observers.append(on_burst)

    def transfer(self, burst: Burst) -> int:
        """Clock the burst out. The caller then advances time by its length, before it deselects."""
        reply = (1 << burst.length) - 1  # pulled up; where outputs fight, low wins
        for shift in self.listening:
            if (answer := shift(burst)) is not None:
                reply &= answer
        for on_burst in self._observers:
            on_burst(burst, reply)
        return reply
