"""A bus error at each single step."""

import itertools
import math

import pytest

import rohmled
from rohmled.board.board import lifetime_of
from rohmled.board.file.load import load
from rohmled.board.opening import activate, prepare
from tests.rigs.boards import VARIED, chip
from tests.rigs.spies import BusErrors
from tests.rigs.stacks import on_its_stack, probed_example

FOREVER = 10**9


@pytest.fixture
def errors(monkeypatch):
    return BusErrors(monkeypatch)


def life(board):
    """Open, on, update and close."""
    activate(board)
    yield
    for driver in board.values():
        driver.duty = 0.25 if driver._steps.darkens_alone else 1
        driver.on()
    yield
    board.sleep(0.6)
    for driver in board.values():
        driver.current = driver.current_range[1]
        driver.brightness = 0.9
        driver.recover()
    yield
    board.close()


def is_dark(models):
    return not any(any(model.currents()) for model in models.values())


@pytest.mark.parametrize("name", VARIED)
def test_one_error_ends_dark(board_file, errors, name):
    description = load(board_file(chip=VARIED[name]))
    for step in itertools.count(1):
        board = prepare(description, simulate=True)
        errors.fail(step)
        try:
            list(life(board))
        except rohmled.AdapterError as error:
            assert not isinstance(error, rohmled.ShutdownError)  # noqa: PT017
            assert is_dark(board.sim)
            board.close()
        assert is_dark(board.sim)
        if not errors.mend():
            break
    assert step > 8


@pytest.mark.parametrize("name", VARIED)
def test_a_bus_that_stays_dead_ends_dark_or_says_that_it_could_not(board_file, errors, name):
    description, warned = load(board_file(chip=VARIED[name])), 0
    for step in itertools.count(1):
        board, raised = prepare(description, simulate=True), None
        errors.fail(step, FOREVER)
        try:
            list(life(board))
        except rohmled.AdapterError as error:
            raised = error
        if not is_dark(board.sim):
            assert isinstance(raised, rohmled.ShutdownError)
            assert "may still be lit" in str(raised)
            warned += 1
        failed = errors.mend()
        board.close()
        if not failed:
            break
    assert warned


@pytest.mark.parametrize("model", ["bd9202", "bd9394", "bd94062", "bd6586", "bd81a74"])
@pytest.mark.parametrize("adapter", ["ftdi", "linux"])
def test_one_error_under_a_real_transport_ends_dark(tmp_path, adapter, model):
    path = probed_example(f"{model}-{adapter}.toml", tmp_path)
    description, step = load(path), 1
    while True:
        with on_its_stack(path) as rig:
            board = prepare(description, simulate=False)
            board.sleep = rig.clock.sleep if adapter == "linux" else lambda seconds: None
            (rig.device.fail_call if adapter == "linux" else rig.device.fail_transfer)(step)
            try:
                with lifetime_of(board).closing_on_error():
                    list(life(board))
            except rohmled.AdapterError as error:
                assert not isinstance(error, rohmled.ShutdownError)  # noqa: PT017
            rig.clock.sleep(0.6)
            assert is_dark(rig.models)
            if rig.device.stop_failing() if adapter == "linux" else rig.device._faults:
                break
        step += 1 if adapter == "linux" else math.ceil(step / 100)  # a PWM stream is mostly more of the same
    assert step > 8


def test_the_cache_is_distrusted_after_an_error(one, errors):
    _, panel, model = one("BD9202", spi={"readback": False})
    panel.on()
    errors.fail()
    with pytest.raises(rohmled.AdapterError):
        panel.duty = 0.5
    assert [fault.pin for fault in panel.status().faults] == ["adapter"]
    panel.duty = 0.5
    assert model.registers == [0x01, 0x00] + [0x00, 0x02] * 8
    assert panel.status().state == "ok"


def test_one_chip_that_cannot_be_turned_off_does_not_stop_the_others(open_board, mocker):
    board = open_board(a=chip("BD9394", "a"), b=chip("BD94062", "b"), c=chip("BD9202", "c"))
    for driver in board.values():
        driver.duty = 1
        driver.on()
    board.sleep(1)
    mocker.patch.object(board["b"]._steps.dimmer.pwm, "write", side_effect=RuntimeError("a bug"))
    with pytest.raises(rohmled.ShutdownError, match=r"^b could not be turned off"):
        board.close()
    assert [any(board.sim[name].currents()) for name in "abc"] == [False, True, False]


def test_a_failed_shutdown_is_a_fault_and_is_tried_again(one, monkeypatch):
    board, panel, model = one("BD9202")
    panel.duty = 1
    panel.on()
    errors = BusErrors(monkeypatch)
    errors.fail(times=10**9)
    with pytest.raises(rohmled.ShutdownError):
        panel.off()
    errors.mend()
    assert "may still be lit" in panel.status().faults[0].detail
    board.sleep(1)
    assert (panel.status().state, any(model.currents())) == ("off", False)
