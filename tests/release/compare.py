"""Walks the release and the working tree side by side.

    python -m tests.release.compare [COMMIT] [--seeds N]

compares every transfer, event and error, which is the gate for a change that should alter no behaviour.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.rigs.boards import VARIED, board_text
from tests.rigs.pytest_run import ROOT

RELEASE = "c2757f1"


def check_out(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "--extract", "--directory", folder], input=archive.stdout, check=True)


def boards_of(old):
    """Its examples and its awkward boards, and each chip wired in the ways that give a driver most to do."""
    for name, table in VARIED.items():
        (old / "examples" / f"varied {name}.toml").write_text(board_text({"chip": table}))
    return sorted([*old.glob("examples/*.toml"), *old.glob("tests/hil/boards/*.toml")])


def walk_both(old, mode, seeds, calls):
    """Pairs of steps: the older tree's, and the working tree's."""
    command = [sys.executable, Path(__file__).with_name("walk.py"), mode, seeds, calls, *boards_of(old)]

    def walk(tree):
        environment = os.environ | {"PYTHONPATH": str(tree)}
        ran = subprocess.run(map(str, command), env=environment, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr[-3000:]
        return map(json.loads, ran.stdout.splitlines())

    with ThreadPoolExecutor() as pool:
        return list(zip(*pool.map(walk, (old, ROOT)), strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=RELEASE)
    parser.add_argument("--seeds", type=int, default=4)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        check_out(options.commit, folder)
        steps = walk_both(Path(folder), "exact", options.seeds, 150)
    parted = {}
    for old, new in steps:
        if old != new:
            parted.setdefault(old["walk"], (old, new))
    for walk, (old, new) in parted.items():
        print(f"{walk}, step {old['step']}, {old['call']:.100}")
        for key in (key for key in old if old[key] != new[key]):
            print(f"  {key} was {old[key]!s:.600}\n  {key} now {new[key]!s:.600}")
    print(f"{len(steps)} calls; {len(parted)} of {len({old['walk'] for old, _ in steps})} walks differ")
    return bool(parted)


if __name__ == "__main__":
    sys.exit(main())
