import pytest

from rohmled.errors import RangeError, UnsupportedError
from rohmled.transports.adapter import SpiSettings
from tests.rigs.virtual_ftdi_bench import UPDATE, Listener


def inverted(frames):
    return [bytes(byte ^ 0xFF for byte in frame) for frame in frames]


def numbered(count):
    return [number.to_bytes(2) for number in range(count)]


def test_the_commands_of_a_frame(make_bench):
    bench = make_bench()
    spi, _ = bench.claim_spi(clock=10e6)
    bench.open()
    spi.write([b"\x12\x34"])
    assert bench.device.writes == [bytes.fromhex("860200 80080b 1101001234 80000b")]


@pytest.mark.parametrize("select_high", [True, False])
def test_an_update_is_one_write_and_no_read(bench, select_high):
    spi, chip = bench.claim_spi(select_high=select_high)
    bench.open()
    spi.write(UPDATE)
    bench.device.drain()
    assert (len(bench.device.writes), bench.device.reads) == (1, 0)
    assert chip.frames == UPDATE
    assert not chip.selected


@pytest.mark.parametrize(("product", "most"), [("232h", 90), ("2232h", 360), ("4232h", 180)])
def test_a_write_takes_as_many_frames_as_the_fifo(make_bench, product, most):
    bench = make_bench(product)
    spi, chip = bench.claim_spi()
    bench.open()
    spi.write(numbered(most))
    assert len(bench.device.writes) == 1
    spi.write(numbered(most + 1))
    assert len(bench.device.writes) == 3
    bench.device.drain()
    assert chip.frames == numbered(most) + numbered(most + 1)


@pytest.mark.parametrize("streaming", [False, True])
@pytest.mark.parametrize("clock", [10e3, 1e6, 30e6])
def test_a_large_exchange_splits_without_stalling_the_engine(bench, streaming, clock):
    spi, chip = bench.claim_spi(clock=clock)
    pwm = bench.claim_pwm()
    bench.open()
    pwm.write(0.5 * streaming)
    frames = [bytes([number]) * (1 + number * 37 % 128) for number in range(100)]
    assert spi.exchange(frames) == inverted(frames)
    assert chip.frames == frames
    assert max(map(len, bench.device.writes)) <= bench.device.fifo_bytes
    assert bench.device.stalls == 0


def test_slow_writes_do_not_pile_up_into_a_time_out(bench):
    spi, chip = bench.claim_spi(clock=10e3)
    bench.open()
    for _ in range(60):
        spi.write([bytes(100)])
    bench.adapter.check()
    assert len(chip.frames) == 60


def test_devices_share_the_slowest_clock_and_hear_only_their_own_frames(bench):
    fast, fast_chip = bench.claim_spi(clock=10e6)
    slow, slow_chip = bench.claim_spi(bench.en, select_high=False, clock=2e6)
    bench.open()
    fast.write([b"\x01"])
    assert slow.exchange([b"\x02\x03"]) == [b"\xfd\xfc"]
    assert (fast_chip.frames, slow_chip.frames) == ([b"\x01"], [b"\x02\x03"])
    assert {shift.frequency for shift in bench.device.shifts} == {2e6}


@pytest.mark.parametrize(("asked", "made"), [(7e6, 6e6), (9e6, 7.5e6), (10e6, 10e6), (1e9, 30e6), (1e5, 1e5)])
def test_the_clock_is_never_faster_than_asked_and_in_mode_0(make_bench, asked, made):
    bench = make_bench()
    spi, _ = bench.claim_spi(clock=asked)
    bursts = []
    bench.bus.observe(lambda burst, reply: bursts.append(burst))
    bench.open()
    spi.exchange([b"\x00"])
    assert [(burst.frequency, burst.mode) for burst in bursts] == [(made, 0)]


def test_lsb_first_reverses_each_byte_both_ways(bench):
    spi, chip = bench.claim_spi(lsb_first=True)
    bench.open()
    spi.write([b"\x01\x03"])
    assert spi.exchange([b"\x01\x03"]) == [b"\xfe\xfc"]
    assert chip.frames == [b"\x80\xc0"] * 2


def test_frames_leave_the_other_pins_alone_and_calls_keep_their_order(bench):
    spi, _ = bench.claim_spi()
    neighbour = bench.adapter.output("AD6")
    bench.open()
    spi.write([b"\x01"])
    neighbour.write(True)
    spi.write([b"\x02", b"\x03"])
    neighbour.write(False)
    assert ["AD6" in shift.high_pins for shift in bench.device.shifts] == [False, True, True]
    assert len(bench.device.edges["AD6"]) == 2


def test_without_a_select_the_caller_works_one_and_pwm_may_not_clock_the_bus(bench):
    spi = bench.adapter.spi(SpiSettings(None, True))
    select, pwm = bench.adapter.output(bench.cs), bench.claim_pwm()
    chip = Listener(bench.bus, bench.wires[bench.cs], True)
    bench.open()
    pwm.write(1)
    with pytest.raises(UnsupportedError, match="select"):
        pwm.write(0.5)
    select.write(True)
    spi.write([b"\x01", b"\x02"])
    select.write(False)
    assert chip.frames == [b"\x01\x02"]


@pytest.mark.parametrize("bad", [b"", bytes(129)])
def test_a_frame_of_a_bad_length_stops_the_whole_batch(bench, bad):
    spi, _ = bench.claim_spi()
    bench.open()
    with pytest.raises(RangeError, match=f"1 to 128 bytes, not {len(bad)}"):
        spi.write([b"\x01", bad])
    assert spi.exchange([]) == []
    bench.clock.sleep(1)
    assert bench.device.writes == []
