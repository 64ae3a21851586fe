"""FAIL pins that stay quiet, and what each datasheet promises when a fault is real."""

from contextlib import suppress

import pytest

import rohmled

QUIET_S = 0.7  # longer than any chip's own timer: a BD94062 takes 524 ms, and may be a fifth slower


def on_pin(fault, pin):
    return pytest.param(fault, pin, marks=pytest.mark.rohmled_needs(pin))


def test_the_fail_pins_stay_quiet_with_every_chip_lit(board, bench):
    bench.light(*board.values())
    if all(chip.status().state == "unmonitored" for chip in board.values()):
        pytest.skip("the board watches no FAIL pin")
    board.sleep(QUIET_S)
    bench.expect_healthy(*board.values())


def remove_the_fault_and_recover(bench, chip, relays):
    with suppress(rohmled.ChipError):  # a BD9202 without its supply does not answer, and is dark already
        chip.duty = 0  # so that no contact moves under load
    relays.clear()
    bench.board.sleep(QUIET_S)
    chip.brightness = 1

    def recovers():
        chip.recover()  # an output that an open string left charged can trip the chip again, until it drains
        bench.settle(chip)
        return bench.is_healthy(chip)

    bench.wait_until(recovers, f"{chip.name} to recover")


@pytest.fixture
def expect_report(board, bench, chip, relays):
    def check(fault, pin):
        if fault == "led_short" and chip.strings == 1:
            pytest.skip("a short shows only beside a good string")
        bench.light(chip)

        def reports():
            return [event for event in board.monitor.events if (event.chip, event.pin) == (chip.name, pin)]

        earlier = len(reports())
        relays.inject(chip, fault)
        bench.wait_until(lambda: reports()[earlier:], f"{chip.name} to report {fault} on {pin}")
        assert fault in reports()[-1].causes
        assert chip.status().state == "fault"
        remove_the_fault_and_recover(bench, chip, relays)
        assert not reports()[-1].active

    return check


@pytest.mark.rohmled_chip("BD9202")
@pytest.mark.parametrize(
    ("fault", "pin"),
    [
        on_pin("ovp", "fail1"),
        on_pin("ocp", "fail1"),
        on_pin("led_open", "fail2"),
        on_pin("led_short", "fail2"),
        on_pin("uvlo", "readback"),  # it clears the registers, and leaves both pins high
    ],
)
def test_a_bd9202_reports_and_recovers(expect_report, fault, pin):
    expect_report(fault, pin)


@pytest.mark.rohmled_chip("BD81A74")
@pytest.mark.parametrize(
    ("fault", "pin"),
    [
        on_pin("ovp", "fail1"),
        on_pin("ocp", "fail1"),
        on_pin("scp", "fail2"),
        on_pin("led_open", "fail2"),
        on_pin("led_short", "fail2"),
    ],
)
def test_a_bd81a74_reports_and_recovers(expect_report, fault, pin):
    expect_report(fault, pin)


@pytest.mark.rohmled_chip("BD94062")
@pytest.mark.parametrize(("fault", "pin"), [on_pin("cs_ovp", "failb"), on_pin("cs_leb", "failb")])
def test_a_bd94062_reports_and_recovers(expect_report, fault, pin):
    expect_report(fault, pin)


def test_an_open_string_goes_dark_and_comes_back(board, bench, chip, relays, meter, expect_light):
    try:
        bench.light(chip)
        chip.recover()
    except rohmled.UnsupportedError as error:
        pytest.skip(str(error))  # before the fault, which would latch for good
    bench.settle(chip)
    duty = chip.duty
    relays.inject(chip, "led_open")
    board.sleep(QUIET_S)
    if chip.model == "BD9202":
        # Whether the other strings have stopped yet depends on its CP2 filter.
        assert min(meter(chip)) < 0.1 * chip.current
    else:
        expect_light(chip, [0] + [duty] * (chip.strings - 1), in_any_order=True)
    remove_the_fault_and_recover(bench, chip, relays)
    expect_light(chip, duty)
