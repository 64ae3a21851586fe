import itertools
import math
import sys

import numpy as np
import pytest
from PIL import Image

import rohmled
from rohmled.tools import sweep_log
from rohmled.tools.sweep import sweep
from tests.rigs.bench import FORMATS, Disk, board_file, csv_rows
from tests.rigs.boards import AMPERES, DAC, MODELS, chip
from tests.rigs.stacks import EXAMPLES, on_its_stack


@pytest.fixture
def log(tmp_path):
    return tmp_path / "sweep.csv"


@pytest.fixture
def board(tmp_path):
    lamp = chip("BD9394", "lamp_", pins={"nadim": DAC}, current="60mA")
    with rohmled.open(board_file(tmp_path, {"lamp": lamp, "panel": chip("BD9202")})) as board:
        yield board


def answers(*values):
    """A meter that gives these in turn, or raises them."""
    left = iter(values)

    def meter():
        if isinstance(value := next(left), BaseException):
            raise value
        return value

    return meter


@pytest.mark.parametrize("model", MODELS)
def test_each_chip_has_started_before_it_is_read_and_ends_dark(tmp_path, model):
    with rohmled.open(board_file(tmp_path, {"x": chip(model)})) as board:
        rows = sweep(board, "x", "duty", [0.25, 0, 0, 0.5, 1], settle=0.2)
        assert [row["model_string1"] / AMPERES[model] for row in rows] == pytest.approx(
            [0.25, 0, 0, 0.5, 1], rel=1e-3
        )
        assert (board["x"].status().state, board["x"].duty) == ("off", 0)
        assert not any(board.sim["x"].currents())


def test_strings_keep_their_datasheet_numbers(tmp_path):
    with rohmled.open(board_file(tmp_path, {"keys": chip("BD6586", strings=2)})) as board:
        (row,) = sweep(board, "keys", "duty", [1])
    assert list(row.items())[-2:] == [("model_string2", 0.02), ("model_string3", 0.02)]


def test_a_current_sweep_keeps_the_duty_and_gives_the_current_back(board):
    board["lamp"].duty = 0.5
    rows = sweep(board, "lamp", "current", np.linspace(0.05, 0.12, 3))
    assert [row["model_string4"] for row in rows] == pytest.approx([0.025, 0.0425, 0.06], rel=1e-3)
    assert (board["lamp"].duty, board["lamp"].current) == (0.5, 0.06)


def test_brightness_is_perceived(board):
    (row,) = sweep(board, "panel", "brightness", iter([0.5]))
    assert row["duty"] == pytest.approx(0.1842, abs=1e-3)  # CIE 1931's middle grey


def test_in_deep_dimming_duty_times_current_is_still_the_mean(board):
    board["lamp"].current = 0.12
    (row,) = sweep(board, "lamp", "brightness", [0.03])
    assert row["current"] < 0.1
    assert row["duty"] * row["current"] == pytest.approx(row["model_string1"], rel=1e-3)


def test_the_meter_is_called_once_settled_and_each_row_is_on_disk_by_the_next(board, log):
    seen = []

    def meter():
        seen.append((board.now(), board["panel"].duty, len(csv_rows(log)) if log.exists() else 0))
        return 7

    sweep(board, "panel", "duty", [0.25, 0.5, 0.75], settle=2, meter=meter, output=log)
    assert [step[1:] for step in seen] == [(0.25, 0), (0.5, 1), (0.75, 2)]
    assert np.diff([step[0] for step in seen]) == pytest.approx([2, 2], abs=0.01)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), TimeoutError("no answer")])
def test_an_interrupted_sweep_keeps_its_rows_and_ends_dark(board, log, error):
    with pytest.raises(type(error)):
        sweep(board, "panel", "duty", [0.2, 0.4, 0.6, 0.8], meter=answers(1, 2, error), output=log)
    assert [row["reading"] for row in csv_rows(log)] == ["1.0", "2.0"]
    assert not any(board.sim["panel"].currents())


