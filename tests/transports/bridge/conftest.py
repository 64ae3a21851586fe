from contextlib import ExitStack
from unittest import mock

import pytest

from rohmled.board.file.load import load
from rohmled.board.simulation import Simulation
from tests.rigs.micropython_bridge import micropython_bridge
from tests.rigs.micropython_bridge_bench import bridge_bench


@pytest.fixture
def bench():
    with bridge_bench() as bench:
        yield bench


@pytest.fixture
def solder():
    """Puts the models of a board file on a Pico, so that `rohmled.open` of that file reaches them."""
    with ExitStack() as stack:

        def build(path, **options):
            simulation = Simulation(load(path))
            pico = stack.enter_context(micropython_bridge(simulation, **options))
            for module in ("rohmled.board.opening", "rohmled.transports.bridge.install"):
                stack.enter_context(mock.patch(f"{module}.SystemClock", return_value=pico.scheduler))
            return pico, simulation.models

        yield build
