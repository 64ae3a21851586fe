"""What the stand-in kernel of tests/rigs/fake_linux takes for granted, asked of the real one."""

import errno
import os

import gpiod
import pytest
from gpiod.line import Direction, Edge, Value

from rohmled.transports.linux import system
from tests.rigs.real_kernel.controllers import DAC, PWM_CHIP, Controllers

CHIP, LINE = "/dev/gpiochip0", 5


@pytest.fixture
def controllers():
    return Controllers()


def request(direction, **settings):
    return gpiod.request_lines(CHIP, {LINE: gpiod.LineSettings(direction, **settings)})


def direction():
    with gpiod.Chip(CHIP) as chip:
        return chip.get_line_info(LINE).direction


def refused(code):
    return pytest.raises(OSError, match=os.strerror(code))


def told(controllers):
    return [entry.values for entry in controllers.take_log()]


@pytest.mark.parametrize(
    ("keeps_outputs", "found"),
    [("Y", (Direction.OUTPUT, Value.ACTIVE)), ("N", (Direction.INPUT, Value.INACTIVE))],
    ids=["pi", "mainline"],
)
def test_only_a_request_refreshes_a_released_lines_direction(controllers, keeps_outputs, found):
    controllers.set("keeps_outputs", keeps_outputs)
    request(Direction.OUTPUT, output_value=Value.ACTIVE).release()
    assert direction() is Direction.OUTPUT
    controllers.take_log()
    with request(Direction.AS_IS) as line:
        assert (direction(), line.get_value(LINE)) == found
        assert told(controllers) == []


def test_an_output_requested_as_is_can_be_written(controllers):
    controllers.set("keeps_outputs", "Y")
    request(Direction.OUTPUT, output_value=Value.ACTIVE).release()
    with request(Direction.AS_IS) as line:
        line.set_value(LINE, Value.INACTIVE)
    assert told(controllers) == [["5", "1"], ["5", "0"]]


def test_an_input_requested_as_is_must_be_reconfigured_first(controllers):
    with request(Direction.AS_IS) as line:
        with refused(errno.EPERM):
            line.set_value(LINE, Value.ACTIVE)
        line.reconfigure_lines({LINE: gpiod.LineSettings(Direction.OUTPUT, output_value=Value.ACTIVE)})
        assert told(controllers) == [["5", "1"]]


def test_a_full_edge_queue_drops_the_oldest(controllers):
    with request(Direction.INPUT, edge_detection=Edge.BOTH) as line:
        for number in range(20):
            controllers.set_input(LINE, number % 2 == 0)
            system.readable([], 0.01)  # a kernel thread queues each edge
        assert [event.line_seqno for event in line.read_edge_events()] == list(range(5, 21))


def test_pwm_settings_survive_unexport_and_any_change_brings_them_back(controllers):
    def write(**settings):
        for attribute, value in settings.items():
            system.write(f"{PWM_CHIP}/pwm1/{attribute}", value)

    system.write(f"{PWM_CHIP}/export", 1)
    write(period=10**9, duty_cycle=800, enable=1)
    system.write(f"{PWM_CHIP}/unexport", 1)
    controllers.take_log()
    system.write(f"{PWM_CHIP}/export", 1)
    found = [system.read(f"{PWM_CHIP}/pwm1/{attribute}") for attribute in ("period", "duty_cycle", "enable")]
    assert found == ["1000000000", "800", "1"]
    write(enable=1)
    assert told(controllers) == []  # the kernel takes it to be running still
    write(period=1000)
    assert told(controllers) == [["1", "800", "1000"]]
    with refused(errno.EINVAL):
        write(period=500)


def test_the_dac_driver_refuses_a_code_out_of_range(controllers):
    with refused(errno.EINVAL):
        system.write(f"{DAC}/out_voltage0_raw", 4096)
    assert told(controllers) == []
