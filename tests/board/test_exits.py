"""Real child processes, ended in every way that a program can be."""

import signal
import subprocess
import sys
import textwrap

import pytest

from tests.rigs.boards import MODELS, chip
from tests.rigs.traces import signals

SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
LIGHT = """
import os, signal, sys, time, rohmled, rohmled.sim.model
rohmled.sim.model.Model._violate = lambda _, *what: print("violation:", *what, flush=True)
{before}
board = rohmled.open(sys.argv[1], trace=sys.argv[2])
for chip in board.values():
    chip.duty = 0.5
    chip.on()
board.sleep(0.6)
print("lit", flush=True)
"""


@pytest.fixture
def child(board_file, tmp_path):
    path, trace = board_file(**{model: chip(model, model) for model in MODELS}), tmp_path / "run.vcd"

    def run(then, send=None, before=""):
        """Returns its exit status and what else it printed, once its trace has been seen to end dark."""
        script = LIGHT.format(before=textwrap.dedent(before)) + textwrap.dedent(then)
        with subprocess.Popen(
            [sys.executable, "-c", script, path, trace],
            stdout=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: [signal.signal(number, signal.SIG_DFL) for number in SIGNALS],
        ) as process:
            assert process.stdout.readline() == "lit\n"
            if send:
                process.send_signal(send)
            printed = process.stdout.read()
        assert_lit_then_dark(signals(trace))
        assert "violation" not in printed
        return process.returncode, printed

    return run


def assert_lit_then_dark(trace):
    for model in MODELS:
        currents = [amperes for _, amperes in trace[f"{model}_string1"]]
        assert max(currents) > 0
        assert currents[-1] == 0
    for model, enable in (("BD9394", "stb"), ("BD6586", "en1"), ("BD81A74", "en")):
        (pwm_fell, pwm), (enable_fell, level) = trace[f"{model}_pwm"][-1], trace[f"{model}_{enable}"][-1]
        assert (pwm, level) == (0, 0)
        assert pwm_fell < enable_fell
    assert trace["BD9202_en"][-1][1] == 0


@pytest.mark.parametrize("number", SIGNALS)
@pytest.mark.parametrize(
    "busy",
    ["time.sleep(100)", "while True: board['BD9202'].duty = time.time() % 0.5 + 0.1"],
    ids=["asleep", "in a driver"],
)
def test_a_signal_ends_it_dark(child, number, busy):
    assert child(busy, send=number) == (-number, "")


@pytest.mark.parametrize(
    ("ending", "status"), [("", 0), ("sys.exit(4)", 4), ("1 / 0", 1), ("with board: 1 / 0", 1)]
)
def test_so_does_the_end_of_the_program(child, ending, status):
    assert child(ending) == (status, "")


@pytest.mark.parametrize("number", SIGNALS)
def test_the_applications_own_handler_runs_once_the_board_is_dark(child, number):
    before = f"""
        def mine(*_):
            print(any(board.sim["BD9202"].currents()), flush=True)
            os._exit(7)
        signal.signal({int(number)}, mine)
    """
    assert child("time.sleep(100)", send=number, before=before) == (7, "False\n")


def test_an_ignored_signal_stays_ignored(child):
    then = "signal.raise_signal(signal.SIGHUP); print(board['BD9202'].status().state)"
    assert child(then, before="signal.signal(signal.SIGHUP, signal.SIG_IGN)") == (0, "ok\n")


def test_closing_gives_the_handlers_back(child):
    assert child("board.close(); print(signal.getsignal(signal.SIGTERM) is signal.SIG_DFL)") == (0, "True\n")


def test_keep_holds_for_neither_a_signal_nor_an_exception(child):
    before = "import functools; rohmled.open = functools.partial(rohmled.open, keep=True)"
    assert child("time.sleep(100)", send=signal.SIGTERM, before=before) == (-signal.SIGTERM, "")
    assert child("1 / 0", before=before) == (1, "")


def test_a_forked_worker_that_never_closes_its_board_ends_dark(board_file, tmp_path):
    path, trace = board_file(**{model: chip(model, model) for model in MODELS}), tmp_path / "run.vcd"
    script = f"""
import multiprocessing
worker = multiprocessing.get_context("fork").Process(target=exec, args=({LIGHT.format(before="")!r}, {{}}))
worker.start()
worker.join()
"""
    ran = subprocess.run([sys.executable, "-c", script, path, trace], capture_output=True, text=True)
    assert (ran.stdout, ran.stderr) == ("lit\n", "")
    assert_lit_then_dark(signals(trace))
