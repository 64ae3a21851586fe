"""Reads text that an editor or a spreadsheet may have saved again, in its own way."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

_BLOCK_BYTES = 1 << 20
_MARKS = (  # UTF-32's mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END = b"\x1a"
_JUDGED_LINES = 200
_QUOTED = re.compile(r'"[^"]*"')
_DECIMAL = re.compile(r"[-+\N{MINUS SIGN}]?[0-9]*[.,][0-9]+([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2},[0-9]{3}")  # it may be thousands


def blocks(file: IO[bytes]) -> Iterator[bytes]:
    """Whole lines that end in LF, with no byte-order mark, and with ASCII as ASCII. `decode` makes text.

    A block with no LF at its end is the file's unfinished last line, or a part of an endless one.
    """
    return map(with_lf, blocks_as_saved(file))


def blocks_as_saved(file: IO[bytes]) -> Iterator[bytes]:
    """The same blocks with their own line ends, for a reader that has no time to change those."""
    rest, after_cr = b"", False
    for chunk in _narrowed(file):
        text = rest + (chunk.removeprefix(b"\n") if after_cr else chunk)
        after_cr = chunk.endswith(b"\r")
        last_end = max(text.rfind(b"\n"), text.rfind(b"\r"))
        whole = last_end + 1 or (len(text) if len(text) > _BLOCK_BYTES else 0)
        rest = text[whole:]
        if whole:
            yield text[:whole]
    if rest := rest.removesuffix(_DOS_END):
        yield rest


def with_lf(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def decode(text: bytes) -> str:
    """No file says which code page it has, so what is not UTF-8 is taken for Windows' western one."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        lines = text.split(b"\n")  # one stray byte must not spoil the other lines
        return "\n".join(map(decode, lines)) if lines[1:] else text.decode("cp1252", errors="replace")


class Dialect(NamedTuple):
    separator: str
    decimal_mark: str

    def cells(self, line: str) -> list[str]:
        """Without quotes, spaces, and the empty cells with which a spreadsheet pads a row."""
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True), [])
        except csv.Error:  # too long for a cell
            cells = [line]
        cells = [cell.replace("\N{NO-BREAK SPACE}", " ").strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def for_python(self, text: str) -> str:
        """Its numbers as `float` takes them. The other mark groups thousands, and makes `float` refuse."""
        text = text.replace("\N{MINUS SIGN}", "-")
        return text if self.decimal_mark == "." else text.replace(".", "'").replace(",", ".")

    def number(self, cell: str) -> float | None:
        try:
            return float(self.for_python(cell))
        except ValueError:
            return None


def outside_quotes(line: str) -> str:
    return _QUOTED.sub("", line)


def dialect_of(lines: Sequence[str]) -> Dialect:
    """The last lines decide, since a title or comments may come first."""
    lines = [line for line in lines if line.strip(',;\t" ')][-_JUDGED_LINES:]
    bare = [outside_quotes(line) for line in lines if not line.startswith(("#", "; "))]
    separator = next((each for each in "\t;" if sum(each in line for line in bare) > len(bare) / 2), ",")
    cells = [cell for line in lines for cell in Dialect(separator, ".").cells(line)]
    commas = [cell for cell in cells if _DECIMAL.fullmatch(cell) and "," in cell]
    points = [cell for cell in cells if _DECIMAL.fullmatch(cell) and "." in cell]
    if any(not _GROUPED.fullmatch(cell) for cell in commas):
        return Dialect(separator, ",")
    return Dialect(separator, "," if separator == ";" and not points else ".")


def _narrowed(file: IO[bytes]) -> Iterator[bytes]:
    chunk = file.read(_BLOCK_BYTES)
    wide = _wide_encoding(chunk)
    decoder = codecs.getincrementaldecoder(wide)(errors="replace") if wide else None
    chunk = chunk.removeprefix(codecs.BOM_UTF8)
    while chunk:
        yield decoder.decode(chunk).encode() if decoder else chunk
        chunk = file.read(_BLOCK_BYTES)


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:200:2], head[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > letters.count(0):
            return encoding
    return None
