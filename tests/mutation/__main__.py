"""Mutates the chips' facts, drivers and steps, and the sequencer, with Cosmic Ray, and lists the survivors.

    python -m tests.mutation [--survivors] [TEXT...]

TEXT chooses the files whose paths contain it. `--survivors` tries only those that lived through the last run,
which is for new tests of unchanged source.
Each mutant is tested in a forked process, on a copy of the package, so the checkout is never changed.
"""

import argparse
import gc
import json
import os
import re
import shutil
import signal
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / ".mutation.json"
# A mutant that never ends has been noticed. A busy machine must not pass for one.
CPU_LIMIT_S, DEADLOCK_S = 60, 240
TARGETS = ("chips/*/facts.py", "chips/*/driver.py", "chips/*/steps.py", "driver/sequencer.py")
# One opposite for each operator. The tool's other swaps, such as + to <<, only fail on a TypeError.
OPERATORS = re.compile(
    "Number|AddNot|Delete_Not|Delete_USub|AndWithOr|OrWithAnd|FalseWithTrue|TrueWithFalse|ZeroIteration"
    "|_(Add_Sub|Sub_Add|Mul_Div|Div_Mul|FloorDiv_Mul|Pow_Mul|BitAnd_BitOr"
    "|Eq_NotEq|NotEq_Eq|Is_IsNot|IsNot_Is|Lt_GtE|LtE_Gt|Gt_LtE|GtE_Lt)$"
)
# Bounds that only catch a slip of the pen in a board file, the star of a signature, and hints to checkers.
NO_FACTS = re.compile(r"Quantity\(|TYPE_CHECKING|strict=True|\*, |^ *\*,$")
QUICK = "not (transport or stays_dead or exact or random or mix or every)"


def pytest_runs(path):
    """Arguments for pytest, with the quickest to notice first."""
    every_chip = [f"tests/chips/{each.name}" for each in sorted(ROOT.glob("tests/chips/test_bd*.py"))]
    quick = [each for each in every_chip if "bd9202_diagnosis" not in each]
    common = ["tests/board/test_opening.py", "tests/board/test_board.py", "tests/driver/test_wiring.py"]
    if path.parent.name == "driver":
        return [
            ["tests/driver/test_sequencer.py", *quick],
            [*common, "tests/monitor", "tests/driver/test_fade.py", "tests/cli/test_commands.py"],
            ["tests/driver/test_chip.py", "tests/stacks/test_five_chips.py"],
            ["tests/driver/test_bus_errors.py", "tests/chips/test_bd9202_diagnosis.py", "-k", QUICK],
        ]
    chip = path.parent.name
    own = [each for each in quick if f"test_{chip}" in each]
    if path.name == "facts.py":
        checks = [f"tests/chips/test_{name}.py" for name in ("formulas", "checks")]
        return [
            ["tests/chips/test_facts.py", "tests/chips/test_limits_and_estimates.py"],
            checks,
            [*own, *common],
        ]
    shared = ["tests/driver/test_chip.py", "tests/stacks/test_five_chips.py"]
    watched = ["tests/monitor"] if chip in ("bd9202", "bd81a74", "bd94062") else []
    late = ["tests/stacks/test_late_host.py"] if chip == "bd81a74" else []
    runs = [own, [*common, *watched, *late], [*shared, "-k", chip]]
    return [*runs, ["tests/chips/test_bd9202_diagnosis.py", "-k", QUICK]] if chip == "bd9202" else runs


def mutants(path):
    source = path.read_text(encoding="utf-8")
    lines, nodes = source.splitlines(), list(ast_nodes(get_ast(source)))
    for name in filter(OPERATORS.search, sorted(operator_names())):
        places = (place for node in nodes for place in get_operator(name)().mutation_positions(node))
        for occurrence, ((line, _), _) in enumerate(places):
            if not NO_FACTS.search(lines[line - 1]):
                yield f"{name} {occurrence}", (name, occurrence)


@cache
def package_copy(folder):
    """One for each worker, with all that the tests import loaded already, but for the package itself."""
    copy = Path(folder) / str(os.getpid())
    shutil.copytree(ROOT / "rohmled", copy / "rohmled", ignore=shutil.ignore_patterns("__pycache__"))
    sys.path.insert(0, str(copy))
    for library in (
        "click.testing",
        "construct",
        "hypothesis.strategies",
        "pyftdi.ftdi",
        "pytest_mock",
        "voluptuous",
    ):
        import_module(library)
    sys.dont_write_bytecode = False
    gc.freeze()  # pytest collects garbage several times a run
    return copy


def passes(path, copy):
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    signal.setitimer(signal.ITIMER_PROF, CPU_LIMIT_S)
    signal.alarm(DEADLOCK_S)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    options = [
        "-xq",
        "--tb=no",
        "--assert=plain",
        "-p",
        "pytest_mock",
        "-p",
        "no:cacheprovider",
        f"--basetemp={copy}/temp",
    ]
    status = 1
    try:
        import_module("rohmled")  # before pytest puts the checkout on the path
        status = any(pytest.main([*options, *run]) for run in pytest_runs(path))
    finally:
        os._exit(status)


def survives(folder, file, operator, occurrence):
    """The changed line if the tests pass, or else None. With no operator, the file stays as it is."""
    copy = package_copy(folder)
    source = (ROOT / file).read_text(encoding="utf-8")
    mutated = mutate_code(source, get_operator(operator)(), occurrence) if operator else source
    for text in (mutated, source):
        (copy / file).write_text(text, encoding="utf-8")
        for byte_code in (copy / file).parent.glob(f"__pycache__/{Path(file).stem}.*"):
            byte_code.unlink()
        if text is mutated and not passes(ROOT / file, copy):
            mutated = None
    pairs = enumerate(zip(source.splitlines(), (mutated or "").splitlines(), strict=False), 1)
    return mutated and next((f"{file}:{n}: {new.strip()}" for n, (old, new) in pairs if old != new), file)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", nargs="*", default=[""])
    parser.add_argument("--survivors", action="store_true")
    options = parser.parse_args()
    files = [path for target in TARGETS for path in sorted(ROOT.glob(f"rohmled/{target}"))]
    files = [path for path in files if any(text in str(path.relative_to(ROOT)) for text in options.text)]
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        for path in files:
            file = str(path.relative_to(ROOT))
            if not pool.submit(survives, folder, file, None, 0).result():
                sys.exit(f"the tests of {file} fail with no mutant")
            known = results.get(file, {}) if options.survivors else {}
            jobs = dict(mutants(path))
            tried = {
                key: pool.submit(survives, folder, file, *job)
                for key, job in jobs.items()
                if known.get(key, True)
            }
            results[file] = {key: tried[key].result() if key in tried else None for key in jobs}
            RESULTS.write_text(json.dumps(results))
            print(*sorted(filter(None, results[file].values())), sep="\n")
            print(f"{file}: {sum(map(bool, results[file].values()))} of {len(jobs)} survive", flush=True)
    counts = Counter(bool(line) for lines in results.values() for line in lines.values())
    print(f"{counts[False]} of {counts.total()} mutants died: {counts[False] / counts.total():.1%}")


if __name__ == "__main__":
    main()
