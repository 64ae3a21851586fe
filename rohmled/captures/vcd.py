"""Reads a VCD file. pyvcd's own reader takes only ASCII names, and is slow for millions of edges."""

import json
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rohmled.errors import Error
from rohmled.outfiles import reason
from rohmled.sim.trace import FORMAT, NOTES_TAG
from rohmled.units import quote

Floats = NDArray[np.float64]

_CHUNK_BYTES = 1 << 20
_MARGIN_S = 0.05  # kept on both sides of a window, for the frame or the period that it cuts
_TIMESCALE = re.compile(r"(1|10|100)(s|ms|us|ns|ps|fs)")
_SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
_LEVELS = {ord("0"): 0.0, ord("1"): 1.0, **dict.fromkeys(b"xXzZ", math.nan)}
_TIME, _REAL, _VECTOR = ord("#"), b"rR", b"bB"
_DUMPS = (b"$dumpvars", b"$dumpall", b"$dumpon", b"$dumpoff", b"$end")


class TraceError(Error, ValueError):
    """The file is not a trace that can be read."""


@dataclass(frozen=True)
class Signal:
    """`values[n]` holds from `times[n]`, in seconds. NaN is unknown."""

    name: str
    logic: bool
    times: Floats
    values: Floats

    def at(self, times: Floats) -> Floats:
        return self.values[np.maximum(0, self.times.searchsorted(times, "right") - 1)]

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        """The value at `start`, and the changes from there to `end`."""
        first = max(0, int(self.times.searchsorted(start, "right")) - 1)
        last = max(first + 1, int(self.times.searchsorted(end, "left")))
        return np.maximum(self.times[first:last], start), self.values[first:last]

    def edges_to(self, level: float) -> Floats:
        found: Floats = self.times[1:][(self.values[1:] == level) & (self.values[:-1] != level)]
        return found


@dataclass(frozen=True)
class Recording:
    signals: dict[str, Signal]
    end: float  # of the file, or of as much as was read
    source: str | None  # "simulation" or "host"; None if rohmled did not write it
    chips: dict[str, dict[str, Any]]
    cut_short: bool  # it stops in the middle of a line


@dataclass
class _Column:
    ticks: "array[float]" = field(default_factory=lambda: array("d", [0]))
    values: "array[float]" = field(default_factory=lambda: array("d", [math.nan]))


def read(path: Path, start: float = 0.0, end: float = math.inf) -> Recording:
    """Only the changes from `start` to `end` are kept, and nothing after them is read."""
    try:
        with path.open("rb") as file:
            return _Parser(file).parse(start - _MARGIN_S, end + _MARGIN_S)
    except OSError as error:
        raise TraceError(f"cannot read {path}: {reason(error)}") from None
    except TraceError as error:
        raise TraceError(f"{path}: {error}") from None


class _Parser:
    def __init__(self, file: IO[bytes]) -> None:
        self._words = self._split(file)
        self._cut_short = False
        self._tick_s: float | None = None
        self._notes: dict[str, Any] = {}
        self._columns: dict[bytes, _Column] = {}
        self._variables: dict[str, tuple[bool, _Column]] = {}

    def parse(self, start: float, end: float) -> Recording:
        self._read_header()
        if not self._variables or self._tick_s is None:
            raise TraceError("it declares no signal, or no $timescale")
        last_tick = self._read_changes(start / self._tick_s, end / self._tick_s)
        signals = {
            name: Signal(name, logic, np.asarray(column.ticks) * self._tick_s, np.asarray(column.values))
            for name, (logic, column) in self._variables.items()
        }
        source, chips = self._notes.get("source"), self._notes.get("chips", {})
        return Recording(signals, last_tick * self._tick_s, source, chips, self._cut_short)

    def _split(self, file: IO[bytes]) -> Iterator[bytes]:
        """The words of every whole line."""
        rest = b""
        while chunk := file.read(_CHUNK_BYTES):
            lines, _, rest = (rest + chunk).rpartition(b"\n")
            if len(rest) >= _CHUNK_BYTES:
                raise TraceError("it is not a VCD trace")
            yield from lines.split()
        self._cut_short = bool(rest.strip())

    def _section(self) -> list[str]:
        return [word.decode(errors="replace") for word in iter(lambda: next(self._words, b"$end"), b"$end")]

    def _read_header(self) -> None:
        keyword = None
        for keyword in self._words:
            if not keyword.startswith(b"$"):
                raise TraceError("it is not a VCD trace")
            words = self._section()
            if keyword == b"$enddefinitions":
                return
            if keyword == b"$var":
                self._declare(words)
            elif keyword == b"$timescale" and (match := _TIMESCALE.fullmatch("".join(words))):
                self._tick_s = int(match[1]) * _SECONDS[match[2]]
            elif keyword == b"$comment" and words[:1] == [NOTES_TAG] and "".join(words[1:2]).startswith("{"):
                self._notes = _checked_notes(" ".join(words[1:]))
        raise TraceError("it ends within its header" if keyword else "it is empty, or not a VCD trace")

    def _declare(self, words: list[str]) -> None:
        if len(words) < 4:
            raise TraceError(f"a $var is broken: {quote(' '.join(words))}")
        kind, size, code, name = words[:4]
        while name in self._variables:  # as in another scope
            name += "'"
        column = self._columns.setdefault(code.encode(), _Column())
        self._variables[name] = (size == "1" and kind != "real", column)

    def _read_changes(self, first: float, last: float) -> int:
        """Returns the last tick."""
        tick, columns, word = 0, self._columns, b""
        try:
            for word in self._words:
                if (level := _LEVELS.get(word[0])) is not None:
                    column = columns[word[1:]]
                elif word[0] == _TIME:
                    tick = _later(tick, int(word[1:]))
                    if tick > last:
                        break
                    continue
                elif change := self._wide_change(word):
                    column, level = change
                else:
                    continue
                if tick <= first or tick == column.ticks[-1]:
                    column.values[-1] = level
                else:
                    column.ticks.append(tick)
                    column.values.append(level)
        except (KeyError, ValueError, StopIteration):
            broken = quote(word.decode(errors="replace"))
            raise TraceError(f"it is broken after #{tick}: {broken} makes no sense there") from None
        return tick

    def _wide_change(self, word: bytes) -> tuple[_Column, float] | None:
        if word == b"$comment":
            self._section()
        if word == b"$comment" or word in _DUMPS:
            return None
        if word[0] in _REAL:
            value = float(word[1:])
        elif word[0] in _VECTOR:
            value = math.nan if word[1:].strip(b"01") else float(str(int(word[1:], 2)))
        else:
            raise ValueError
        return self._columns[next(self._words)], value if math.isfinite(value) else math.nan


def _later(before: int, tick: int) -> int:
    if not before <= tick < 1 << 63:
        raise ValueError
    return tick


def _checked_notes(text: str) -> dict[str, Any]:
    try:
        notes: dict[str, Any] = json.loads(text)
        newer = notes["format"] > FORMAT
        whole = newer or all(isinstance(chip, dict) for chip in notes["chips"].values())
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        newer = whole = False
    if newer:
        raise TraceError(f"it has format {notes['format']}, which needs a later release of rohmled")
    if not whole:
        raise TraceError("the comment that describes its chips is broken")
    return notes
