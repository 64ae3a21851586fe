import math

import pytest

from rohmled.errors import BoardError, StateError, UnsupportedError
from rohmled.sim.clock import VirtualClock
from rohmled.transports import ftdi
from rohmled.transports.adapter import SpiSettings


def connect(product="232h", port=1):
    return ftdi.connect(f"ftdi://ftdi:{product}/{port}", VirtualClock())


@pytest.mark.parametrize(
    "url",
    [
        "",
        "ftdi://",
        "ftdi:///?",
        "ftdi://ftdi:232h",
        "ftdi://ftdi:232h/",
        "ftdi://ftdi:232h/one",
        "ftdi://ftdi:232h/1\n",
        "ftdi://ftdi:232h:1:2:3/1",
        "ftdi://[/1",
        "usb://ftdi:232h/1",
        "ftdi://acme:232h/1",
        "ftdi://ftdi:999h/1",
        "ftdi://ftdi:232r/1",
    ],
)
def test_a_bad_url_is_a_board_error(url, capsys):
    with pytest.raises(BoardError):
        ftdi.connect(url, VirtualClock())
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(("product", "port"), [("232h", 0), ("232h", 2), ("2232h", 3), ("4232h", 3)])
def test_a_port_without_an_engine_is_refused(product, port):
    with pytest.raises(BoardError, match=f"no MPSSE port {port}"):
        connect(product, port)


@pytest.mark.parametrize(
    ("product", "port", "pin", "message"),
    [
        ("232h", 1, "AD0", "SCK: use AD3 to AD7 or AC0 to AC7"),
        ("232h", 1, "ad2", "MISO"),
        ("232h", 1, "AC8", "no pin 'AC8'"),
        ("232h", 1, "GPIO17", "no pin"),
        ("2232h", 1, "BD3", "use AD3"),
        ("2232h", 2, "AD3", "use BD3 to BD7 or BC0 to BC7"),
        ("4232h", 1, "AC0", "use AD3 to AD7$"),
    ],
)
def test_a_pin_that_cannot_be_had_is_refused_with_those_that_can(product, port, pin, message):
    with pytest.raises(BoardError, match=message):
        connect(product, port).output(pin)


def test_a_pin_is_claimed_once_in_any_letter_case():
    adapter = connect()
    adapter.input("ac0")
    with pytest.raises(BoardError, match="AC0 is in use"):
        adapter.spi(SpiSettings("Ac0", True))


@pytest.mark.parametrize(
    "settings",
    [{"mode": 1}, {"mode": 2}, {"mode": 3}, {"bus": "spidev0.0"}, {"clock": 0}, {"clock": math.nan}],
)
def test_refused_spi_settings_claim_nothing(settings):
    adapter = connect()
    with pytest.raises(BoardError):
        adapter.spi(SpiSettings("AD3", True, **settings))
    assert adapter.output("AD3").read() is False


def test_steady_pwm_and_dacs_are_refused():
    with pytest.raises(BoardError, match="host is late"):
        connect().pwm("AD5", 200, steady=True)
    with pytest.raises(BoardError, match="no DAC"):
        connect().dac("iio:device0", 0)


@pytest.mark.parametrize(("product", "highest"), [("232h", 1900), ("2232h", 9500), ("4232h", 4400)])
def test_the_pwm_range_in_the_refusal_is_true(product, highest):
    for frequency in (0, -1, 19, highest + 100, 20e3, math.inf, math.nan):
        with pytest.raises(BoardError, match=f"reaches 20 Hz to {highest} Hz"):
            connect(product).pwm("AD5", frequency, steady=False)
    for frequency in (20, highest):
        assert connect(product).pwm("AD5", frequency, steady=False).frequency == pytest.approx(
            frequency, 0.005
        )


def test_a_frequency_without_a_common_period_is_refused_and_changes_nothing():
    adapter = connect()
    first = adapter.pwm("AD5", 200, steady=False)
    with pytest.raises(BoardError, match="at 200 Hz it reaches multiples of 200 Hz up to 1800 Hz"):
        adapter.pwm("AD6", 211, steady=False)
    second = adapter.pwm("AD6", 300, steady=False)
    assert (first.frequency, first.steps, second.frequency, second.steps) == (200, 5000, 300, 3333)


def test_claims_and_refused_opens_cause_no_traffic(bench):
    bench.claim_spi()
    bench.claim_pwm()
    bench.adapter.output(bench.en)
    bench.adapter.input(bench.fail).watch(print)
    with pytest.raises(UnsupportedError, match="opening resets"):
        bench.adapter.open(attach=True, keep=False)
    with pytest.raises(UnsupportedError, match="keep PWM"):
        bench.adapter.open(attach=False, keep=True)
    assert not bench.device.controls
    assert not bench.device.writes
    assert not bench.device.handles


def test_claims_come_before_open_and_use_after_it(bench):
    enable = bench.adapter.output(bench.en)
    with pytest.raises(StateError, match="not open"):
        enable.write(True)
    bench.open()
    with pytest.raises(StateError, match="open already"):
        bench.adapter.output(bench.cs)
    bench.adapter.close(keep=False)
    with pytest.raises(StateError, match="not open"):
        enable.write(True)
