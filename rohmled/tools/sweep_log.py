"""A sweep's CSV file. It is a stored format: columns may be added, but never renamed or dropped."""

import csv
import io
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO

from rohmled.errors import Error
from rohmled.outfiles import AnyPath, OutputError, reason, writable, writing

Cell = float | str | None
Row = dict[str, Cell]

# The meter's readings follow these.
COLUMNS = ("time", "chip", "swept", "asked", "duty", "brightness", "current", "state", "faults")
SETTINGS = ("duty", "brightness", "current")

_TEXT_COLUMNS = ("chip", "swept", "state", "faults")
_TEXT_MARK = "'"
_BOM = "\N{ZERO WIDTH NO-BREAK SPACE}"  # without it, Excel takes UTF-8 for the local code page
_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    "|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?"
)
_WORD_TAKEN_FOR_A_VALUE = re.compile(rf"({_MONTH})[-/., ]*[0-9][-/., 0-9]*|true|false|nan|inf(inity)?", re.I)


class LogError(Error, ValueError):
    """The file is not a sweep log that can be read."""


def as_text(text: str) -> str:
    """Marked, if a spreadsheet could take it for a formula, a number, a date or a truth value."""
    plain = not text or (text[0].isalpha() and not _WORD_TAKEN_FOR_A_VALUE.fullmatch(text))
    return text if plain else _TEXT_MARK + text


def lines(row: Mapping[str, Cell], *, with_header: bool) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if with_header:
        writer.writerow(map(as_text, row))
    writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in row.values())
    return text.getvalue()


class LogFile:
    """Checked at once, created by its first row, and flushed after each."""

    def __init__(self, path: AnyPath, *, overwrite: bool) -> None:
        self.path = writable("sweep log", path)
        self._mode = "x" if not overwrite and not self.path.exists() else "w"
        self._file: IO[str] | None = None
        if not overwrite and self.path.is_file() and self.path.stat().st_size:
            raise OutputError(f"{path} exists; name another file, or add --overwrite or overwrite=True")

    def add(self, row: Row) -> None:
        text = lines(row, with_header=self._file is None)
        with writing("sweep log", self.path):
            if self._file is None:
                self._file = self.path.open(self._mode, encoding="utf-8", errors="replace", newline="")
                text = text if text.isascii() else _BOM + text
            self._file.write(text)
            self._file.flush()

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # only if a flush has failed, which `add` has reported
                self._file.close()


def is_log(path: Path) -> bool:
    with suppress(OSError), path.open(encoding="utf-8-sig", errors="replace") as file:
        return path.suffix.lower() == ".csv" or file.readline(100).startswith(",".join(COLUMNS[:3]))
    return False


def read(path: Path) -> list[Row]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *table = [cells for cells in csv.reader(file) if cells] or [[]]
    except (OSError, ValueError, csv.Error) as error:
        raise LogError(f"cannot read {path}: {reason(error)}") from None
    header = [name.removeprefix(_TEXT_MARK) for name in header]
    if not set(COLUMNS) <= set(header):
        raise LogError(f"{path} is not a sweep log, whose columns are {', '.join(COLUMNS)}")
    if table and len(table[-1]) < len(header):
        table.pop()  # a full disk can cut the last row
    if not table:
        raise LogError(f"{path} has no rows")
    rows = []
    for number, cells in enumerate(table, 2):
        row = {name: _cell(name, cell) for name, cell in zip(header, cells, strict=False)}
        if len(cells) != len(header) or row["swept"] not in SETTINGS or not isinstance(row["asked"], float):
            raise LogError(f"{path}: row {number} is not a step of a sweep")
        rows.append(row)
    return rows


def _cell(column: str, text: str) -> Cell:
    if column not in _TEXT_COLUMNS:
        with suppress(ValueError):
            return float(text) if text else None
    return text.removeprefix(_TEXT_MARK)
