"""What a test on a board leaves behind: the models' violations, and a trace if it failed."""

import hashlib
import re
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pytest

_LONGEST_NAME = 120
_VIOLATIONS_SHOWN = 10


@dataclass
class Evidence:
    trace: Path | None
    models: Mapping[str, Any] = field(default_factory=dict)
    failed: bool = False

    def require_no_violation(self) -> None:
        """Each violation fails the test once."""
        lines = []
        for name, model in self.models.items():
            lines += [f"{name} at {v.time:.6f} s: {v.rule}: {v.detail}" for v in model.violations]
            model.violations.clear()
        if lines:
            heading = f"datasheet rules were broken {len(lines)} time(s):"
            pytest.fail("\n".join([heading, *lines[:_VIOLATIONS_SHOWN]]), pytrace=False)


EVIDENCE = pytest.StashKey[Evidence]()


def trace_name(test: pytest.Item) -> str:
    """Fit for any file system, and different for each test."""
    name = re.sub(r"[^\w.-]+", "-", test.name, flags=re.ASCII).strip("-")[:_LONGEST_NAME]
    return f"{name}-{hashlib.sha256(test.nodeid.encode()).hexdigest()[:8]}.vcd"


# These hooks are registered when the first board opens.


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    yield
    if evidence := item.stash.get(EVIDENCE, None):
        evidence.require_no_violation()


@pytest.hookimpl(wrapper=True, tryfirst=True)  # outermost, to see what xfail makes of the outcome
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if (evidence := item.stash.get(EVIDENCE, None)) is None:
        return report
    evidence.failed |= report.failed
    if evidence.trace and report.failed and evidence.trace.exists():
        if add_section := getattr(report.longrepr, "addsection", None):
            add_section("rohmled trace", str(evidence.trace))  # part of the failure's text, so in JUnit too
        else:
            report.sections.append(("rohmled trace", str(evidence.trace)))
    if report.when == "teardown":
        del item.stash[EVIDENCE]
        if evidence.trace and not evidence.failed:
            evidence.trace.unlink(missing_ok=True)
    return report
