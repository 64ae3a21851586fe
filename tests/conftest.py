import hypothesis
import pytest

from rohmled.sim.model import Model

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_violation_goes_unnoticed(request, monkeypatch):
    """Fail any test in which a model records a violation, unless `provokes` names exactly those rules."""
    recorded = []
    violate = Model._violate

    def record(model, rule, detail):
        assert rule in model.RULES
        recorded.append((rule, f"{type(model).__name__}: {detail}"))
        violate(model, rule, detail)

    monkeypatch.setattr(Model, "_violate", record)
    yield
    expected = {rule for marker in request.node.iter_markers("provokes") for rule in marker.args}
    assert {rule for rule, _ in recorded} == expected, recorded[:5]
