"""What the tests of traces, sweeps and the dashboard share."""

import csv
import errno
import os
from pathlib import Path

from click.testing import CliRunner

from rohmled.cli import main
from tests.rigs.boards import board_text
from tests.rigs.traces import sigrok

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
