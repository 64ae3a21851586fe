"""The way down: interrupts, a failed power-down, and chips that share a line."""

import itertools
import sys

import pytest

import rohmled
from tests.rigs.boards import DAC, MODELS, chip
from tests.rigs.spies import BusErrors, high_pins


def interrupted(action, nth, where):
    """Runs it with a KeyboardInterrupt at its n-th call of such a function. Returns whether that came."""
    calls = itertools.count(1)

    def interrupt(frame, event, argument):
        if event == "call" and where(frame.f_code) and next(calls) == nth:
            raise KeyboardInterrupt

    sys.setprofile(interrupt)
    try:
        action()
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
    assert next(calls) <= nth, "the interrupt was swallowed"
    return False


def transfers(code):
    return code.co_name in ("write", "exchange")


def lit_board(path):
    board = rohmled.open(path)
    for each in board.values():
        each.duty = 0.5
        each.on()
    board.sleep(1)
    return board


@pytest.fixture
def five(board_file):
    return board_file(**{name: chip(name, name) for name in MODELS})


def is_down(models):
    return not any(any(model.currents()) or high_pins(model) for model in models)


@pytest.mark.parametrize("ending", ["close", "off"])
def test_an_interrupt_at_any_transfer_goes_on_once_the_board_is_dark(five, ending):
    for nth in itertools.count(1):
        with lit_board(five) as board:
            came = interrupted(getattr(board, ending), nth, transfers)
            assert is_down(board.sim.values()), nth
        if not came:
            break
    assert nth > 10


@pytest.mark.parametrize("name", MODELS)
def test_nor_does_it_cut_one_chips_off_short(board_file, name):
    path = board_file(chip=chip(name))
    for nth in itertools.count(1):
        with lit_board(path) as board:
            came = interrupted(board["chip"].off, nth, transfers)
            assert is_down(board.sim.values()), nth
        if not came:
            break
    assert nth > 1


def test_wherever_close_is_interrupted_a_second_one_ends_dark(board_file):
    path = board_file(panel=chip("BD9202"), lamp=chip("BD9394"))

    def ours(code):  # not the simulated chips, which no interrupt reaches on a real board
        return any(folder in code.co_filename for folder in ("/driver/", "/board/", "/chips/", "/monitor/"))

    for nth in itertools.count(1):
        board = lit_board(path)
        came = interrupted(board.close, nth, lambda code: ours(code) and not code.co_name.startswith("<"))
        board.close()
        assert is_down(board.sim.values()), nth
        with pytest.raises(rohmled.StateError, match="closed"):
            board["lamp"].on()
        if not came:
            break
    assert nth > 50


def test_after_interrupts_without_end_a_second_close_finishes_the_job(five, mocker):
    board = lit_board(five)
    mocker.patch("rohmled.transports.mock.pins.Link.begin", side_effect=KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        board.close()
    mocker.stopall()
    assert not is_down(board.sim.values())
    board.close()
    assert is_down(board.sim.values())


@pytest.mark.parametrize("name", MODELS)
def test_a_fresh_start_ends_the_fault_of_a_failed_power_down(board_file, monkeypatch, name):
    with lit_board(board_file(chip=chip(name))) as board:
        errors = BusErrors(monkeypatch)
        errors.fail(times=10**9)
        with pytest.raises(rohmled.ShutdownError):
            board["chip"].off()
        errors.mend()
        board["chip"].on()
        assert board["chip"].status().faults == ()


def test_events_of_chips_on_one_line_come_in_the_files_order(board_file, monkeypatch):
    names = list("fedcba")
    path = board_file(**{name: chip("BD9394", name, pins={"stb": "en", "nadim": DAC}) for name in names})
    errors = BusErrors(monkeypatch)
    with lit_board(path) as board:
        errors.fail(nth=9)  # while the shared enable is low
        with pytest.raises(rohmled.AdapterError):
            board["d"].recover()
        assert [event.chip for event in board.monitor.poll()] == names
