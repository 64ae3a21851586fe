"""pyarrow only adds speed: a file gives the same recording, or the same refusal, with it and without it."""

import random
import subprocess
import sys
import threading

import numpy as np
import pytest

from rohmled.captures import csv_cells, read
from rohmled.captures.recording import TraceError
from tests.rigs import captures as rig

pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("error")

BLOCK_BYTES = 600


@pytest.fixture(autouse=True)
def _short_blocks(monkeypatch):
    monkeypatch.setattr("rohmled.textfiles._BLOCK_BYTES", BLOCK_BYTES)


def table(folder, form, rows=200):
    chance = np.random.default_rng(0)
    channels = {"a": chance.integers(0, 2, rows), "b": chance.integers(-300, 300, rows) / 64}
    return rig.write(folder / "table", form, channels, 24e6, -5e-7)


def outcome(path):
    try:
        recording = read(path)
    except TraceError as error:
        return str(error)
    return rig.changes(recording, 1e-12), recording.end, recording.sample_period, recording.cut_short


def both_ways(path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(csv_cells, "_parse_regular", None)
        without = outcome(path)
    assert outcome(path) == without
    return without


@pytest.mark.parametrize("way", ["as it is", *rig.EDITORS, *rig.SPREADSHEETS])
@pytest.mark.parametrize("form", rig.TABLES)
def test_no_instrument_editor_or_spreadsheet_needs_the_slow_way(tmp_path, form, way, mocker):
    (rig.EDITORS | rig.SPREADSHEETS).get(way, str)(path := table(tmp_path, form))
    mocker.patch("rohmled.textfiles._BLOCK_BYTES", BLOCK_BYTES * (4 if "utf" in way else 1))
    assert not isinstance(both_ways(path), str)
    slow = mocker.spy(csv_cells.Cells, "_irregular")
    read(path)
    assert slow.call_count <= (way in ("title", "no last line end"))


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
@pytest.mark.parametrize("form", rig.TABLES)
def test_damage_is_judged_alike(tmp_path, file, form, line_end):
    whole = line_end.join(table(tmp_path, form, 60).read_bytes().splitlines()) + line_end
    chance = random.Random(0)
    refused = {isinstance(both_ways(file(rig.damaged(whole, chance))), str) for _ in range(100)}
    assert refused == {True, False}


@pytest.mark.parametrize(
    "cell",
    [
        *("", "X", "z", " X", '"X"', "NA", "null", "nan", "NaN(1)", "-inf", "Infinity", "1e999", "1e-999"),
        *("+1", "+-1", "1.", ".5", ".", "1e", "1E+1", "1d1", "0x10", "1_0", " 1 ", "1 0", '"1"', '"1', '1"'),
        *("\N{MINUS SIGN}1", "1\0", "0.1234567890123456789012345", "1,", "1,X", "1,1", '1,""', "1\r", "1\n,"),
    ],
)
def test_an_odd_cell_is_judged_alike(file, cell):
    rows = "".join(f"{n},0.5\n" for n in range(200))
    assert both_ways(file(f"Time,a (V)\n{rows}200,{cell}\n201,0.25\n"))


@pytest.mark.parametrize("mark", ["#", ";"])
def test_a_comment_is_no_row_even_if_the_wanted_cells_are_numbers(file, mark):
    path = file(f"# Sample rate: 1 Hz\na,b\n0,0\n{mark} paused,1\n0,0\n0,1\n")
    assert rig.changes(read(path, only={"b": None}), 1) == {"b": {0: 0, 2: 1}}


@pytest.mark.parametrize("zone", ["", "Z", "-05:30"])
@pytest.mark.parametrize(
    "stamp",
    [
        *("2026-01-30", "2026-01-30T15", "2026-01-30T15:00", "2026-01-30 15:00:00", "2026-01-30T24:00:00"),
        *("2026-01-30T15:00:60", "2026-02-30T15:00:00", "2026-01-30T15:00:00.", "2300-01-30T15:00:00"),
        *("2611-01-30T15:00:00", "2026-01-30T15:00:00.1234567891", "2026-01-30T15:00:00+01", "X", "1"),
    ],
)
def test_an_odd_date_is_judged_alike(file, stamp, zone):
    rows = "".join(f"2026-01-29T14:00:00.{n:03}{zone},{n % 2}\n" for n in range(50))
    assert both_ways(file(f"Time,a\n{rows}{stamp}{zone},0\n"))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_refusal_far_into_a_file_names_its_line_and_leaves_no_thread(file, line_end):
    lines = ["Time,a", *(f"{n},1" if n % 7 else "" for n in range(3000))]
    lines[2000] = "5,1"
    threads = set(threading.enumerate())
    assert "line 2001 goes back in time" in both_ways(file(line_end.join(lines)))
    assert set(threading.enumerate()) <= threads


def test_a_window_that_ends_early_ignores_what_was_parsed_ahead(file):
    path = file("Time,a\n" + "".join(f"{n},{n // 3 % 2}\n" for n in range(300)) + "oops\n301")
    recording = read(path, end=7)
    assert (rig.changes(recording, 1), recording.cut_short) == ({"a": {0: 0, 3: 1, 6: 0}}, False)


def test_without_pyarrow_a_long_file_is_read_with_one_hint(file):
    program = """if True:
        import sys
        sys.modules["pyarrow"] = None
        from rohmled import captures, textfiles
        from rohmled.captures import csv_cells
        csv_cells._SLOW_ROWS, textfiles._BLOCK_BYTES = 100, 200
        print(captures.read(sys.argv[1]).signals["a"].times.tolist())
    """
    path = file("Time,a\n" + "".join(f"{n},{n // 250}\n" for n in range(500)))
    ran = subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True, check=True)
    assert (ran.stdout.strip(), ran.stderr.count("pip install")) == ("[0.0, 250.0]", 1)
