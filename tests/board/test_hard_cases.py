"""Odd but legal boards, and calls at awkward moments."""

import sys
import threading
from contextlib import suppress

import pytest
from click.testing import CliRunner

import rohmled
from rohmled.board.load import load
from rohmled.board.simulation import Simulation
from rohmled.cli import main
from rohmled.clock import Flag
from tests.rigs.boards import DAC, board_text, chip
from tests.rigs.micropython_bridge import micropython_bridge
from tests.rigs.spies import BusErrors
from tests.rigs.stacks import on_its_stack, probed_example
from tests.rigs.virtual_ftdi import virtual_usb

FILTERED = {"dac": "pwm", "pin": "p", "supply": 5, "settle": "80ms"}


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False).exit_code


def means(model):
    seen = []
    model._listen(lambda: seen.append(max(model.currents())))
    return seen


@pytest.mark.parametrize("name", ["bd9394-linux.toml", "bd9202-linux.toml"])
def test_an_adopted_current_over_the_rating_is_lowered_before_any_light(tmp_path, name):
    path = probed_example(name, tmp_path)
    with on_its_stack(path) as rig:
        assert run("set", path, "--current", "95mA", "--duty", "0", "--keep") == 0
        path.write_text(path.read_text().replace('"120mA"', '"70mA"').replace('"100mA"', '"70mA"'))
        seen = means(*rig.models.values())
        assert run("set", path, "--duty", "1", "--keep") == 0
        assert max(seen) == pytest.approx(0.06, rel=2e-3)


def test_set_does_not_flash_where_the_dac_cannot_be_read(tmp_path):
    path = probed_example("bd9394-linux.toml", tmp_path)
    with on_its_stack(path) as rig:
        seen = means(rig.models["lamp"])
        for current, duty in (("120mA", "5%"), ("50mA", "100%"), ("120mA", "5%")):
            assert run("set", path, "--current", current, "--duty", duty, "--keep") == 0
        assert (max(seen), seen[-1]) == pytest.approx((0.05, 0.006), rel=2e-3)


def test_off_reaches_one_adapter_though_another_is_unplugged(tmp_path):
    lamp = chip("BD9394", pins={"stb": "GPIO17", "pwm": "pwm0"})
    gone = chip("BD9394", pins={"stb": "AC0", "pwm": "AC1"}, adapter="ftdi://ftdi:232h/1")
    (tmp_path / "one.toml").write_text(board_text({"lamp": lamp}, "linux"))
    (tmp_path / "both.toml").write_text(board_text({"gone": gone, "lamp": lamp}, "linux"))
    with on_its_stack(tmp_path / "one.toml") as rig, virtual_usb():
        for arguments, status in (([], 3), (["lamp"], 0)):
            assert run("set", tmp_path / "one.toml", "--duty", "1", "--keep") == 0
            assert run("off", tmp_path / "both.toml", *arguments) == status
            assert not any(rig.models["lamp"].currents())


def test_a_failed_shutdown_is_a_fault_and_is_tried_again(one, monkeypatch):
    board, panel, model = one("BD9202")
    panel.duty = 1
    panel.on()
    errors = BusErrors(monkeypatch)
    errors.fail(times=10**9)
    with pytest.raises(rohmled.ShutdownError):
        panel.off()
    errors.mend()
    assert "may still be lit" in panel.status().faults[0].detail
    board.sleep(1)
    assert (panel.status().state, any(model.currents())) == ("off", False)


def test_a_flag_can_be_set_from_inside_a_call_on_it():
    flag = Flag()
    with flag._cond:  # where a signal handler may find the main thread
        flag.set()
    assert flag.wait(0)


def test_a_subscriber_that_exits_on_a_background_thread_stops_nothing(one):
    board, panel, model = one("BD9202")
    panel.on()
    heard = []
    board.monitor.subscribe(lambda event: sys.exit())
    board.monitor.subscribe(heard.append)
    model.inject("ovp")
    thread = threading.Thread(target=board.sleep, args=[1])
    thread.start()
    thread.join()
    assert [event.pin for event in heard] == ["fail1"]


