"""A pytest plugin that is to hil/ what a real rig is: a board on its adapter, a meter and relays.

pytest hil -p tests.rigs.hil_on_stack --rohmled-board examples/bd9394-ftdi.toml
"""

from contextlib import contextmanager
from unittest import mock

import pytest

from rohmled.board.load import load
from rohmled.board.simulation import Simulation
from rohmled.pytest_plugin.instruments import model_meter, model_switches
from tests.rigs.stacks import on_its_stack


def require_dark_and_unharmed(models):
    for name, model in models.items():
        assert model.violations == [], name
        assert not any(model.currents()), f"{name} was left lit"


@contextmanager
def on_the_bridge(board_file):
    from tests.rigs.micropython_bridge import micropython_bridge

    simulation = Simulation(load(board_file))
    virtual_time = mock.patch("rohmled.board.opening.SystemClock", return_value=simulation.clock)
    with micropython_bridge(simulation), virtual_time:
        yield simulation


@pytest.fixture(autouse=True)
def stack(board_file):
    bridged = load(board_file).adapters[0].startswith("bridge:")
    with (on_the_bridge if bridged else on_its_stack)(board_file) as rig:
        yield rig
        require_dark_and_unharmed(rig.models)


@pytest.fixture
def rohmled_meter(stack):
    return model_meter(stack.models)


@pytest.fixture
def rohmled_relays(stack):
    return model_switches(stack.models)
