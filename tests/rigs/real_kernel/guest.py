"""The pytest plugin of the guest. It gives hil/ a meter, by replay, but no relays."""

from contextlib import contextmanager

import pytest

from tests.rigs.hil_on_stack import require_dark_and_unharmed
from tests.rigs.real_kernel.controllers import Controllers
from tests.rigs.real_kernel.replay import Replay
from tests.rigs.stacks import no_guardian


@pytest.fixture(autouse=True)
def guardians():
    """None, unless a test overrides this: starting one takes the emulated processor seconds."""
    with no_guardian():
        yield


@contextmanager
def replaying(board_file):
    replay = Replay(board_file, Controllers())
    yield replay
    replay.catch_up()
    require_dark_and_unharmed(replay.models)


@pytest.fixture(autouse=True)
def replay(request):
    """Set up before `board`, and so checked after it has closed."""
    if "board" not in request.fixturenames:
        yield None
        return
    with replaying(request.getfixturevalue("board_file")) as replay:
        yield replay


@pytest.fixture
def rohmled_meter(replay):
    return replay.meter
