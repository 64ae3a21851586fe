"""The README and the docs: their Python runs, their links lead somewhere, and they list what is public."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import rohmled
from rohmled.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RIG_PAGES = ("testing.md", "labgrid.md")  # their code needs a rig's fixtures, so it is only compiled


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def pages(language=None):
    chosen = [page for page in PAGES if language is None or blocks(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A folder with the examples, and as bench.toml the manual's own board, simulated and in good health."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    board = blocks(ROOT / "docs" / "board-file.md", "toml")[0].partition("[chips.lamp.sim]")[0]
    (tmp_path / "bench.toml").write_text(board.replace("ftdi://ftdi:232h/1", "mock"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pages("python")
def test_the_python_runs(page, clone):
    names = {"rohmled": rohmled, "lux": lambda: 100.0}
    for block in blocks(page, "python"):
        code = compile(block, page.name, "exec")
        if page.name not in RIG_PAGES:
            exec(code, names)
    if "board" in names:
        assert not any(any(model.currents()) for model in names["board"].sim.values())


def test_the_readmes_commands_run(clone):
    lines = [
        line for block in blocks(PAGES[0], "sh") for line in block.splitlines() if line.startswith("rohmled ")
    ]
    assert [CliRunner().invoke(main, shlex.split(line)[1:]).exit_code for line in lines] == [0, 0, 0]


@pages()
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_every_public_name_and_command_has_its_place():
    api, commands = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("api.md", "commands.md"))
    assert [name for name in rohmled.__all__ if f"`{name}" not in api or not getattr(rohmled, name)] == []
    assert [name for name in main.list_commands(None) if f"`{name}" not in commands] == []
