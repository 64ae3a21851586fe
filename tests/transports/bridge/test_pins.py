"""Outputs, PWM, inputs and SPI, as they arrive on the wires."""

import itertools
import math

import pytest

from rohmled.errors import RangeError, StateError, WrongTypeError
from rohmled.sim.wires import HIGH, LOW
from rohmled.transports.adapter import SpiSettings
from tests.rigs.micropython_bridge_bench import FAIL
from tests.rigs.virtual_ftdi_bench import UPDATE


def test_claims_send_nothing_and_open_raises_only_idle_selects(bench):
    bench.adapter.output("GP2")
    bench.adapter.pwm("GP3", 200, steady=False)
    bench.claim_spi("GP4", select_high=False)
    bench.claim_spi("GP5", select_high=True)
    assert bench.requests == []
    bench.open()
    assert [change[1:] for change in bench.changes] == [("GP4", HIGH)]
    with pytest.raises(StateError, match="open already"):
        bench.adapter.output("GP6")


def test_an_output_has_moved_when_the_call_returns(bench):
    pin = bench.adapter.output("GP22")
    bench.open()
    for level in (True, False, True):
        pin.write(level)
        assert (bench.wires["GP22"].high, pin.read()) == (level, level)
    assert len(bench.requests) == 3


@pytest.mark.parametrize("frequency", [20, 100, 200, 333.3, 1e3, 1908, 20e3, 300e3, 2.2e6, 5e6])
def test_pwm_on_the_wire_is_what_it_reports(bench, frequency):
    pwm = bench.adapter.pwm("GP7", frequency, steady=False)
    bench.open()
    assert 1 / pwm.frequency == pytest.approx(1 / frequency, rel=1e-4, abs=4e-9)  # half a cycle of 125 MHz
    for ticks in (1, pwm.steps // 3, pwm.steps - 1):
        pwm.write(ticks / pwm.steps)
        wave = bench.wires["GP7"].value
        assert (wave.duty, wave.period) == pytest.approx((ticks / pwm.steps, 1 / pwm.frequency), rel=1e-9)
        assert pwm.read() == ticks / pwm.steps
    for duty, level in ((1, HIGH), (0, LOW)):
        pwm.write(duty)
        assert bench.wires["GP7"].value == level


@pytest.mark.parametrize("frequency", [20, 100, 200, 1e3, 20e3])
def test_a_pulse_can_be_exactly_one_microsecond(bench, frequency):
    pwm = bench.adapter.pwm("GP2", frequency, steady=False)
    bench.open()
    pwm.write(1e-6 * frequency)
    assert bench.wires["GP2"].value.on_time == pytest.approx(1e-6, rel=1e-9)


def test_duties_change_only_between_periods_and_leave_the_other_channel_alone(bench):
    first, second = (bench.adapter.pwm(pin, 200, steady=False) for pin in ("GP2", "GP19"))
    bench.open()
    second.write(0.5)
    for duty in (0.9, 0.1, 1, 0.3, 0):
        bench.stall(0.0013)
        first.write(duty)
    assert [pin for _, pin, _ in bench.changes] == ["GP19"] + ["GP2"] * 5
    for (before, *_), (after, *_) in itertools.pairwise(bench.changes):
        assert (after - before) * 200 == pytest.approx(round((after - before) * 200), abs=1e-6)


@pytest.mark.parametrize("duty", [-0.1, 1.1, math.nan])
def test_a_duty_out_of_range_sends_nothing(bench, duty):
    pwm = bench.adapter.pwm("GP2", 200, steady=False)
    bench.open()
    with pytest.raises(RangeError):
        pwm.write(duty)
    assert bench.requests == []


def test_a_pico_that_boots_at_another_speed_makes_the_same_pulses(bench):
    bench.pico.chip.boot_clock_hz = 200_000_000
    bench.pico.reboot()
    pwm = bench.adapter.pwm("GP2", 200, steady=False)
    bench.open()
    pwm.write(0.5)
    assert bench.wires["GP2"].value == pytest.approx((0.5, 1 / 200))


@pytest.fixture
def edges(bench):
    seen = []
    bench.fail = bench.adapter.input(FAIL)
    bench.fail.watch(lambda high, time: seen.append((high, time)))
    bench.open()
    return seen


def test_an_input_is_pulled_up_and_read_afresh(bench, edges):
    assert bench.fail.read()
    bench.pull_fail(True)
    assert not bench.fail.read()


@pytest.mark.parametrize("width", [1e-6, 100e-6, 0.02, 0.2])
def test_a_pulse_is_caught_and_stamped_while_the_application_sleeps(bench, edges, width):
    bench.clock.sleep(0.68)  # the Pico's tick counters are about to wrap
    fell_at = bench.clock.now()
    bench.pull_fail(True)
    bench.clock.sleep(width)
    bench.pull_fail(False)
    bench.clock.sleep(0.06)
    assert [high for high, _ in edges] == [False, True]
    assert [time for _, time in edges] == pytest.approx([fell_at, fell_at + width], abs=1e-3)


def test_an_edge_keeps_its_time_when_its_reply_is_lost(bench, edges):
    lost = iter([b""] * 5)
    bench.pico.to_host = lambda data: next(lost, data)
    fell_at = bench.clock.now()
    bench.pull_fail(True)
    bench.clock.sleep(0.3)
    assert edges == [(False, pytest.approx(fell_at, abs=1e-3))]


def test_more_edges_than_the_ring_holds_still_end_at_the_true_level(bench, edges):
    for number in range(201):
        bench.pull_fail(number % 2 == 0)
        bench.stall(100e-6)
    bench.pull_fail(False)
    bench.clock.sleep(0.1)
    assert len(edges) > 60
    assert [high for high, _ in edges] == [False, True] * (len(edges) // 2)
    assert edges == sorted(edges, key=lambda edge: edge[1])


def test_a_watcher_that_fails_stops_nothing(bench, edges, caplog):
    bench.fail.watch(lambda high, time: 1 / 0)
    bench.pull_fail(True)
    assert not bench.fail.read()
    assert len(edges) == 1
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.parametrize("select_high", [True, False])
def test_an_update_is_one_round_trip_with_a_select_pulse_for_each_frame(bench, select_high):
    device, chip = bench.claim_spi(select_high=select_high)
    bench.open()
    device.write(UPDATE)
    assert chip.frames == UPDATE
    assert not chip.selected
    assert device.exchange([b"\x0f\x01", b"\xa5", b"\x00\x00\xff"]) == [b"\xf0\xfe", b"\x5a", b"\xff\xff\x00"]
    assert len(bench.requests) == 2


def test_a_panel_of_eight_chips_is_one_round_trip(bench):
    claimed = [bench.claim_spi(f"GP{number}", select_high=number % 2 == 0) for number in range(8)]
    updates = [[bytes((register, number)) for register in range(16)] for number in range(8)]
    bench.open()
    bench.adapter.write_all([(device, frames) for (device, _), frames in zip(claimed, updates, strict=True)])
    assert [chip.frames for _, chip in claimed] == updates
    assert len(bench.requests) == 1


def test_each_device_gets_its_own_mode_clock_and_bit_order(bench):
    bursts = []
    bench.bus.observe(lambda burst, reply: bursts.append(burst))
    plain, _ = bench.claim_spi("GP2", clock=10e6)
    odd, _ = bench.claim_spi("GP3", clock=250e3, mode=2, lsb_first=True)
    fast, _ = bench.claim_spi("GP4", clock=1e9, mode=1)
    bench.open()
    bench.adapter.write_all([(device, [b"\x01\xc0"]) for device in (plain, odd, fast, plain)])
    assert [(burst.bits, burst.mode) for burst in bursts] == [
        (0x01C0, 0),
        (0x8003, 2),
        (0x01C0, 1),
        (0x01C0, 0),
    ]
    assert [burst.frequency for burst in bursts] == [8e6, 250e3, 24e6, 8e6]  # 48 MHz over an even number
    assert odd.exchange([b"\x01\xc0"]) == [b"\xfe\x3f"]


@pytest.mark.parametrize(("clock", "size", "count"), [(1e6, 2, 2000), (1e6, 1, 1500), (10e3, 128, 20)])
def test_more_than_a_request_holds_is_split_and_times_nothing_out(bench, clock, size, count):
    device, chip = bench.claim_spi(clock=clock)
    bench.open()
    frames = [bytes([number % 251]) * size for number in range(count)]
    assert device.exchange(frames) == [bytes([255 - number % 251]) * size for number in range(count)]
    assert chip.frames == frames
    bench.adapter.check()


def test_with_no_select_the_caller_works_one(bench):
    device, select = bench.adapter.spi(SpiSettings(None, True)), bench.adapter.output("GP17")
    chip = bench.listener("GP17")
    bench.open()
    assert device.exchange([b"\x12"]) == [b"\xff"]  # nobody drives MISO
    select.write(True)
    device.write([b"\x34", b"\x56"])
    select.write(False)
    assert chip.frames == [b"\x34\x56"]


def test_a_bad_frame_or_a_foreign_device_sends_nothing(bench):
    device, _ = bench.claim_spi()
    foreign = bench.connect().spi(SpiSettings("GP17", True))
    bench.open()
    for bad in (b"", bytes(129), "text"):
        with pytest.raises(RangeError):
            device.write([b"\x01", bad])
    with pytest.raises(WrongTypeError, match="its own SPI devices"):
        bench.adapter.write_all([(device, UPDATE), (foreign, UPDATE)])
    device.write([])
    assert bench.requests == []


def test_a_pwm_pin_of_an_earlier_board_does_not_follow_its_twin(bench):
    bench.adapter.pwm("GP0", 200, steady=False)
    bench.open()
    bench.adapter.close(keep=False)
    bench.adapter = bench.connect()
    twin = bench.adapter.pwm("GP16", 1e3, steady=False)
    bench.open()
    twin.write(0.5)
    assert bench.high_pins() == ["GP16"]
