import textwrap

import pytest

from tests.rigs.pytest_run import run_pytest

BENCH = """
adapter = "ftdi://ftdi:232h/1"

[chips.panel]
model = "BD9202"
max_current = "100mA"
pins = { cs = "AD3", en = "AC0", fail2 = "AC2", vset = "1.65V" }
parts = { r_set = "130k" }
spi = { select = "high", frame = "R0AAAAAADDDDDDDD" }

[chips.keys]
model = "BD6586"
strings = 3
pins = { en1 = "low", en2 = "AC3", pwm = "AC4" }
parts = { r_iset = "24k" }
"""


@pytest.fixture
def run(tmp_path):
    """Runs a user's test file, in a folder that also has bench.toml."""
    (tmp_path / "bench.toml").write_text(BENCH)
    (tmp_path / "pytest.ini").write_text("[pytest]\naddopts = --strict-markers -Werror\n")

    def run(source, *arguments):
        (tmp_path / "test_user.py").write_text("import pytest\n" + textwrap.dedent(source))
        return run_pytest(tmp_path, *arguments)

    return run


@pytest.fixture
def simulate(run):
    return lambda source, *more: run(source, "--rohmled-board", "bench.toml", "--rohmled-simulate", *more)


@pytest.fixture
def on_a_rig(run, tmp_path, pytestconfig):
    """The board is real as far as the plugin can tell. The fixture `stack` has the models behind it."""
    (tmp_path / "conftest.py").write_text(
        f"import sys\nsys.path.insert(0, {str(pytestconfig.rootpath)!r})\n"
        "from tests.rigs.hil_on_stack import stack\n"
    )
    return lambda source, *more: run(source, "--rohmled-board", "bench.toml", *more)
