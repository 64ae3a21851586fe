import logging
import runpy
import sys
from importlib.util import find_spec

import pytest

from tests.rigs.bench import DEMO, board_file, csv_rows
from tests.rigs.boards import chip
from tests.rigs.stacks import EXAMPLES
from tests.rigs.tools import lacking

LAMP = EXAMPLES / "bd9394-ftdi.toml"

# For PyVISA-sim. It answers ERROR to any command but these.
MULTIMETER = """
spec: "1.0"
devices:
  multimeter:
    eom: {ASRL INSTR: {q: "\\n", r: "\\n"}}
    error: ERROR
    dialogues: [{q: "CONF:CURR:DC 1"}, {q: "READ?", r: "+6.00000000E-02"}]
resources:
  ASRL1::INSTR: {device: multimeter}
"""


@pytest.fixture
def script(tmp_path, monkeypatch):
    def run(name, *words):
        monkeypatch.setattr(sys, "argv", [name, *map(str, words)])
        monkeypatch.setattr(logging.root, "handlers", [])
        with pytest.raises(SystemExit) as ended:
            runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        for handler in logging.root.handlers:
            handler.close()
        return ended.value.code

    monkeypatch.chdir(tmp_path)
    return run


def test_the_current_sweep_agrees_with_the_model(script, tmp_path, capsys):
    assert script("current_sweep.py", LAMP, "lamp", "--simulate") == 0
    rows = csv_rows(tmp_path / "current_sweep.csv")
    assert [float(row["amperes"]) for row in rows] == pytest.approx(
        [float(row["asked"]) for row in rows], rel=1e-3
    )
    assert "set  120.0 mA  read  120.0 mA" in capsys.readouterr().out


def test_the_current_sweep_reads_a_visa_meter(script, tmp_path, monkeypatch, capsys):
    if not find_spec("pyvisa_sim"):
        lacking("PyVISA-sim")
    (tmp_path / "meter.yaml").write_text(MULTIMETER)
    monkeypatch.setenv("PYVISA_LIBRARY", f"{tmp_path / 'meter.yaml'}@sim")
    assert script("current_sweep.py", LAMP, "lamp", "--simulate", "--meter", "ASRL1::INSTR") == 0
    assert [row["amperes"] for row in csv_rows(tmp_path / "current_sweep.csv")] == ["0.06"] * 10
    assert "set  120.0 mA  read   60.0 mA  -50.0%" in capsys.readouterr().out


def test_a_burn_in_without_faults_passes(script, tmp_path):
    assert script("burn_in.py", DEMO, "--hours", 0.01) == 0
    report, verdict = (tmp_path / "burn_in.log").read_text().splitlines()
    assert "0.0100 h  panel ok, lamp unmonitored, bar ok" in report
    assert verdict.endswith("faults: 0")


def test_a_burn_in_logs_each_fault_and_gives_up_on_a_broken_string(script, tmp_path):
    (tmp_path / "burn_in.log").write_text("an earlier run\n")
    path = board_file(tmp_path, {"panel": chip("BD9202", sim={"faults": ["led_open:3"]})})
    assert script("burn_in.py", path, "--hours", 0.05) == 1
    log = (tmp_path / "burn_in.log").read_text()
    assert log.startswith("an earlier run\n")
    assert log.count("panel fail2 fault (led_open or led_short)") == 4  # at first, and after three tries
    assert "panel recovery fault" in log
