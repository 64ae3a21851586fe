"""What an editor and help() make of the package."""

import ast
import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import rohmled
from rohmled import hal
from tests.rigs.bench import run
from tests.rigs.boards import MODELS, chip
from tests.rigs.pytest_run import ROOT
from tests.rigs.stacks import EXAMPLES


def public_classes():
    with rohmled.open(EXAMPLES / "panel-64-mock.toml") as board:
        panel = next(iter(board.values()))
        report = rohmled.check(EXAMPLES / "bd9202-reference.toml")
        reached = [board.monitor, board.zones, panel.channels, panel.channels[1], panel.registers]
        reached += [board.sim[panel.name], report, report["panel"], rohmled.design("BD6586", current=0.02)]
    named = [getattr(home, name) for home in (rohmled, hal) for name in home.__all__]
    return [*filter(inspect.isclass, named), *map(type, reached)]


@pytest.mark.parametrize("public", public_classes(), ids=lambda public: public.__name__)
def test_a_class_and_its_members_explain_themselves(public):
    assert f"class {public.__name__}" in inspect.getsource(public)
    members = inspect.getmembers(public, lambda each: isinstance(each, property) or inspect.isfunction(each))
    assert public.__doc__
    assert [name for name, member in members if name[0] != "_" and not inspect.getdoc(member)] == []


@pytest.mark.parametrize("model", MODELS)
def test_a_driver_is_a_chip_and_names_its_options(model):
    driver = getattr(rohmled, model)
    assert issubclass(driver, rohmled.Chip)
    common = {"current", "name", "clock", "strings", "outputs_per_string", "max_current"}
    assert common <= inspect.signature(driver).parameters.keys()


def test_a_type_checker_sees_every_public_name():
    tree = ast.parse(Path(rohmled.__file__).read_text())
    assert {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias)} - {None} == set(
        rohmled.__all__
    )


def test_help_opens_with_an_example_that_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("init", "BD9394", "-o", "board.toml").exit_code == 0
    example = "\n".join(line[4:] for line in rohmled.__doc__.splitlines() if line.startswith("    "))
    shown = subprocess.run(
        [sys.executable, "-c", f"{example}\nhelp(rohmled)"], capture_output=True, text=True
    )
    assert shown.stdout.startswith("Status(state='starting'")
    assert "import rohmled" in shown.stdout[:400]


def test_a_chip_by_its_class(open_board):
    board = open_board(lamp=chip("BD9394"))
    assert board.chip("lamp", rohmled.BD9394) is board.chip("lamp", rohmled.Chip) is board["lamp"]
    with pytest.raises(TypeError, match="lamp is a BD9394, not a BD9202"):
        board.chip("lamp", rohmled.BD9202)
    with pytest.raises(TypeError, match=r"such as rohmled\.BD9394"):
        board.chip("lamp", "BD9394")
    with pytest.raises(KeyError, match="did you mean lamp"):
        board.chip("lamb", rohmled.BD9394)


@pytest.mark.parametrize(
    ("changes", "key"),
    [({"parts": {"r_iset": "1V"}}, "parts.r_iset"), ({"pins": {"stb": "low"}}, "pins.stb")],
)
def test_a_board_error_has_its_chip_and_key(board_file, changes, key):
    with pytest.raises(rohmled.BoardError) as refused:
        rohmled.open(board_file(**{"a:b": chip("BD9394", **changes)}))
    copy = pickle.loads(pickle.dumps(refused.value))  # as a worker process hands it back
    assert (copy.chip, copy.key, str(copy)) == ("a:b", key, str(refused.value))


def test_private_members_of_other_objects_are_seldom_used():
    exceptions = sum(
        path.read_text(encoding="utf-8").count("SLF001") for path in (ROOT / "rohmled").rglob("*.py")
    )
    assert exceptions <= 25