@pytest.mark.parametrize(
    ("setting", "values", "options", "message"),
    [
        ("duty", [0.5, 0.001], {}, "lamp: duty of step 2: 0.1 % is out of reach"),
        ("duty", [0.5, 1.5], {}, "outside 0 to 1"),
        ("brightness", [0.5, math.nan], {}, "not a finite number"),
        ("current", [0.06, 0.2], {}, "current of step 2: 200 mA is out of reach"),
        ("duty", [], {}, "1 to 1,000,000 steps"),
        ("duty", itertools.repeat(0.5), {}, "1 to 1,000,000 steps"),
        ("duty", "0.5", {}, "not a list"),
        ("duty", [True], {}, "not a number"),
        ("colour", [0.5], {}, 'not one of "duty"'),
        ("duty", [0.5], {"settle": -1}, "lamp: settle"),
        ("duty", [0.5], {"meter": 3}, "not a function"),
        ("duty", [0.5], {"plot": "plot.bmp"}, "must end in .png"),
        ("duty", [0.5], {"overwrite": False}, "exists"),
    ],
)
def test_a_refused_sweep_moves_no_pin_and_spares_the_file(
    board, log, monkeypatch, setting, values, options, message
):
    monkeypatch.chdir(log.parent)
    log.write_text("yesterday's rows")
    board["lamp"].duty = 0.3
    board["lamp"].on()
    before = board.now()  # every call on a pin takes some virtual time
    with pytest.raises(rohmled.Error, match=message):
        sweep(board, "lamp", setting, values, output=log, **{"overwrite": True, **options})
    assert (board.now(), board["lamp"].duty, board["lamp"].current) == (before, 0.3, 0.06)
    assert log.read_text() == "yesterday's rows"


def test_a_chip_in_place_of_its_name_is_refused_with_an_example(board):
    with pytest.raises(rohmled.Error, match=r'sweep\(board, "lamp"'):
        sweep(board, board["lamp"], "duty", [0.5])


