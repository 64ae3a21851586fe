"""hil/ on boards that the examples do not show, and as users start it."""

import shutil
from pathlib import Path

import pytest

from tests.rigs.boards import CORNERS, MODELS, WITH_OUTPUTS, board_text
from tests.rigs.pytest_run import ROOT, run_hil, run_pytest

BOARDS = sorted((Path(__file__).parent / "boards").glob("*.toml"))
UNRATED = """
adapter = "mock"
[chips.lamp]
model = "BD9394"
current = "70mA"
pins = { stb = "stb", pwm = "pwm", nadim = { dac = "mock" } }
parts = { r_iset = "75k" }
"""
# Notes the most current that a string carries at any moment.
PEAK_METER = """
import pathlib, pytest
seen = [0.0]

@pytest.fixture(autouse=True)
def peak_meter(board):
    model = board.sim["lamp"]
    model._listen(lambda: seen.append(max(model.currents())))

def pytest_unconfigure():
    pathlib.Path("peak").write_text(str(max(seen)))
"""


@pytest.mark.parametrize("corner", CORNERS)
def test_it_passes_on_awkward_wiring_and_on_outputs_that_charge(tmp_path, corner):
    tables = {name.replace(" ", "_"): table for name, table in WITH_OUTPUTS.items()}
    for name, table in tables.items():
        (tmp_path / f"{name}.toml").write_text(board_text({name: table}))
    boards = [*BOARDS, *sorted(tmp_path.glob("*.toml"))]
    run = run_hil(tmp_path, boards, "--rohmled-no-trace", "--rohmled-corner", corner)
    assert run.status == 0, run.output
    assert {"test_soak", "test_an_open_string_goes_dark_and_comes_back"} <= run.functions("passed")


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "hil", tmp_path / "acceptance")
    return tmp_path


@pytest.mark.parametrize(("rating", "peak"), [("", 0.070), ('max_current = "90mA"', 0.090)])
def test_a_copy_stays_within_the_rating_or_else_the_set_current(copy, rating, peak):
    (copy / "board.toml").write_text(UNRATED.replace("pins", f"{rating}\npins"))
    (copy / "peak_meter.py").write_text(PEAK_METER)
    run = run_pytest(copy, "acceptance", "--rohmled-board", "board.toml", "-p", "peak_meter", "-Werror")
    assert run.status == 0, run.output
    assert peak * 0.999 < float((copy / "peak").read_text()) <= peak


def test_a_copy_has_no_examples_and_asks_for_a_board(copy):
    run = run_pytest(copy)
    assert {result[1:] for result in run.results} == {("skipped", "no board: give --rohmled-board FILE")}


def test_the_soak_lasts_as_long_as_asked(copy):
    (copy / "board.toml").write_text(UNRATED)
    (copy / "stopwatch.py").write_text(
        "import pytest\n@pytest.fixture(autouse=True)\ndef stopwatch(board):\n"
        "    yield\n    assert 120 < board.now() < 121\n"
    )
    options = ["--rohmled-board=board.toml", "--hil-soak=120", "-p", "stopwatch", "--rohmled-no-trace"]
    run = run_pytest(copy, "acceptance/test_soak.py", *options)
    assert (run.status, list(run.tests("passed"))) == (0, ["test_soak[board]"]), run.output


@pytest.mark.parametrize("option", ["--hil-soak=nan", "--hil-tolerance=0"])
def test_a_senseless_option_is_refused(tmp_path, option):
    run = run_hil(tmp_path, [], option)
    assert (run.status, "is not a number above 0" in run.output) == (pytest.ExitCode.USAGE_ERROR, True)


def test_with_no_option_it_runs_on_the_examples(tmp_path):
    passed = run_hil(tmp_path, [], "-k", "test_soak").tests("passed")
    examples = {f"{model.lower()}-{adapter}" for model in MODELS for adapter in ("ftdi", "linux", "bridge")}
    assert {f"test_soak[{example}]" for example in examples} <= set(passed)