def test_a_diagnosis_does_not_end_with_a_flash(one):
    _, panel, model = one("BD9202", pins={"vset": DAC}, current="95mA")
    panel.duty = 0.01
    panel.on()
    seen = means(model)
    panel.diagnose()
    assert max(seen) == pytest.approx(0.03988, rel=1e-3)


@pytest.mark.parametrize("name", ["BD9202", "BD81A74"])
@pytest.mark.parametrize("fail1", [None, "fail2"])
def test_a_diagnosis_says_when_it_cannot_see_the_supply(one, name, fail1):
    assert "OVP or OCP may go unseen" in str(one(name, pins={"fail1": fail1})[1].diagnose())


def test_a_bd81a74_on_a_shared_enable_gets_its_strings_back_after_a_diagnosis(open_board):
    board = open_board(
        dash=chip("BD81A74"), lamp=chip("BD9394", "lamp", pins={"stb": "en", "nadim": FILTERED})
    )
    board["lamp"].on()
    board.sim["dash"].inject("led_open", 2)
    assert board["dash"].diagnose().bad_strings == {2}
    board.sim["dash"].clear()
    board["dash"].duty = 1
    board["dash"].on()
    assert all(board.sim["dash"].currents())


def test_a_bd6586_switched_by_its_enable_makes_no_short_pulse(one):
    _, keys, model = one("BD6586", pins={"pwm": "high"}, dimming="pwm")
    keys.duty = 1
    keys.on()
    keys.off()
    assert model.violations == []


@pytest.mark.parametrize("pins", [{"stb": None, "pwm": "high"}, {"stb": "high", "pwm": None}])
def test_a_pin_that_is_no_hal_object_is_refused(pins):
    with pytest.raises(rohmled.BoardError, match=r"pins\.\w+: .*hal\."):
        rohmled.BD9394(**pins, nadim=7, r_iset=75e3)


def test_paradrv_set_by_hand_lights_no_output_without_a_string(one):
    _, panel, model = one("BD9202", strings=7)
    panel.on()
    panel.registers["PWMCNT"] = {"PARADRV": 1}
    panel.duty = 0.5
    assert [amperes > 0 for amperes in model.currents()] == [True] * 7 + [False]


def test_the_bridge_darkens_a_bd9202_whose_enable_is_tied_high(board_file, mocker):
    pins = {"cs": "GP2", "en": "high", "fail1": None, "fail2": None}
    table = chip("BD9202", pins=pins, spi={"select": "high", "frame": "R0AAAAAADDDDDDDD"})
    path = board_file("bridge:/dev/ttyPanel", panel=table)
    simulation = Simulation(load(path))
    mocker.patch("rohmled.board.opening.SystemClock", return_value=simulation.clock)
    with micropython_bridge(simulation), suppress(rohmled.AdapterError), rohmled.open(path) as board:
        board["panel"].duty = 1
        board["panel"].on()
        lit = all(simulation.models["panel"].currents())
        simulation.clock.advance_to(simulation.clock.now() + 1.1)  # the host does nothing
        dark = not any(simulation.models["panel"].currents())
    assert (lit, dark) == (True, True)


def test_a_line_that_an_off_bd81a74_may_hold_low_means_nothing(open_board):
    shared = {"fail1": "fail1", "fail2": "fail2"}
    board = open_board(a=chip("BD81A74", "a", pins=shared), b=chip("BD81A74", "b", pins=shared))
    board["a"].duty = board["b"].duty = 0.5
    board["a"].on()
    for switch, state in ((board["b"].off, "unmonitored"), (board["b"].on, "ok")) * 2:
        switch()
        board.sleep(1)
        assert (board["a"].status().state, board.monitor.events) == (state, [])
    board.sim["a"].inject("ovp")
    assert {event.chip for event in board.monitor.poll()} == {"a", "b"}
