"""A board on two adapters, of which the first cannot be opened."""

import pytest

import rohmled
from tests.rigs.boards import chip
from tests.rigs.stacks import on_its_stack
from tests.rigs.virtual_ftdi import virtual_usb

LAMP = chip("BD9394", pins={"stb": "GPIO17", "pwm": "pwm0"})
UNPLUGGED = chip("BD9394", adapter="ftdi://ftdi:232h/1", pins={"stb": "AC0", "pwm": "AD5"})


@pytest.fixture
def left_lit(board_file):
    path = board_file("linux", lamp=LAMP)
    with on_its_stack(path) as rig, virtual_usb():
        with rohmled.open(path, keep=True) as board:
            board["lamp"].duty = 1
            board["lamp"].on()
            board.sleep(1)
        assert all(rig.models["lamp"].currents())
        yield board_file("linux", first=UNPLUGGED, lamp=LAMP), rig.models["lamp"]


def test_the_chips_on_the_other_go_dark(left_lit):
    path, model = left_lit
    with pytest.raises(rohmled.AdapterError, match="no such device"):
        rohmled.open(path)
    assert not any(model.currents())


def test_but_not_for_an_argument_that_is_refused(left_lit):
    path, model = left_lit
    with pytest.raises(rohmled.UnsupportedError, match="cannot attach"):
        rohmled.open(path, attach=True)
    assert all(model.currents())
