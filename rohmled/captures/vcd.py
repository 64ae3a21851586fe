"""Reads a VCD file. pyvcd's own reader takes only ASCII names, and is slow for millions of edges."""

import itertools
import math
import re
from collections.abc import Callable, Collection, Iterator

import numpy as np

from rohmled import textfiles
from rohmled.captures import limits
from rohmled.captures.grid import Grid
from rohmled.captures.reader import Batch, Reader, rate_in
from rohmled.captures.recording import Floats, TraceError
from rohmled.captures.vcd_header import Header
from rohmled.units import quote

_BEGINNING = re.compile(rb"\s*(?:META samplerate: *(\S+)\s+)?(?=\$[a-z])")  # sigrok-cli's line may come first
_BATCH_WORDS = 100_000
_LEVELS = {  # with VHDL's weak and undefined levels
    **dict.fromkeys(b"0lL", 0.0),
    **dict.fromkeys(b"1hH", 1.0),
    **dict.fromkeys(b"xXzZuUwW-", math.nan),
}
_TIME, _REAL, _VECTOR, _STRING = ord("#"), b"rR", b"bB", b"sS"
_DUMPS = (b"$dumpvars", b"$dumpall", b"$dumpon", b"$dumpoff", b"$end")
_WEAK_AS_STRONG = bytes.maketrans(b"lLhH", b"0011")
_MAX_TICK = 1 << 63


def begins(head: bytes) -> bool:
    return bool(_BEGINNING.match(head))


class Dump(Reader):
    def __init__(self, blocks: Iterator[bytes], fraction: Callable[[], float]) -> None:
        super().__init__()
        head = next(blocks)
        beginning = _BEGINNING.match(head)
        assert beginning
        self._fraction = fraction
        self._last_line = b""  # if it has no line end
        whole_lines = self._whole_lines(itertools.chain([head[beginning.end() :]], blocks))
        self._words: Iterator[bytes] = itertools.chain.from_iterable(map(bytes.split, whole_lines))
        self._header = header = Header(self._words)
        self._rate = header.rate or rate_in(textfiles.decode(beginning[1] or b""))
        self.channels = {name: variable.channel for name, variable in header.variables.items()}
        self.source, self.chips = header.notes.get("source"), header.notes.get("chips", {})
        self._wires = {
            each.code for each in header.variables.values() if each.channel.logic and each.bit is None
        }
        self._grid = Grid()
        self._tick: int | None = None
        self._stamps: list[float] = []
        self._changes: dict[bytes, list[float]] = {code: [] for code in header.codes}  # tick, value, tick...
        self._bits: dict[bytes, dict[int, list[float]]] = {}  # the same, for the bits that are asked for

    def sample_period(self) -> float:
        if self.source:
            return 0.0
        return self._grid.period(1 / self._header.ticks_per_s, 1 / self._rate if self._rate else None)

    def last_digit(self) -> float | None:
        return None if self.source or self._rate else 1 / self._header.ticks_per_s

    def batches(self, names: Collection[str], until: float) -> Iterator[Batch]:
        wanted = {}
        for name in names:
            code, _, bit = self._header.variables[name]
            wanted[name] = (
                self._changes[code] if bit is None else self._bits.setdefault(code, {}).setdefault(bit, [])
            )
        last_tick = until * self._header.ticks_per_s - self._header.first_tick
        more = True
        while more:
            more = self._read(itertools.islice(self._words, _BATCH_WORDS), last_tick)
            if not more and (self._tick or 0) <= last_tick:
                self._read_last_line()
            yield self._batch(wanted)

    def _whole_lines(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        for block in map(textfiles.with_lf, blocks):
            block, self._last_line = self._last_line + block, b""
            if not block.endswith(b"\n"):
                whole = block.rfind(b" #") + 1  # line ends are optional, so the line may be a long one
                block, self._last_line = block[:whole], block[whole:]
                limits.require_within(limits.MAX_LINE_BYTES, len(self._last_line), "bytes or more in a line")
            yield block

    def _read_last_line(self) -> None:
        """An editor may have dropped its line end. It counts if it is valid and cannot be cut short."""
        words = self._last_line.split()
        self._words = iter(words)
        if words and words[-1][0] != _TIME:
            code = words[-1] if len(words) > 1 and words[-2][0] in _REAL + _VECTOR else words[-1][1:]
            self.cut_short = any(each != code and each.startswith(code) for each in self._changes)
        try:
            if not self.cut_short:
                self._read(self._words, math.inf)
        except TraceError:
            self.cut_short = True

    def _batch(self, wanted: dict[str, list[float]]) -> Batch:
        def seconds(ticks: list[float]) -> Floats:
            return (np.array(ticks, dtype=np.float64) + self._header.first_tick) / self._header.ticks_per_s

        if self._stamps:
            stamps = seconds(self._stamps)
            self._grid.add(stamps)
            self.end = float(stamps[-1])
            self.start = self._grid.first if self._grid.first < self.end else min(0.0, self.end)
        values = {name: (seconds(each[::2]), np.array(each[1::2])) for name, each in wanted.items() if each}
        for each in (self._stamps, *self._changes.values(), *wanted.values()):
            each.clear()
        return Batch(values, self._fraction())

    def _read(self, words: Iterator[bytes], last_tick: float) -> bool:
        """Returns whether there may be more to read."""
        tick, changes, stamps, word = self._tick, self._changes, self._stamps, b""
        try:
            for word in words:
                if word[0] == _TIME:
                    stamp = int(word[1:])
                    if not (-_MAX_TICK if tick is None else tick) <= stamp < _MAX_TICK:
                        raise ValueError
                    stamps.append(tick := stamp)
                    if tick > last_tick:
                        return False
                elif word == b"$comment":
                    self.cut_short = b"$end" not in self._words
                elif word not in _DUMPS:
                    if tick is None:
                        stamps.append(tick := 0)
                    if (level := _LEVELS.get(word[0])) is None:
                        self._wide_change(word, tick)
                    else:
                        changes[word[1:]] += (tick, level)
        except (KeyError, ValueError, StopIteration):
            broken = quote(textfiles.decode(word))
            raise TraceError(f"it is broken after #{tick or 0}: {broken} is not valid there") from None
        finally:
            self._tick = tick
        return bool(word)

    def _wide_change(self, word: bytes, tick: int) -> None:
        code, digits = next(self._words), word[1:].translate(_WEAK_AS_STRONG)
        if word[0] in _REAL:
            value = float(word[1:])
        elif word[0] in _VECTOR and digits and set(digits) <= _LEVELS.keys():
            value = math.nan if digits.strip(b"01") or len(digits) > 1000 else float(int(digits, 2))
            for bit, changes in self._bits.get(code, {}).items():
                # A short value is filled from the left: with unknowns if it begins with one, or with zeros.
                changes += (tick, _LEVELS[digits[-1 - bit]] if bit < len(digits) else 0 * _LEVELS[digits[0]])
        elif word[0] in _STRING:
            value = math.nan
        else:
            raise ValueError
        if code in self._wires and value not in (0, 1) and not math.isnan(value):
            raise ValueError
        self._changes[code] += (tick, value if math.isfinite(value) else math.nan)
