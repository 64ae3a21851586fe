"""pytest in a process of its own, as a user would start it, with its JUnit report read back."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[2]
_OUTCOMES = {"failure": "failed", "error": "error", "skipped": "skipped"}


@dataclass
class Run:
    status: int
    output: str
    results: list  # (test, outcome, message)
    properties: dict

    def tests(self, outcome):
        """Each test that ended so, with the message."""
        return {test: message for test, found, message in self.results if found == outcome}

    def functions(self, outcome):
        return {test.partition("[")[0] for test in self.tests(outcome)}


def run_pytest(folder, *arguments, cwd=None):
    """The report and the temporary files go into `folder`, which is also the default `cwd`."""
    report = folder / "junit.xml"
    report.unlink(missing_ok=True)
    command = [sys.executable, "-m", "pytest", f"--junitxml={report}", f"--basetemp={folder / 'temp'}"]
    command += ["-p", "no:cacheprovider", "-p", "no:hypothesispytest", "--tb=short", *map(str, arguments)]
    environment = {key: value for key, value in os.environ.items() if key != "PYTEST_ADDOPTS"}
    process = subprocess.run(command, cwd=cwd or folder, env=environment, capture_output=True, text=True)
    tree = ElementTree.parse(report).getroot() if report.exists() else ElementTree.Element("none")
    return Run(
        process.returncode,
        process.stdout + process.stderr,
        [result for case in tree.iter("testcase") for result in _results(case)],
        {entry.get("name"): entry.get("value") for entry in tree.iter("property")},
    )


def run_hil(folder, boards, *arguments):
    return run_pytest(folder, "hil", *(f"--rohmled-board={board}" for board in boards), *arguments, cwd=ROOT)


def _results(case):
    name = case.get("name")
    found = [
        (name, _OUTCOMES[child.tag], child.get("message") if child.tag == "skipped" else child.text)
        for child in case
        if child.tag in _OUTCOMES
    ]
    return found or [(name, "passed", "")]
