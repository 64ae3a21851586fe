import runpy
import sys

import pytest

from tests.rigs.stacks import EXAMPLES


def test_the_backlight_follows_the_lamp_to_the_right(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["script", str(EXAMPLES / "panel-64-mock.toml"), "--seconds", "1"])
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(EXAMPLES / "local_dimming.py"), run_name="__main__")
    rows = [line.split("|")[1] for line in capsys.readouterr().out.splitlines()]
    assert (ended.value.code, len(rows)) == (0, 8)
    assert rows[3].startswith("    ")
    assert rows[3][12] in "%@"
    assert rows == rows[::-1]
