"""Traces of failed tests, and the rig's identity."""

import hashlib
import platform
import re
import shutil
from importlib.metadata import version
from pathlib import Path

import pytest

TESTS = """
    @pytest.fixture
    def lit(board):
        board["keys"].duty = 0.5
        board["keys"].on()
        board.sleep(0.02)

    @pytest.fixture
    def fails_afterwards():
        yield
        raise OSError

    def test_passes(lit): pass
    @pytest.mark.xfail
    def test_known(lit): assert False
    @pytest.mark.parametrize("odd", ["a/b", "a:b"])
    def test_fails(lit, odd): assert False
    def test_errs(fails_afterwards, lit): pass
"""


@pytest.mark.parametrize("rig", ["simulate", "on_a_rig"])
def test_each_failed_test_keeps_a_trace_and_names_it(request, tmp_path, rig):
    result = request.getfixturevalue(rig)(TESTS, "--rohmled-traces=out/traces")
    messages = [*result.tests("failed").values(), *result.tests("error").values()]
    named = {Path(re.search(r"\S+\.vcd", message)[0]) for message in messages}
    assert len(named) == 3
    assert named == set((tmp_path / "out/traces").iterdir())
    for trace in named:
        text = trace.read_text()
        code = re.escape(re.search(r"\$var wire 1 (\S+) keys_en2 ", text)[1])
        assert re.findall(rf"(?m)^([01]){code}$", text)[-2:] == ["1", "0"]  # the power-down is in it


def test_traces_go_to_the_temporary_folder_unless_turned_off(simulate, tmp_path):
    simulate(TESTS)
    assert [path.parent for path in tmp_path.rglob("*.vcd")] == [tmp_path / "temp/rohmled"] * 3
    shutil.rmtree(tmp_path / "temp")
    result = simulate(TESTS, "--rohmled-no-trace")
    assert (len(result.tests("failed")), list(tmp_path.rglob("*.vcd"))) == (2, [])


def test_a_folder_that_cannot_be_made_is_named(simulate):
    result = simulate("def test_it(board): pass", "--rohmled-traces=bench.toml")
    assert result.tests("error")["test_it[bench]"].startswith("--rohmled-traces: cannot make")


def test_the_junit_report_says_which_rig_ran(simulate, tmp_path):
    result = simulate("def test_it(chip): pass")
    assert result.properties == {
        "rohmled.version": version("rohmled"),
        "rohmled.host": platform.node(),
        "rohmled.board1.file": str(tmp_path / "bench.toml"),
        "rohmled.board1.sha256": hashlib.sha256((tmp_path / "bench.toml").read_bytes()).hexdigest(),
        "rohmled.board1.adapters": "ftdi://ftdi:232h/1",
        "rohmled.board1.chips": "panel=BD9202 keys=BD6586",
        "rohmled.board1.simulated": "true",
    }
    assert f"rohmled: {tmp_path / 'bench.toml'} (simulated)" in result.output
