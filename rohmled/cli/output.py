"""Results go to standard output, as text or as JSON. Everything else goes to standard error."""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

import click

FINE, FAULT, BAD_INPUT, ADAPTER_TROUBLE = range(4)
INTERRUPTED = 130


def say(text: str = "") -> None:
    click.echo(_printable(text, sys.stdout))


def note(text: str) -> None:
    click.echo(_printable(text, sys.stderr), err=True)


def say_json(document: object) -> None:
    """On one line, so that a command that streams can print several."""
    click.echo(json.dumps(document))


def say_table(rows: Iterable[Sequence[str]]) -> None:
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def write_new(text: str, path: Path | None) -> None:
    """To a file that does not exist yet, or else to standard output."""
    if path is None:
        say(text.removesuffix("\n"))
        return
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise click.BadParameter(f"{path}: {error.strerror}", param_hint="--output") from None


def _printable(text: str, stream: TextIO) -> str:
    """A Windows pipe cannot carry every letter that a board file can."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
