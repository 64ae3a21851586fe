"""What the tests of traces, sweeps and the dashboard share."""

import csv
import errno
import os
import subprocess
from pathlib import Path

from click.testing import CliRunner
from vcd.reader import TokenKind, tokenize

from rohmled.cli import main
from tests.rigs.boards import board_text
from tests.rigs.tools import require

FORMATS = Path(__file__).parents[1] / "formats"
DEMO = Path(__file__).parents[2] / "rohmled" / "cli" / "demo.toml"


def board_file(folder, chips, **keys):
    path = folder / "board.toml"
    path.write_text(board_text(chips, **keys), encoding="utf-8")
    return path


def run(*words):
    """The command line, in this process. A traceback fails the test."""
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def changes(path):
    """For each signal its (seconds, value) pairs, by pyvcd's reader rather than ours."""
    names, found, seconds = {}, {}, 0.0
    with path.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.VAR:
                names[token.data.id_code] = token.data.reference
            elif token.kind is TokenKind.CHANGE_TIME:
                seconds = token.data * 1e-9
            elif token.kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_REAL):
                found.setdefault(names[token.data.id_code], []).append((seconds, token.data.value))
    return found


def sigrok(path, decoder, annotation):
    words = ["-I", "vcd:downsample=100", "-i", path, "-P", decoder, "-A", annotation]
    printed = subprocess.run([require("sigrok-cli"), *words], capture_output=True, text=True, timeout=120)
    return [line.partition(": ")[2] for line in printed.stdout.splitlines()]


def sigrok_words(path, chip, line="mosi", options="cs_polarity=active-high"):
    decoder = f"spi:clk={chip}_clk:mosi={chip}_di:miso={chip}_do:cs={chip}_cs:wordsize=16:{options}"
    return [int(word, 16) for word in sigrok(path, decoder, f"spi={line}-data")]


class Disk:
    """Stands between the product and one file, and can fill up."""

    def __init__(self, monkeypatch, path):
        self.full = False
        real_open = Path.open

        def opener(opened, mode="r", *arguments, **options):
            file = real_open(opened, mode, *arguments, **options)
            if opened == path and "r" not in mode:
                write = file.write
                file.write = lambda text: self._refuse() if self.full else write(text)
            return file

        monkeypatch.setattr(Path, "open", opener)

    def _refuse(self):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
