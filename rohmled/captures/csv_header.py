"""Finds where the rows of a CSV capture begin, and what the lines above them say about time and channels."""

import itertools
import math
import re
from collections.abc import Sequence

from rohmled import textfiles
from rohmled.captures import limits
from rohmled.captures.csv_columns import (
    COUNT,
    Column,
    is_unit,
    judge,
    means_time,
    seconds_in,
    split_unit,
    time_place,
)
from rohmled.captures.reader import distinct, rate_in
from rohmled.captures.recording import TraceError
from rohmled.units import quote

ISO_TIME = re.compile(
    r"(?P<local>\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?)(?P<zone>Z|[-+]\d\d:?\d\d)?", re.ASCII
)
COMMENT_MARKS = ("# ", "; ")  # at the start of a line among the rows
YEARS = ("1900", "2200")  # between these, a count of nanoseconds cannot overflow

_MAX_LINES = 300
_COMMENT = re.compile(r'"?(#|; +[A-Za-z]|META )')
_RIGOL_SETTING = re.compile(r"t(0|Inc) *=")
_SETTING = re.compile(r"[#; ]*(?:META )?([A-Za-z][A-Za-z0-9 ]{0,30}?) *(?:\([0-9/]+\))? *[:=\t][ \t]*(.*)")
_SIGROK_STRAY = re.compile(r"\S+: -?[0-9]+[.,][0-9]+ [a-zµ]?V DC")
_SIDE_COLUMNS = 6  # older Tektronix scopes: a setting, its value, its unit, a time, a voltage and a gap