def test_a_missing_matplotlib_is_found_before_the_sweep(board, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        sweep(board, "panel", "duty", [0.5], meter=answers(), plot=tmp_path / "plot.png")


@pytest.mark.parametrize(("stop", "states"), [(False, ["ok", "fault", "fault"]), (True, ["ok", "fault"])])
def test_a_fault_shows_in_its_rows(board, stop, states):
    def meter():
        if board["panel"].duty == 0.5:
            board.sim["panel"].inject("led_open", string=3)
            board.sleep(0.05)

    rows = sweep(board, "panel", "duty", [0.25, 0.5, 0.75], meter=meter, stop_on_fault=stop)
    assert [row["state"] for row in rows] == states
    assert [row["faults"] for row in rows[:2]] == ["", "fail2:led_open/led_short"]


def test_a_fault_that_passes_within_a_step_is_logged(tmp_path):
    with rohmled.open(board_file(tmp_path, {"bar": chip("BD94062")})) as board:

        def meter():
            if board["bar"].duty == 0.5:
                board.sim["bar"].inject("cs_ovp")
                board.sleep(0.1)
                board.sim["bar"].clear()
                board.sleep(3)

        rows = sweep(board, "bar", "duty", [0.5, 1], meter=meter)
    assert [(row["state"], row["faults"][:6]) for row in rows] == [("ok", "failb:"), ("ok", "")]


def test_a_chip_that_was_turned_off_is_not_lit_again(board):
    rows = sweep(
        board, "panel", "duty", [0.5, 1], meter=lambda: (sum(board.sim["panel"].currents()), board.off())
    )
    assert (rows[1]["state"], rows[1]["reading1"]) == ("off", 0)


def test_a_lost_adapter_ends_the_sweep(log):
    path = EXAMPLES / "bd6586-ftdi.toml"
    with on_its_stack(path) as rig, pytest.raises(rohmled.AdapterError), rohmled.open(path) as board:
        sweep(board, "keys", "duty", [1, 1, 1], meter=rig.device.unplug, output=log)
    assert [row["faults"] for row in csv_rows(log)] == ["adapter:adapter"]


def test_a_full_disk_ends_the_sweep_dark(board, log, monkeypatch):
    disk = Disk(monkeypatch, log)

    def meter():
        disk.full = board["panel"].duty > 0.25

    with pytest.raises(rohmled.Error, match=r"cannot write the sweep log.*No space"):
        sweep(board, "panel", "duty", [0.25, 0.5], meter=meter, output=log)
    assert len(csv_rows(log)) == 1
    assert not any(board.sim["panel"].currents())


@pytest.mark.parametrize(
    ("answer", "readings"),
    [
        ("+1.25E-03\r\n", {"reading": 0.00125}),
        (b"42\n", {"reading": 42}),
        (np.float32(0.5), {"reading": 0.5}),
        (np.array(0.5), {"reading": 0.5}),
        (np.array([1, 2]), {"reading1": 1, "reading2": 2}),
        ("OVLD", {"reading": "OVLD"}),
        (None, {"reading": None}),
        ({"lux": 3, "current": 0.1}, {"lux": 3, "meter_current": 0.1}),
    ],
)
def test_what_a_meter_may_return(board, answer, readings):
    (row,) = sweep(board, "lamp", "duty", [1], meter=lambda: answer)
    assert dict(list(row.items())[9:]) == readings
    assert row["current"] == 0.06


def test_the_first_reading_decides_the_columns(board, log):
    meter = answers({"a": 1, "b": 2}, {"b": 3}, None, {"c": 4})
    with pytest.raises(rohmled.Error, match='gave "c"'):
        sweep(board, "lamp", "duty", [1] * 4, meter=meter, output=log)
    assert [(row["a"], row["b"]) for row in csv_rows(log)] == [("1.0", "2.0"), ("", "3.0"), ("", "")]


TAKEN_FOR_VALUES = ["=1+1", "+A1", "-x", "@SUM(A1)", "007", "1e3", "1-2", "3/4", "12:30", "50%", "$5", "(1)"]
TAKEN_FOR_VALUES += ["MAR1", "sept-2", "TRUE", "#N/A", "'quoted"]


@pytest.mark.parametrize("name", [*TAKEN_FOR_VALUES, "lamp", "marker1", 'a,"b"', "größe"])
def test_names_stay_text_and_read_back_as_they_were(tmp_path, log, name):
    with rohmled.open(board_file(tmp_path, {name: chip("BD9394")})) as board:
        rows = sweep(board, name, "duty", [1], meter=lambda: {name: -1.5}, output=log)
    cell = "'" + name if name in TAKEN_FOR_VALUES else name
    (row,) = csv_rows(log)
    assert (row["chip"], row[cell]) == (cell, "-1.5")
    assert log.read_bytes().startswith(b"time," if name.isascii() else b"\xef\xbb\xbftime,")
    assert sweep_log.read(log) == rows


def test_the_stored_log_still_opens():
    rows = sweep_log.read(FORMATS / "sweep-1.csv")
    assert [(row["chip"], row["asked"], row["lux"], row["state"]) for row in rows] == [
        ("1-2", 0.25, 110, "ok"),
        ("1-2", 0.5, None, "ok"),
        ("1-2", 1, 0, "fault"),
    ]


def test_a_new_log_has_the_stored_ones_columns(board, log):
    sweep(board, "lamp", "duty", [1], meter=lambda: {"lux": 1}, output=log)
    assert list(csv_rows(log)[0]) == list(csv_rows(FORMATS / "sweep-1.csv")[0])


def test_it_plots(board, tmp_path):
    sweep(board, "panel", "duty", [0.25, 0.5], plot=tmp_path / "plot.png")
    assert Image.open(tmp_path / "plot.png").width == 750
