"""What the log says of pins, PWM and DACs."""

import logging
import subprocess
import sys

import pytest

from tests.rigs.boards import DAC, VARIED, chip
from tests.rigs.spies import pin_changes


def test_verbose_tells_the_power_sequence(board_file):
    path = board_file(lamp=chip("BD9394", pins={"nadim": DAC}, current="80.44mA"))
    command = [sys.executable, "-m", "rohmled", "-v", "set", path, "--duty", "25%", "--for", "0s"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    up, down = ["nadim 3.5 V", "stb high", "pwm 25 %"], ["pwm 0 %", "stb low", "nadim 5 V"]
    assert log[-6:] == [f"lamp {change}" for change in up + down]


@pytest.mark.parametrize("name", VARIED)
def test_every_change_on_a_wire_is_in_the_log(open_board, caplog, name):
    board = open_board(chip=VARIED[name])
    changes = pin_changes(board.sim["chip"])
    with caplog.at_level(logging.DEBUG, "rohmled"):
        board["chip"].brightness = 0.9
        board["chip"].on()
        board["chip"].current = board["chip"].current_range[1]
        board.off()
    logged = iter(message.split()[1] for message in caplog.messages)
    assert all(change.pin in logged for change in changes)  # each one, in their order
    assert changes or name == "BD9202 paired"  # which has only its bus