class Header:
    def __init__(self, lines: Sequence[str]) -> None:
        self.dialect = textfiles.dialect_of(lines)
        self.time_places: list[int] = []  # none if each row is the next sample
        self.time_scale, self.time_offset = 1.0, 0.0
        self.first_date: re.Match[str] | None = None  # if the times are dates
        self.counts_samples = True  # rather than giving each its time
        self.columns: dict[str, Column] = {}
        self._settings: dict[str, str] = {}
        self._top = [(n, self.dialect.cells(line)) for n, line in enumerate(lines[:_MAX_LINES])]
        self._top = [(n, cells) for n, cells in self._top if cells]
        self._comments = {n for n, _ in self._top if _COMMENT.match(lines[n])}
        self.lines, names, units = self._beside_the_rows() or self._above_the_rows()
        names += [""] * (units[-1:] == ["Trigger"])  # sigrok does not list it among the channels
        self.width = len(names)
        self.rate = self._declared_rate()
        rows = [cells for line in dict.fromkeys(lines[self.lines :]) if (cells := self.row(line))]
        if not rows:
            raise TraceError("it has a header, but no rows")
        units += [""] * (len(names) - len(units))
        self._find_time(names, units, rows[0])
        limits.require_within(limits.MAX_CHANNELS, len(names) - len(self.time_places), "channels")
        self._find_channels(names, units, rows)

    def row(self, line: str) -> list[str]:
        """Its cells, with none for a row that holds nothing."""
        return [] if line.startswith(COMMENT_MARKS) and _COMMENT.match(line) else self.dialect.cells(line)

    def _is_time(self, cells: list[str], place: int) -> bool:
        cell = "".join(cells[place : place + 1])
        return self.dialect.number(cell) is not None or bool(ISO_TIME.fullmatch(cell))

    def _beside_the_rows(self) -> tuple[int, list[str], list[str]] | None:
        found = next(((n, cells) for n, cells in self._top if cells[0] == "Record Length"), None)
        if not found or not (self._is_time(found[1], 3) and self._is_time(found[1], 4)):
            return None
        names, units = [""] * len(found[1]), [""] * len(found[1])
        for first in range(0, len(names) - 4, _SIDE_COLUMNS):
            settings = {cells[first]: cells[first + 1] for _, cells in self._top if len(cells) > first + 1}
            names[first + 3 : first + 5] = "Time", settings.get("Source", "CH")
            units[first + 4] = settings.get("Vertical Units", "V")
        return found[0], names, units

    def _above_the_rows(self) -> tuple[int, list[str], list[str]]:
        """The first line of the rows, and the columns' names and units."""
        rows = [(n, cells) for n, cells in self._top if n not in self._comments]
        if any(_SIGROK_STRAY.fullmatch(",".join(cells)) for _, cells in rows):
            raise TraceError("sigrok-cli 0.7 garbles a CSV file of analog channels; use the .sr file instead")
        for index, (number, cells) in enumerate(rows):
            place = time_place(cells)
            below = rows[index + 1 : index + 3]
            if place is None or not any(self._is_time(each, place) for _, each in below):
                continue
            self._note_settings(number + 1)
            if not self._is_time(below[0][1], place):
                return below[0][0] + 1, *self._with_units(cells, below[0][1], below[0][0])
            source = self._settings.get("source", "").split("\t")
            listed = self._listed() or (source if source[0] and len(source) == len(cells) - 1 else None)
            if listed and all(map(is_unit, cells[1:])):
                return number + 1, [cells[0], *listed], cells
            return number + 1, _titles(cells), []
        return self._without_times(rows)

    def _with_units(self, names: list[str], units: list[str], number: int) -> tuple[list[str], list[str]]:
        if "increment" in map(str.lower, names):  # Rigol keeps these two settings as columns with one row
            self._settings |= dict(zip(map(str.lower, names), units, strict=False))
            names = [name for name in names if name.lower() not in ("start", "increment")]
        units = [unit.strip("()[]") for unit in units]
        if not (means_time(units[0]) or all(map(is_unit, units))):
            raise TraceError(f"line {number + 1} is neither a row of samples nor of units: {quote(units[0])}")
        return names, units

    def _without_times(self, rows: list[tuple[int, list[str]]]) -> tuple[int, list[str], list[str]]:
        first = next((index for index, (_, cells) in enumerate(rows) if self._is_time(cells, 0)), None)
        if first is not None:
            number, cells = rows[first]
            self._note_settings(number)
            above, listed = rows[first - 1][1] if first else [], self._listed()
            if listed and cells == listed and not all(map(is_unit, above or ["none"])):
                return number + 1, listed, []  # names such as 0, 1 and 2
            numbers_above = any(self._is_time(above, n) for n in range(len(above)))
            if listed and numbers_above and len(above) >= len(listed):
                raise TraceError(f"line {rows[first - 1][0] + 1} is neither a header nor a row of samples")
            if listed:
                return number, listed, above if all(map(is_unit, above)) else []
            if self._declared_rate() and above and not numbers_above:
                return number, _titles(above), []
        for (_, names), (number, cells) in itertools.pairwise(rows):
            if len(names) > 1 and time_place(names) == 0:
                raise TraceError(f"line {number + 1} has {quote(cells[0])} where a time belongs")
        if rows and len(rows[-1][1]) > 1 and time_place(rows[-1][1]) == 0:
            raise TraceError("it has a header, but no rows")
        raise TraceError(
            "it is not a VCD trace or a sigrok session, and no line names the time column or the sample rate "
            "of a CSV capture"
        )

    def _note_settings(self, lines: int) -> None:
        """A spreadsheet has split comments at their commas, so cells are joined again, by tabs."""
        for cells in (cells for number, cells in self._top if number < lines):
            for text in ("\t".join(cells).strip(), *(cell for cell in cells if "=" in cell)):
                if match := _SETTING.fullmatch(text):
                    self._settings[match[1].lower().replace(" ", "")] = match[2]
            if "generated by libsigrok " in " ".join(cells):
                self._settings["sigrok"] = ""
            if "WaveForms" in cells[0]:
                self._settings["waveforms"] = ""

    def _listed(self) -> list[str]:
        names = self._settings.get("channels", "") if "sigrok" in self._settings else ""
        return [name.strip() for name in re.split("[,;\t]", names) if name.strip()]

    def _number(self, *keys: str) -> float | None:
        for text in (self._settings[key] for key in keys if key in self._settings):
            first = text.split("\t")[0].removesuffix("s")
            for number in (self.dialect.number(first), textfiles.Dialect(",", ".").number(first)):
                if number is not None and math.isfinite(number):
                    return number
        return None

    def _declared_rate(self) -> float | None:
        if (interval := self._number("increment", "tinc", "sampleinterval")) and 1e-15 < interval < 1e6:
            return 1 / interval
        return rate_in(self._settings.get("samplerate", "").replace("\t", ","))

    def _find_time(self, names: list[str], units: list[str], first_row: list[str]) -> None:
        place = None if names == self._listed() else time_place(names)
        unit = "samples"
        if place is not None:
            self.time_places = [n for n, name in enumerate(names) if n >= place and name == names[place]]
            self.first_date = ISO_TIME.fullmatch("".join(first_row[place : place + 1]))
            name, suffix = split_unit(names[place])
            named = re.sub("^time[ _]", "", name.lower())
            unit = (suffix or units[place]).lower() or ("index" if "increment" in self._settings else named)
        if place is not None and "sigrok" in self._settings and self.rate:
            self._sigrok_time(self.dialect.number("".join(first_row[place : place + 1])), unit, self.rate)
        elif COUNT.fullmatch(unit):
            if not self.rate:
                raise TraceError("it counts samples, but no line gives the sample rate")
            self.time_scale, self.time_offset = 1 / self.rate, self._number("start", "t0") or 0.0
        elif means_time(unit):
            self.time_scale, self.counts_samples = seconds_in(unit) or 1.0, False
        else:
            raise TraceError(f"its time column is in {quote(unit)}, which is not a unit of time")

    def _sigrok_time(self, first: float | None, unit: str, rate: float) -> None:
        """Its unit is the coarsest that fits a period. Up to 0.5 it adds up a period rounded down."""
        per_second = 1000 ** math.ceil(round(math.log(rate, 1000), 9))
        if first and first == per_second // rate:
            self.time_scale, self.time_offset = 1 / (first * rate), -1 / rate
        else:
            self.time_scale, self.counts_samples = seconds_in(unit) or 1 / per_second, False

    def _find_channels(self, names: list[str], units: list[str], rows: list[list[str]]) -> None:
        found, decoded = [], "waveforms" in self._settings
        vertical = ["", *self._settings.get("verticalunits", "").split("\t"), *[""] * len(names)]
        for place, name in enumerate(names):
            if name and place not in self.time_places:
                cells = [row[place] for row in rows if place < len(row)]
                unit = "A" if vertical[place].rpartition(":")[2] == "A" else units[place]
                if not self.time_places and not self._listed() and self._only_rises(cells):
                    raise TraceError(f"the column {quote(name)} seems to hold the time; name it Time (s)")
                if column := judge(place, name, unit, set(cells), self.dialect, may_be_decoded=decoded):
                    found.append(column)
        self.columns = dict(zip(distinct(column.name for column in found), found, strict=True))
        if not found:
            raise TraceError("no column holds levels or voltages")

    def _only_rises(self, cells: list[str]) -> bool:
        pairs = itertools.pairwise(map(self.dialect.number, cells))
        return len(cells) > 2 and all(a is not None and b is not None and a < b for a, b in pairs)


def _titles(cells: list[str]) -> list[str]:
    return [cell for cell in cells if not _RIGOL_SETTING.match(cell)]
