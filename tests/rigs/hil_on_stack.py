"""A pytest plugin that is to hil/ what a real rig is: a board on its adapter, a meter and relays.

pytest hil -p tests.rigs.hil_on_stack --rohmled-board examples/bd9394-ftdi.toml
"""

import pytest

from rohmled.pytest_plugin.instruments import model_meter, model_switches
from tests.rigs.stacks import on_its_stack


def require_dark_and_unharmed(models):
    for name, model in models.items():
        assert model.violations == [], name
        assert not any(model.currents()), f"{name} was left lit"


@pytest.fixture(autouse=True)
def stack(board_file):
    with on_its_stack(board_file) as rig:
        yield rig
        require_dark_and_unharmed(rig.models)


@pytest.fixture
def rohmled_meter(stack):
    return model_meter(stack.models)


@pytest.fixture
def rohmled_relays(stack):
    return model_switches(stack.models)
