import pytest

import rohmled
from rohmled.transports.dacs import Mcp4822
from tests.rigs.boards import chip
from tests.rigs.spies import Bus, pin_changes

MCP4822 = {"dac": "mcp4822", "cs": "dac", "supply": "3.3V"}


@pytest.mark.parametrize(
    ("channel", "volts", "word"), [("A", 0, "1000"), ("A", 1.65, "1672"), ("B", 4.095, "9FFF")]
)
def test_the_mcp4822s_word(channel, volts, word):
    bus = Bus()
    Mcp4822(bus, channel, 5.0).write(volts)
    assert bus.transactions == [[word]]


@pytest.mark.parametrize("volts", [-0.001, 4.096])
def test_a_code_never_spills_into_the_command_bits(volts):
    with pytest.raises(rohmled.RangeError):
        Mcp4822(Bus(), "A", 5.0).write(volts)


@pytest.mark.parametrize(
    "dac",
    [
        MCP4822,
        MCP4822 | {"gain": 0.5},
        {"dac": "pwm", "pin": "p", "supply": 3.3},
        {"dac": "iio", "device": "mcp4725"},
    ],
)
def test_each_kind_puts_the_voltage_on_the_pin(one, dac):
    _, bar, model = one("BD94062", pins={"adim": dac}, current="175mA")  # 1 V x 0.35 / 2 ohms
    changes = pin_changes(model)
    bar.on()
    assert changes[-1].value == pytest.approx(1.0, abs=1e-3)


def test_filtered_pwm_settles_before_the_light_comes(one):
    _, lamp, model = one(
        "BD9394", pins={"nadim": {"dac": "pwm", "pin": "p", "supply": 5, "settle": "80ms"}}, current=0.1
    )
    changes = pin_changes(model)
    lamp.on()
    nadim, stb = changes
    assert stb.time - nadim.time >= 0.08


def test_two_chips_share_an_mcp4822(open_board):
    board = open_board(
        panel=chip("BD9202", pins={"vset": MCP4822}, current="60mA"),
        lamp=chip("BD9394", pins={"nadim": MCP4822 | {"channel": "B", "gain": 1.6}}, current="100mA"),
    )
    for driver in board.values():
        driver.duty = 1
        driver.on()
    assert [model.currents()[0] for model in board.sim.values()] == pytest.approx([0.06, 0.1], rel=1e-3)
