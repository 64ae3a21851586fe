"""The trace as a file: what it says of itself, when it is touched, and what a failing disk does."""

import json
from contextlib import nullcontext

import pytest

import rohmled
from tests.rigs.bench import Disk, board_file, run, sigrok_words
from tests.rigs.boards import chip
from tests.rigs.stacks import EXAMPLES, on_its_stack
from tests.rigs.traces import signals, sigrok

LAMP = EXAMPLES / "bd9394-ftdi.toml"


@pytest.fixture
def trace(tmp_path):
    return tmp_path / "run.vcd"


def test_it_describes_the_frame_that_the_chip_speaks(tmp_path, trace):
    spi = {"select": "low", "frame": "0WAAAAAADDDDDDDD", "mode": 3, "bit_order": "lsb"}
    rohmled.open(board_file(tmp_path, {"a$end": chip("BD9202", spi=spi)}), trace=trace).close()
    comment = trace.read_text().partition("$end")[0]
    assert json.loads(comment.removeprefix("$comment rohmled")) == {
        "format": 1,
        "source": "simulation",
        "chips": {"a$end": {"model": "BD9202", "spi": spi}},
    }


def test_sigrok_decodes_it(tmp_path, trace):
    path = board_file(tmp_path, {"panel": chip("BD9202"), "lamp": chip("BD9394")})
    with rohmled.open(path, trace=trace) as board:
        for each in board.values():
            each.duty = 0.4
            each.on()
        board.sleep(0.03)
    assert {0x0299, 0x0301} <= set(sigrok_words(trace, "panel"))  # the datasheet's 199h for 40 %
    assert set(sigrok(trace, "pwm:data=lamp_pwm", "pwm=duty-cycle")) == {"40.000000%"}


def test_a_converter_clock_does_not_fill_the_disk(tmp_path, trace):
    path = board_file(tmp_path, {"dash": chip("BD81A74", pins={"sync": "sync"})})
    with rohmled.open(path, trace=trace) as board:
        board["dash"].duty = 1
        board["dash"].on()
        board.sleep(60)
    text = trace.read_text()
    code = text.partition(" dash_sync")[0].split()[-1]
    assert [line[0] for line in text.splitlines() if line[1:] == code] == list("0" + "10" * 1000 + "x0")
    assert trace.stat().st_size < 100_000


@pytest.mark.parametrize("simulate", [[], ["--simulate"]])
@pytest.mark.parametrize("existing", [None, "yesterday's trace"])
def test_a_refused_command_leaves_the_file_alone(trace, simulate, existing):
    if existing:
        trace.write_text(existing)
    with on_its_stack(LAMP):
        assert run("set", LAMP, "--duty", "0.01%", "--trace", trace, *simulate).exit_code == 2
    assert (trace.read_text() if trace.exists() else None) == existing


def test_an_adapter_that_does_not_open_leaves_the_file_alone(trace):
    trace.write_text("yesterday's trace")
    with on_its_stack(LAMP) as rig:
        with rig.device.held_by_another_process(), pytest.raises(rohmled.AdapterError):
            rohmled.open(LAMP, trace=trace)
        with pytest.raises(rohmled.UnsupportedError):
            rohmled.open(LAMP, trace=trace, attach=True)
    assert trace.read_text() == "yesterday's trace"


@pytest.mark.parametrize("name", ["no/such/folder.vcd", ".", "bench.toml", "nul\0.vcd"])
def test_a_path_that_cannot_be_written_is_refused_before_the_adapter_opens(tmp_path, name):
    with on_its_stack(LAMP) as rig, pytest.raises(rohmled.Error, match="cannot write the trace"):
        rohmled.open(LAMP, trace=tmp_path / name)
    assert not rig.device.writes
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("simulate", [True, False])
def test_a_full_disk_stops_the_trace_and_nothing_else(monkeypatch, caplog, trace, simulate):
    disk = Disk(monkeypatch, trace)
    with nullcontext() if simulate else on_its_stack(LAMP) as rig:
        board = rohmled.open(LAMP, simulate=simulate, trace=trace)
        model = (board.sim if simulate else rig.models)["lamp"]
        board["lamp"].duty = 0.5
        board["lamp"].on()
        board.sleep(0.5)
        disk.full = True
        board.sleep(0.5)
        board["lamp"].duty = 1
        assert model.currents() == pytest.approx([0.06] * 4, rel=1e-3)
        assert "stops here: No space left" in caplog.text
        with pytest.raises(rohmled.Error, match="is incomplete: No space left"):
            board.close()
    assert model.currents() == [0] * 4
    assert len(signals(trace)["lamp_pwm"]) > 50
