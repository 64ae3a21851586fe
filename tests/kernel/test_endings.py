"""A real guardian, on real lines, PWM and spidev. Each test pays for the start of an emulated Python."""

import os
import signal

import pytest

import rohmled


@pytest.fixture
def guardians():
    """In place of the fixture that keeps them from starting."""


def light(path):
    board = rohmled.open(path)
    (chip,) = board.values()
    chip.duty = 0.5
    chip.on()
    board.sleep(0.3)
    return board


def currents(replay):
    replay.catch_up()
    (model,) = replay.models.values()
    return model.currents()


@pytest.mark.parametrize(
    ("model", "changes", "keeps_outputs", "number"),
    [
        ("bd9394", {}, "Y", signal.SIGKILL),
        ("bd9202", {}, "Y", signal.SIGQUIT),
        ("bd9202", {'"GPIO17"': '"high"'}, "N", signal.SIGKILL),
    ],
    ids=["pwm and a line", "a BD9202", "a BD9202 that only frames darken"],
)
def test_the_guardian_darkens_in_the_datasheets_order(wire_up, model, changes, keeps_outputs, number):
    path, replay = wire_up(model, **changes)
    replay.controllers.set("keeps_outputs", keeps_outputs)
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.dup2(writer, 2)
            signal.signal(signal.SIGQUIT, signal.SIG_DFL)
            light(path)
            os.write(2, b"lit\n")
            signal.pause()
        finally:
            os._exit(1)
    os.close(writer)
    with os.fdopen(reader) as said:
        assert said.readline() == "lit\n"
        assert all(currents(replay))
        replay.entries.clear()
        os.kill(child, number)
        assert said.read() == ""  # which ends with the guardian
    os.waitpid(child, 0)
    assert not any(currents(replay))
    told = [(kind, values[0]) for _, kind, values in replay.entries if kind != "gpio" or values[0] == "17"]
    assert next(kind for kind, _ in told if kind != "select") == ("pwm" if model == "bd9394" else "spi")
    assert (told[-1] == ("gpio", "17")) == (not changes)


@pytest.mark.parametrize("model", ["bd9394", "bd9202"])
def test_a_forked_child_holds_no_line_and_no_lock(wire_up, model):
    path, replay = wire_up(model)
    reader, writer = os.pipe()
    with rohmled.open(path, guardian=False):
        if (child := os.fork()) == 0:
            os.write(writer, b".")
            signal.pause()
        os.read(reader, 1)
    try:
        rohmled.open(path, guardian=False).close()
        assert not any(currents(replay))
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        os.close(reader)
        os.close(writer)
