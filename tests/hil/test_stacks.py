"""The same hil/ tests, with the same outcomes, on the mock and on each real transport."""

import pytest

from tests.rigs.pytest_run import run_hil
from tests.rigs.stacks import probed_example

MODELS = ("bd6586", "bd81a74", "bd9202", "bd9394", "bd94062")


@pytest.mark.parametrize("stack", ["ftdi", "linux"])
def test_hil_passes_as_it_does_on_the_mock(tmp_path, stack):
    boards = [probed_example(f"{model}-{stack}.toml", tmp_path) for model in MODELS]
    on_mock = run_hil(tmp_path, boards, "--rohmled-simulate", "--rohmled-no-trace")
    on_stack = run_hil(tmp_path, boards, "-p", "tests.rigs.hil_on_stack", "--hil-tolerance=2")
    assert (on_mock.status, on_stack.status) == (0, 0), on_mock.output + on_stack.output
    assert on_stack.results == on_mock.results
    assert on_stack.functions("skipped") <= on_stack.functions("passed")  # every test ran on some chip
    assert on_stack.properties["rohmled.board1.simulated"] == "false"
