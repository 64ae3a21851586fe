"""Reads the CSV that logic analysers and scopes export: a row for each sample, or for each change."""

import itertools
import math
import re
from collections import deque
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np

from rohmled import textfiles
from rohmled.captures import limits
from rohmled.captures.csv_cells import Block, Cells, Rows
from rohmled.captures.csv_columns import Column
from rohmled.captures.csv_header import Header
from rohmled.captures.csv_times import Stamps
from rohmled.captures.reader import Batch, Reader
from rohmled.captures.recording import Floats, TraceError
from rohmled.units import quote

_LINE_ENDS = (b"\n", b"\r")
_PARSERS = 2  # threads; more would only wait for the one that takes their rows
_SAMPLED_ROWS, _LATER_SAMPLED_ROWS = 200, 20  # at each end of a block, to see how its cells are written
_SPREADSHEET_ROWS = 1 << 20  # it drops the rest
_MAX_ROWS_A_STAMP = 200_000
_OVERLOAD = 9e37  # SCPI's code for no measurement
_STUCK = "its times do not advance; export it again, with all their digits or with no time column"


class Table(Reader):
    def __init__(self, blocks: Iterator[bytes], fraction: Callable[[], float]) -> None:
        super().__init__()
        head = next(blocks)
        self._header = header = Header(textfiles.decode(head).split("\n"))
        self._blocks = itertools.chain([b"".join(head.split(b"\n", header.lines)[header.lines :])], blocks)
        self._fraction = fraction
        self._stamps = Stamps(header.time_scale)
        self.channels = {name: column.channel for name, column in header.columns.items()}
        self._lists_samples = any(each.sampled for each in self.channels.values())  # not only changes

    def sample_period(self) -> float:
        declared = 1 / self._header.rate if self._header.rate else None
        if declared and self._header.counts_samples and self._stamps.digit < 2 * declared:
            return declared
        return self._stamps.period(declared, sampled=self._lists_samples)

    def last_digit(self) -> float | None:
        return (
            None if self._header.rate or (self._lists_samples and self._stamps.even) else self._stamps.digit
        )

    def batches(self, names: Collection[str], until: float) -> Iterator[Batch]:
        header = self._header
        columns = {name: header.columns[name] for name in names}
        cells = Cells(header, [column.place for column in columns.values()])
        began = False
        with ThreadPoolExecutor(_PARSERS, "rohmled-csv") as pool:
            for times, rows in self._timed(cells, self._whole_rows(cells, pool)):
                if not began:
                    self.start, began = float(times[0]), True
                self.end = float(times[-1])
                self._lists_samples = self._lists_samples or _repeats_a_row(rows)
                values = {
                    name: (times, _values(name, column, numbers, rows))
                    for (name, column), numbers in zip(columns.items(), rows.columns, strict=True)
                }
                yield Batch(values, self._fraction())
                if self.end > until:
                    return
        if not began:
            raise TraceError("it has a header, but no rows")
        if not header.time_places:
            self.end = header.time_offset + cells.count * header.time_scale
        self.cut_short |= cells.lines == _SPREADSHEET_ROWS

    def _timed(self, cells: Cells, blocks: Iterator[Block]) -> Iterator[tuple[Floats, Rows]]:
        """The rows of the last stamp are held back, since the next block may have more of them."""
        held: Rows | None = None
        for rows in map(cells.rows, blocks):
            if held:
                rows = held.followed_by(rows)
            if not len(rows.lines):
                continue
            times = self._times(rows)
            cut = int(times.searchsorted(times[-1]))
            if len(times) - cut > _MAX_ROWS_A_STAMP:
                raise TraceError(_STUCK)
            held = rows.part(slice(cut, None))
            if cut:
                yield self._stamps.spread(times[:cut], times[cut]), rows.part(slice(cut))
        if held:
            if self._header.time_places and len(held.lines) == cells.count > 1:
                raise TraceError(_STUCK)
            yield self._stamps.spread(self._times(held), math.inf), held

    def _times(self, rows: Rows) -> Floats:
        times, *twins = rows.stamps
        for wrong, problem in (
            (~(np.abs(times) < 1e18), "has no time"),
            *((twin != times, "has two different times; export each channel by itself") for twin in twins),
            (np.append(False, times[1:] < times[:-1]), "goes back in time"),
        ):
            if wrong.any():
                raise TraceError(f"line {rows.lines[wrong.argmax()]} {problem}")
        return self._header.time_offset + times * self._header.time_scale

    def _whole_rows(self, cells: Cells, pool: Executor) -> Iterator[Block]:
        """A last row with no line end counts, unless its last number may be cut short."""
        header = self._header
        numbers = [column.place for column in header.columns.values() if not column.channel.logic]
        ends_in_number = header.width - 1 in numbers + header.time_places
        previous = b""
        for text, prepared in _begun_ahead(pool, cells, filter(None, self._blocks)):
            if prepared:
                block, count = prepared.result(), _LATER_SAMPLED_ROWS if previous else _SAMPLED_ROWS
                for place in header.time_places[:1]:
                    ends = self._rows_at_the_ends(block.text, count)
                    self._stamps.look_at(row[place] for row in ends if place < len(row))
                previous = block.text
                yield block
                continue
            limits.require_within(limits.MAX_LINE_BYTES, len(text), "bytes or more in a line")
            last, recent = header.row(textfiles.decode(text)), self._rows_at_the_ends(previous, _SAMPLED_ROWS)
            longer_or_equal = {shape for shape in map(_shape, recent) if shape.startswith(_shape(last))}
            if longer_or_equal == {_shape(last)} if ends_in_number else len(last) == header.width:
                yield cells.prepare(text + b"\n")
            elif last:
                self.cut_short = True

    def _rows_at_the_ends(self, text: bytes, count: int) -> list[list[str]]:
        lines = {*text.split(b"\n", count)[:count], *text.rsplit(b"\n", count)[-count:]}
        return list(filter(None, map(self._header.row, map(textfiles.decode, lines))))


def _begun_ahead(
    pool: Executor, cells: Cells, texts: Iterator[bytes]
) -> Iterator[tuple[bytes, Future[Block] | None]]:
    """The pool parses the next blocks of whole lines, while the caller works on this one."""
    waiting: deque[tuple[bytes, Future[Block] | None]] = deque()
    for text in texts:
        waiting.append((text, pool.submit(cells.prepare, text) if text.endswith(_LINE_ENDS) else None))
        if len(waiting) > 2 * _PARSERS:
            yield waiting.popleft()
    yield from waiting


def _repeats_a_row(rows: Rows) -> bool:
    """A list of changes never does. The first row is left out, since it may only mark the start."""
    return bool(np.all([column[2:] == column[1:-1] for column in rows.columns], axis=0).any())


def _shape(row: list[str]) -> str:
    return f"{len(row)} " + re.sub("[0-9]", "0", "".join(row[-1:]).lstrip("-+"))


def _values(name: str, column: Column, numbers: Floats, rows: Rows) -> Floats:
    if not column.channel.logic:
        return np.where(np.abs(numbers) < _OVERLOAD, numbers, math.nan) * column.scale
    odd = (numbers != 0) & (numbers != 1) & ~np.isnan(numbers)
    if odd.any() and not column.doubtful:
        found = f"line {rows.lines[odd.argmax()]} has {numbers[odd.argmax()]:g} under {quote(name)}"
        raise TraceError(f"{found}, which began with only 0 and 1; if it is in volts, add (V) to its name")
    return np.where(odd, math.nan, numbers)
