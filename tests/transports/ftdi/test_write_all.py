import pytest

from rohmled.errors import RangeError
from tests.rigs.spies import Bus
from tests.rigs.virtual_ftdi_bench import UPDATE

MIXED = [b"\x01", b"\x02\x03", b"\x04\x05", b"\x06"]


@pytest.fixture
def two(bench):
    return bench.claim_spi(), bench.claim_spi(bench.en, select_high=False)


def test_several_chips_in_one_write_and_in_order(bench, two):
    (first, first_chip), (second, second_chip) = two
    bench.open()
    bench.adapter.write_all([(first, UPDATE), (second, MIXED), (second, []), (first, MIXED)])
    bench.device.drain()
    assert (len(bench.device.writes), bench.device.reads) == (1, 0)
    assert (first_chip.frames, second_chip.frames) == (UPDATE + MIXED, MIXED)


def test_beside_a_pwm_stream(bench, two):
    (first, first_chip), (second, second_chip) = two
    pwm = bench.claim_pwm()
    bench.open()
    pwm.write(0.5)
    bench.adapter.write_all([(first, UPDATE * 4), (second, UPDATE * 4)])
    assert first_chip.frames == second_chip.frames == UPDATE * 4
    assert all(pulse.on_time == pytest.approx(0.0025, abs=1e-6) for pulse in bench.device.pulses(bench.pwm))


def test_a_bad_frame_or_a_strange_device_stops_them_all(bench, two):
    (first, _), (second, _) = two
    bench.open()
    for bad in ((second, [b""]), (Bus(), UPDATE)):
        with pytest.raises(RangeError):
            bench.adapter.write_all([(first, UPDATE), bad])
    assert bench.device.writes == []
