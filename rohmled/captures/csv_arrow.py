"""Parses regular CSV rows with pyarrow, and declines all others. It has no state, so threads may share it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from rohmled import textfiles
from rohmled.captures.csv_columns import UNKNOWN
from rohmled.captures.csv_header import COMMENT_MARKS, YEARS, Header

_COMMENTS = tuple(mark.encode() for mark in COMMENT_MARKS)
_EARLIEST, _LATEST = (np.datetime64(year, "ns") for year in YEARS)


def parse(text: bytes, header: Header, places: Sequence[int]) -> list[NDArray[Any]] | None:
    """A column for each place, with a value for each line that is not empty. Time columns come first."""
    rows = text.lstrip(b"\r\n")
    first = textfiles.decode(rows[: rows.find(b"\n")])
    width = textfiles.outside_quotes(first).count(header.dialect.separator) + 1
    if width < header.width or _may_have_a_comment(rows):
        return None
    types = {str(place): pa.float64() for place in places}
    if header.first_date:
        date = pa.timestamp("ns", "UTC" if header.first_date["zone"] else None)
        types |= {str(place): date for place in header.time_places}
    padding = {str(place): pa.binary() for place in range(header.width, width)}
    try:
        table = _table(rows, header, width, types | padding)
    except pa.ArrowInvalid:
        return None
    if any(chunk.buffers()[2] for name in padding for chunk in table[name].chunks):
        return None
    columns = [np.concatenate([_values(chunk) for chunk in table[name].chunks]) for name in types]
    # Only its text tells a row of bare separators from one with no time, or with nothing but unknown values.
    telling = columns[:1] if header.time_places else columns
    if table[0].null_count and np.all([np.isnan(column) for column in telling], axis=0).any():
        return None
    if b"(" in rows and any(np.isnan(column).any() for column in columns):  # pyarrow takes nan(anything)
        return None
    if header.first_date and not _are_whole(columns[: len(header.time_places)], rows, header.first_date[0]):
        return None
    return columns


def _may_have_a_comment(rows: bytes) -> bool:
    """The search for one byte is by far the faster."""
    return rows.startswith(_COMMENTS) or any(mark[:1] in rows and b"\n" + mark in rows for mark in _COMMENTS)


def _are_whole(dates: list[NDArray[Any]], rows: bytes, example: str) -> bool:
    """pyarrow also takes a date that has lost its seconds or its minutes."""
    colons = np.count_nonzero(np.frombuffer(rows, np.uint8) == ord(":"))
    return bool(colons == sum(map(len, dates)) * example.count(":")) and all(
        _EARLIEST < each.min() <= each.max() < _LATEST for each in dates
    )


def _table(rows: bytes, header: Header, width: int, types: dict[str, Any]) -> Any:
    # The process would abort if a thread of pyarrow let go of a Python object while Python exits.
    copy = pa.allocate_buffer(len(rows))
    memoryview(copy).cast("B")[:] = rows
    names = [str(place) for place in range(width)]
    return pyarrow.csv.read_csv(
        pa.BufferReader(copy),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(rows) + 1, column_names=names),
        pyarrow.csv.ParseOptions(delimiter=header.dialect.separator),
        pyarrow.csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            null_values=list(UNKNOWN),
            decimal_point=header.dialect.decimal_mark,
        ),
    )


def _values(chunk: Any) -> NDArray[Any]:
    """pyarrow's own `to_numpy` would import pandas, where that is installed."""
    validity, data = chunk.buffers()
    values = np.frombuffer(data, np.float64 if chunk.type == pa.float64() else "datetime64[ns]", len(chunk))
    if not chunk.null_count:
        return values
    known = np.unpackbits(np.frombuffer(validity, np.uint8), count=len(chunk), bitorder="little")
    return np.where(known, values, np.array(None, values.dtype))
