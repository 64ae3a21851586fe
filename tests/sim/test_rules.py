import re
from importlib import import_module
from pathlib import Path

import pytest

from tests.rigs.boards import MODELS


@pytest.mark.parametrize("model", MODELS)
def test_every_kind_of_violation_has_a_test_that_provokes_it(model):
    """A test with that marker fails unless it breaks exactly the rules that it names."""
    source = Path(__file__).with_name(f"test_{model.lower()}.py").read_text(encoding="utf-8")
    provoked = set(re.findall(r'"(\w+)"', " ".join(re.findall(r"provokes\(([^)]*)\)", source))))
    assert provoked == set(getattr(import_module(f"rohmled.sim.{model.lower()}"), f"{model}Model").RULES)
