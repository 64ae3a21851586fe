"""Turns blocks of CSV rows into numbers: with pyarrow if a block is regular, or else cell by cell."""

import logging
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rohmled import textfiles
from rohmled.captures.csv_columns import UNKNOWN
from rohmled.captures.csv_header import ISO_TIME, YEARS, Header
from rohmled.captures.recording import Floats, TraceError
from rohmled.units import quote

try:
    from rohmled.captures.csv_arrow import parse as _parse_regular
except ImportError:  # it has no wheels for 32-bit systems
    _parse_regular = None  # type: ignore[assignment]

log = logging.getLogger(__name__)

Lines = NDArray[np.intp]

_CR, _LF = b"\r\n"
_SLOW_ROWS = 1_000_000  # cell by cell, they take seconds


class Rows(NamedTuple):
    columns: list[Floats]  # one for each place that was asked for
    stamps: list[Floats]  # one for each time column, or else the numbers of the samples
    lines: Lines  # where each row stands in the file

    def part(self, rows: slice) -> "Rows":
        return Rows([x[rows] for x in self.columns], [x[rows] for x in self.stamps], self.lines[rows])

    def followed_by(self, other: "Rows") -> "Rows":
        columns = [np.concatenate(pair) for pair in zip(self.columns, other.columns, strict=True)]
        stamps = [np.concatenate(pair) for pair in zip(self.stamps, other.stamps, strict=True)]
        return Rows(columns, stamps, np.concatenate((self.lines, other.lines)))


class Block(NamedTuple):
    """Without a time column, a line that repeats the one before it may have been left out of `text`."""

    text: bytes
    lines: int  # that it had in the file
    kept: Lines  # those that are in `text`
    regular: tuple[list[NDArray[Any]], Lines | slice] | None  # its columns, and the lines that hold them


class Cells:
    def __init__(self, header: Header, places: Sequence[int]) -> None:
        self._header, self._wanted = header, len(places)
        self._places = [*header.time_places, *places] or [0]
        self._doubtful = {column.place for column in header.columns.values() if column.doubtful}
        self._origin: np.datetime64 | None = None  # of ISO times
        self._slow_rows = 0
        self.lines, self.count = header.lines, 0  # read so far

    def prepare(self, text: bytes) -> Block:
        """Does what needs no earlier block, so it may run in any thread."""
        codes = np.frombuffer(text, np.uint8)
        ends = codes == _LF
        if b"\r" in text and (not ends[-1] or ((codes[:-1] == _CR) > ends[1:]).any()):
            return self.prepare(textfiles.with_lf(text))  # from here on, a CR is only the start of a CRLF
        lines = int(np.count_nonzero(ends))
        kept, text = (np.arange(lines), text) if self._header.time_places else _changed_rows(text, lines)
        if _parse_regular is None or not (columns := _parse_regular(text, self._header, self._places)):
            return Block(text, lines, kept, None)
        if len(columns[0]) == len(kept):
            return Block(text, lines, kept, (columns, slice(None)))
        filled = _filled_lines(text)
        return Block(text, lines, kept, (columns, filled) if len(filled) == len(columns[0]) else None)

    def rows(self, block: Block) -> Rows:
        """To be called for each block in turn."""
        lines = block.kept + (self.lines + 1)
        columns, filled = block.regular or self._irregular(block.text, lines)
        lines = lines[filled]
        if times := len(self._header.time_places):
            stamps, count = list(map(self._seconds, columns[:times])), len(lines)
        else:
            repeats = np.diff(block.kept, append=block.lines)[filled]
            stamps, count = [np.cumsum(repeats) - repeats + float(self.count)], int(repeats.sum())
        self.lines, self.count = self.lines + block.lines, self.count + count
        return Rows(columns[times : times + self._wanted], stamps, lines)

    def _seconds(self, stamps: NDArray[Any]) -> Floats:
        if not (self._header.first_date and len(stamps)):
            return stamps.astype(np.float64, copy=False)
        if self._origin is None:
            self._origin = stamps[0]
        seconds: Floats = (stamps - self._origin).astype(np.float64) / 1e9
        return seconds

    def _irregular(self, text: bytes, lines: Lines) -> tuple[list[NDArray[Any]], Lines]:
        header, rows, filled = self._header, [], []
        for number, line in enumerate(textfiles.decode(textfiles.with_lf(text)).split("\n")):
            if cells := header.row(line):
                if len(cells) != header.width:
                    written = line.count(header.dialect.separator) + 1
                    if len(cells) > header.width or written < header.width:
                        problem = f"has {len(cells)} cells, and the header has {header.width}"
                        raise TraceError(f"line {lines[number]} {problem}")
                    cells += [""] * (header.width - len(cells))
                rows.append(cells)
                filled.append(number)
        if _parse_regular is None and self._slow_rows < _SLOW_ROWS <= self._slow_rows + len(rows):
            log.warning("pyarrow would read this CSV far faster; run `pip install --upgrade numpy pyarrow`")
        self._slow_rows += len(rows)
        columns = [self._column(place, [row[place] for row in rows], lines[filled]) for place in self._places]
        return columns, np.array(filled, np.intp)

    def _column(self, place: int, cells: list[str], lines: Lines) -> NDArray[Any]:
        is_time = place in self._header.time_places
        if is_time and self._header.first_date:
            return _moments(cells, lines)
        numbers = {cell: self._header.dialect.number(cell) for cell in dict.fromkeys(cells)}
        for cell, number in numbers.items():
            if number is None:
                if is_time or not (cell in UNKNOWN or place in self._doubtful):
                    mark = "point" if self._header.dialect.decimal_mark == "." else "comma"
                    raise _refusal(lines[cells.index(cell)], cell, f"a number with a decimal {mark}")
                numbers[cell] = math.nan
        return np.array([numbers[cell] for cell in cells], np.float64)


def _moments(cells: list[str], lines: Lines) -> NDArray[np.datetime64]:
    moments, zones = np.empty(len(cells), "datetime64[ns]"), np.zeros(len(cells), "timedelta64[m]")
    for row, cell in enumerate(cells):
        try:
            if not (match := ISO_TIME.fullmatch(cell)) or not YEARS[0] < cell < YEARS[1]:
                raise ValueError
            moments[row] = match["local"].replace(",", ".")[:29]
        except ValueError:
            raise _refusal(lines[row], cell, "a date and time") from None
        if (zone := match["zone"]) not in (None, "Z", "+00:00"):
            zones[row] = int(zone[:3]) * 60 + int(zone[0] + zone[-2:])
    return moments - zones


def _refusal(line: int, cell: str, expected: str) -> TraceError:
    return TraceError(f"line {line} has {quote(cell)} where {expected} belongs")


def _filled_lines(text: bytes) -> Lines:
    codes = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(codes == _LF)
    return np.flatnonzero(np.diff(ends, prepend=-1) > 1 + (codes[ends - 1] == _CR))


def _changed_rows(text: bytes, lines: int) -> tuple[Lines, bytes]:
    """Rows of levels are all of one length, and nearly all of them repeat the last."""
    codes, length = np.frombuffer(text, np.uint8), text.find(b"\n") + 1
    if len(codes) != lines * length or (codes[length - 1 :: length] != _LF).any():
        return np.arange(lines), text
    changed = np.zeros(lines, bool)
    changed[0] = changed[np.flatnonzero(codes[length:] != codes[:-length]) // length + 1] = True
    return np.flatnonzero(changed), codes.reshape(lines, length)[changed].tobytes()
