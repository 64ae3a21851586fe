"""What is refused before any port is opened, and finding Picos."""

import math
import socket
from types import SimpleNamespace

import pytest

from rohmled import transports
from rohmled.errors import AdapterError, BoardError, StateError
from rohmled.sim.clock import VirtualClock
from rohmled.transports import bridge
from rohmled.transports.adapter import SpiSettings
from rohmled.transports.bridge.url import parse_url


@pytest.fixture
def adapter(tmp_path):
    return transports.connect(f"bridge:{tmp_path}/absent", VirtualClock())


@pytest.mark.parametrize(
    ("url", "port", "dark_after"),
    [
        ("bridge:/dev/ttyACM0", "/dev/ttyACM0", 1),
        ("bridge:COM3?dark_after=500ms", "COM3", 0.5),
        ("bridge:socket://rig:7", "socket://rig:7", 1),
        (
            "bridge:rfc2217://rig:7?ign_set_control&Dark_After=5%20s&timeout=2",
            "rfc2217://rig:7?ign_set_control&timeout=2",
            5,
        ),
    ],
)
def test_our_option_is_taken_out_of_the_url(url, port, dark_after):
    assert parse_url(url) == (port, dark_after)


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("bridge:", "names no port"),
        ("bridge:a\0b", "names no port"),
        ("bridge:COM3?darkafter=1s", "did you mean dark_after"),
        ("bridge:COM3?dark_after=0", "300 ms to 60 s"),
        ("bridge:COM3?dark_after=never", "dark_after"),
    ],
)
def test_a_bad_url_is_refused(url, message):
    with pytest.raises(BoardError, match=message):
        transports.connect(url, VirtualClock())


@pytest.mark.parametrize(
    "name", ["GP23", "GP25", "GP29", "GP02", "GP", "2", "AD3", "GP2 ", "GP\N{SUPERSCRIPT TWO}"]
)
def test_only_the_pins_of_the_header_exist(adapter, name):
    with pytest.raises(BoardError, match="GP0 to GP22, or GP26 to GP28"):
        adapter.output(name)


def test_a_pin_serves_once_in_any_letter_case(adapter):
    adapter.output("gp2")
    with pytest.raises(BoardError, match="GP2 is in use"):
        adapter.input("GP2")


def test_the_bus_pins_are_free_only_without_spi(adapter):
    adapter.output("GP18")
    with pytest.raises(BoardError, match="GP18 is the SPI bus's SCK"):
        adapter.spi(SpiSettings("GP17", True))
    adapter.output("GP17")  # the failed claim took nothing


def test_with_spi_the_bus_pins_are_taken(adapter):
    with pytest.raises(BoardError, match="MISO"):
        adapter.spi(SpiSettings("GP16", True))
    adapter.spi(SpiSettings("GP17", True))
    with pytest.raises(BoardError, match="MOSI"):
        adapter.input("GP19")


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"bus": "spidev0.0"}, "one SPI bus"), ({"mode": 4}, "mode"), ({"clock": 9e3}, "10 kHz to 24 MHz")],
)
def test_spi_settings_out_of_reach(adapter, settings, message):
    with pytest.raises(BoardError, match=message):
        adapter.spi(SpiSettings("GP17", True, **settings))


@pytest.mark.parametrize(
    ("pin", "message"), [("GP3", "slice with GP2.*200 Hz"), ("GP19", "slice"), ("GP18", "channel")]
)
def test_a_slice_has_one_frequency_and_two_channels(adapter, pin, message):
    adapter.pwm("GP2", 200, steady=False)
    with pytest.raises(BoardError, match=message):
        adapter.pwm(pin, 300, steady=False)
    adapter.pwm("GP3", 200, steady=True)


@pytest.mark.parametrize("frequency", [19.9, 5.1e6, 0, math.nan, math.inf])
def test_a_frequency_out_of_reach(adapter, frequency):
    with pytest.raises(BoardError, match="20 Hz to 5 MHz"):
        adapter.pwm("GP2", frequency, steady=False)


def test_it_has_no_dac(adapter):
    with pytest.raises(BoardError, match="mcp4822"):
        adapter.dac("mcp4725", 0)


def test_a_time_out_too_short_for_the_pwm_is_refused(tmp_path):
    adapter = transports.connect(f"bridge:{tmp_path}/absent?dark_after=300ms", VirtualClock())
    adapter.pwm("GP2", 20, steady=False)
    adapter.pwm("GP4", 20, steady=False)
    with pytest.raises(BoardError, match=r"dark_after.*3[45]0 ms or more"):
        adapter.open(attach=False, keep=False)


def test_nothing_works_before_open(adapter):
    pin = adapter.output("GP2")
    with pytest.raises(StateError, match="not open"):
        pin.write(True)
    adapter.close(keep=False)


def test_a_missing_port_points_to_the_list(adapter):
    with pytest.raises(AdapterError, match="no such port; see `rohmled adapters`"):
        adapter.open(attach=False, keep=False)


def test_a_file_that_is_no_port_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(AdapterError, match="cannot be opened"):
        transports.connect(f"bridge:{tmp_path}/notes", VirtualClock()).open(attach=False, keep=False)
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_scheme_that_pyserial_lacks_is_bad_input():
    with pytest.raises(BoardError, match="rfc2217://"):
        transports.connect("bridge:nonsense://x", VirtualClock()).open(attach=False, keep=False)


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_refused_connection_is_an_adapter_error(scheme):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        adapter = transports.connect(f"bridge:{scheme}://127.0.0.1:{deaf.getsockname()[1]}", VirtualClock())
        with pytest.raises(AdapterError, match="refused"):
            adapter.open(attach=False, keep=False)


class Listed(SimpleNamespace):
    def __lt__(self, other):
        return self.device < other.device


def test_the_survey_lists_picos_and_opens_none(mocker, tmp_path):
    (tmp_path / "a").touch()
    ports = [
        Listed(device=f"{tmp_path}/b", vid=0x2E8A, pid=0x0005, serial_number=None),
        Listed(device=f"{tmp_path}/a", vid=0x2E8A, pid=0x0005, serial_number="e661"),
        Listed(device=f"{tmp_path}/debug-probe", vid=0x2E8A, pid=0x000C, serial_number="1"),
        Listed(device=f"{tmp_path}/uart", vid=None, pid=None, serial_number=None),
    ]
    mocker.patch("serial.tools.list_ports.comports", return_value=ports)
    opened = mocker.patch("serial.Serial.open")
    usable, blocked = bridge.survey()
    assert (usable.adapter, usable.problem) == (f"bridge:{tmp_path}/a", None)
    assert "e661" in usable.description
    assert f"rohmled bridge status {tmp_path}/a" in usable.description
    assert "dialout" in blocked.problem
    opened.assert_not_called()
