"""Runs with two workers of pytest-xdist."""

import textwrap

import pytest

pytest.importorskip("xdist")

# With `--dist each`, both workers run every test.
BOTH = ("-n", "2", "--dist", "each", "--timeout", "120")
HELPERS = """
import os, sqlite3, time
from pathlib import Path

WORKER = os.environ.get("PYTEST_XDIST_WORKER")

def meet(name):
    Path(f"{name}-{WORKER}").touch()
    while len(list(Path().glob(f"{name}-*"))) < 2:
        time.sleep(0.01)

def is_locked(config):
    other = sqlite3.connect(Path(config.workerinput["rohmled_turns"], "turn"), timeout=0)
    try:
        other.execute("BEGIN IMMEDIATE")
    except sqlite3.OperationalError:
        return True
    finally:
        other.close()
    return False
"""


def source(text):
    return HELPERS + textwrap.dedent(text)


def outcomes(result):
    return sorted(outcome for _, outcome, _ in result.results)


def test_a_turn_covers_every_fixture_and_then_passes_on(run):
    text = source("""
        @pytest.fixture
        def supply(pytestconfig):
            assert is_locked(pytestconfig)
            Path("in use").mkdir()
            yield
            Path("in use").rmdir()
            assert is_locked(pytestconfig)

        def test_start_together(): meet("start")
        def test_named(supply, board_file): pass
        def test_both_have_had_a_turn(): meet("middle")
        def test_asked_for_late(request):
            request.getfixturevalue("board_file")
            request.getfixturevalue("supply")
    """)
    result = run(text, "--rohmled-board", "bench.toml", *BOTH)
    assert outcomes(result) == ["passed"] * 8, result.output


def test_a_simulated_board_stays_parallel_beside_a_real_one(run, tmp_path):
    bench = (tmp_path / "bench.toml").read_text()
    (tmp_path / "model.toml").write_text(bench.replace("ftdi://ftdi:232h/1", "mock"))
    boards = ("--rohmled-board", "bench.toml", "--rohmled-board", "model.toml")
    result = run(source("def test_it(board): meet('open')"), *boards, "-k", "model", *BOTH)
    assert outcomes(result) == ["passed"] * 2, result.output


def test_a_worker_that_dies_gives_up_its_turn(run):
    text = source("""
        @pytest.mark.parametrize("number", range(4))
        def test_it(board_file, number):
            if not Path("died").exists():
                Path("died").touch()
                os._exit(1)
    """)
    result = run(text, "--rohmled-board", "bench.toml", "-n", "2")
    assert len(result.tests("passed")) == 3, result.output


def test_no_worker_follows_a_board_that_could_not_be_darkened(on_a_rig):
    text = source("""
        def test_pulls_the_plug(board, stack):
            Path("lit").mkdir()
            board["keys"].duty = 1
            board["keys"].on()
            stack.device.unplug()
    """)
    result = on_a_rig(text, *BOTH)
    assert "FileExistsError" not in result.output
    assert "may still be lit" in result.output
    assert result.status != pytest.ExitCode.OK
