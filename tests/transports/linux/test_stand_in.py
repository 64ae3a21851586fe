"""The stand-in refuses what a real kernel refuses, or the other tests would prove nothing."""

import ctypes
import errno
import os

import gpiod
import pytest
import spidev

from rohmled.transports.linux import system
from tests.rigs.fake_linux.spi import Transfer


def send(cs_changes, length=2):
    device = spidev.SpiDev()
    device.open(0, 0)
    data = ctypes.create_string_buffer(length)
    transfers = [Transfer(tx_buf=ctypes.addressof(data), len=length, cs_change=flag) for flag in cs_changes]
    size = 32 * len(transfers) if len(transfers) < 512 else 0
    return system.ioctl(device.fileno(), 0x40006B00 | size << 16, bytearray(b"".join(map(bytes, transfers))))


def refused(code):
    return pytest.raises(OSError, match=os.strerror(code))


@pytest.mark.parametrize(
    ("cs_changes", "levels"), [([1, 1, 0], [0, 1] * 3), ([0, 0, 0], [0, 1]), ([1, 1], [0, 1, 0])]
)
def test_cs_change(build, cs_changes, levels):
    bench = build()
    send(cs_changes)
    assert bench.history("SPIDEV0.0") == levels


def test_arm64_fits_32_short_transfers(build):
    bench = build("pi4")
    with refused(errno.EMSGSIZE):
        send([0] * 33)
    assert bench.bursts == []
    assert send([0] * 32) == 64


def test_x86_fits_511_and_512_send_nothing(build):
    bench = build("generic")
    with refused(errno.EMSGSIZE):
        send([0], length=4097)
    assert (send([0] * 512), bench.bursts) == (0, [])
    assert send([0] * 511) == 1022


def test_pwm_refusals(build):
    bench, chip = build(), "/sys/class/pwm/pwmchip0"
    script = [
        ("export", 0, None),
        ("export", 0, errno.EBUSY),
        ("pwm0/period", 1000, errno.EACCES),
        ("pwm0/enable", 1, errno.EINVAL),
        ("pwm0/duty_cycle", 0, errno.EINVAL),
        ("pwm0/polarity", "normal", errno.EINVAL),
        ("pwm0/period", 1000, None),
        ("pwm0/duty_cycle", 1001, errno.EINVAL),
        ("pwm0/duty_cycle", 800, None),
        ("pwm0/period", 500, errno.EINVAL),
        ("pwm0/enable", 1, None),
        ("pwm0/polarity", "inversed", errno.EINVAL),
        ("pwm0/duty_cycle", 0, None),
    ]
    for attribute, value, code in script:
        if code is None:
            system.write(f"{chip}/{attribute}", value)
            continue
        with refused(code):
            system.write(f"{chip}/{attribute}", value)
        bench.clock.sleep(1 if code == errno.EACCES else 0)
    assert bench.duty("PWM0") == 0.8  # until the period ends
    bench.clock.sleep(1e-6)
    assert bench.duty("PWM0") == 0


def test_a_held_line_is_busy_and_its_queue_drops_the_oldest(build):
    bench = build()
    config = {23: gpiod.LineSettings(gpiod.line.Direction.INPUT, gpiod.line.Edge.BOTH)}
    request = gpiod.request_lines("/dev/gpiochip0", config)
    with refused(errno.EBUSY):
        gpiod.request_lines("/dev/gpiochip0", config)
    for number in range(20):
        bench.wires["GPIO23"].pull("chip", number % 2 == 0)
    assert [event.line_seqno for event in request.read_edge_events()] == list(range(5, 21))


@pytest.mark.parametrize("code", [-1, 4096, "1.5"])
def test_a_dac_refuses_codes_out_of_range(build, code):
    bench = build()
    with refused(errno.EINVAL):
        system.write("/sys/bus/iio/devices/iio:device0/out_voltage0_raw", code)
    assert bench.dac.value == 0
