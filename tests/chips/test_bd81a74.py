import math
from unittest import mock

import pytest

import rohmled
from rohmled.sim.clock import VirtualClock
from tests.rigs.boards import chip, parts
from tests.rigs.spies import high_pins, order, pin_changes, seconds_between


@pytest.mark.parametrize(
    ("strings", "high"), [(4, set()), (3, {"leden1"}), (2, {"leden2"}), (1, {"leden1", "leden2"})]
)
def test_string_selection(one, strings, high):
    board, dash, model = one("BD81A74", strings=strings)
    board.sleep(1)
    assert high_pins(model) == set()
    dash.duty = 1
    dash.on()
    board.sleep(1)
    assert high_pins(model) == {"en", "pwm", *high}
    assert model.currents() == pytest.approx([0.05] * strings + [0] * (4 - strings))
    assert dash.status().state == "ok"


def test_sync_and_leden_come_before_en_and_go_after_it(one):
    _, dash, model = one("BD81A74", strings=3, pins={"sync": "sync"}, sync_frequency="330kHz")
    changes = pin_changes(model)
    dash.duty = 0.25
    dash.on()
    dash.off()
    up, down = order(changes)[:4], order(changes)[4:]
    assert up == [("sync", 0.5), ("leden1", 1), ("en", 1), ("pwm", 0.25)]
    assert down == [("pwm", 0), ("en", 0), ("leden1", 0), ("sync", 0)]


@pytest.mark.parametrize(("parts", "least"), [({}, 2e-3), ({"c_out": "100uF"}, 19.7e-3)])
def test_en_stays_low_before_a_restart(one, parts, least):
    _, dash, model = one("BD81A74", parts=parts)
    dash.on()
    changes = pin_changes(model)
    dash.off()
    dash.on()
    fell, rose = (change.time for change in changes if change.pin == "en")
    assert rose - fell >= least


def test_10000_to_1_at_100_hz(one):
    _, dash, model = one("BD81A74", pwm_frequency="100Hz")
    dash.on()
    with pytest.raises(rohmled.RangeError, match=r"0\.01 % to 100 %"):
        dash.duty = 0.00009
    dash.duty = 0.0001
    assert model.currents() == pytest.approx([5e-6] * 4)


@pytest.mark.parametrize(
    ("r_rt", "dark", "restarts"),
    [("27k", 0.06, False), ("27k", 0.071, True), ("27k", 60, True), (None, 0.01, True)],
)
def test_light_after_a_long_dark_restarts_it_through_en(one, r_rt, dark, restarts):
    board, dash, model = one("BD81A74", parts={"r_rt": r_rt})
    dash.duty = 0.5
    dash.on()
    board.sleep(1)
    dash.duty = 0
    changes = pin_changes(model)
    board.sleep(dark)
    dash.duty = 0.5
    board.sleep(1)
    assert order(changes) == [("en", 0), ("en", 1)] * restarts + [("pwm", 0.5)]
    assert model.currents() == pytest.approx([0.025] * 4)
    assert board.monitor.events == []


def test_it_is_starting_during_soft_start(one):
    board, dash, _ = one("BD81A74", parts={"c_ss": "100nF"})  # 66 ms
    dash.duty = 1
    dash.on()
    board.sleep(0.06)
    assert dash.status().state == "starting"
    board.sleep(0.01)
    assert dash.status().state == "ok"


def blink(board, dash, times=50):
    for duty in (0, 1) * times:
        dash.duty = duty
        board.sleep(0.15)


def enable_rises(changes):
    return sum((change.pin, change.value) == ("en", 1) for change in changes)


@pytest.mark.parametrize("corner", ["low", "high"])
@pytest.mark.parametrize("fault", [("scp",), ("led_open", 2)])
@pytest.mark.parametrize(("pwm", "source"), [("pwm", "fail2"), ("high", "latch")])
def test_no_setting_restarts_it_while_a_fault_is_latched(one, corner, fault, pwm, source):
    board, dash, model = one("BD81A74", pins={"pwm": pwm}, sim={"corner": corner})
    dash.duty = 1
    dash.on()
    model.inject(*fault)
    board.sleep(1)
    changes = pin_changes(model)
    blink(board, dash)
    dash.fade(1, 1)
    dash.on()
    assert (enable_rises(changes), any(model.currents())) == (0, False)
    assert fault[0] in {each.pin: each.causes for each in dash.status().faults}[source]
    assert pwm == "high" or "latch" not in [event.pin for event in board.monitor.events]
    model.clear()
    dash.recover()
    board.sleep(1)
    assert (dash.status().state, all(model.currents())) == ("ok", True)


@pytest.mark.parametrize("ending", ["off", "recover"])
def test_a_held_latch_ends_when_the_user_says_so_even_in_the_dark(one, ending):
    _, dash, model = one("BD81A74", pins={"pwm": "high"})
    dash.duty = 1
    dash.on()
    model.inject("ovp")
    dash.duty = 0
    model.clear()
    getattr(dash, ending)()
    assert dash.status().faults == ()


def test_nor_does_a_setting_of_a_chip_on_the_same_enable(open_board):
    board = open_board(
        bad=chip("BD81A74", "a", pins={"en": "en"}), good=chip("BD81A74", "b", pins={"en": "en"})
    )
    for each in board.values():
        each.duty = 1
        each.on()
    board.sim["bad"].inject("scp")
    board.sleep(1)
    changes = pin_changes(board.sim["bad"])
    blink(board, board["good"], 5)
    (fault,) = board["good"].status().faults
    assert (enable_rises(changes), fault.pin, "fault of bad" in fault.detail) == (0, "latch", True)
    board.sim["bad"].clear()
    board["bad"].recover()
    board.sleep(1)
    assert (board["good"].status().state, all(board.sim["good"].currents())) == ("ok", True)


@pytest.mark.parametrize(("lit", "dark", "found"), [(0.05, 0.05, True), (0.25, 0.5, True), (0.1, 0.5, False)])
def test_a_blink_finds_a_short_unless_each_flash_is_a_brief_new_start(one, lit, dark, found):
    board, dash, model = one("BD81A74", sim={"corner": "high"})
    model.inject("led_short", 2)
    dash.on()
    for duty, seconds in ((1, lit), (0, dark)) * 10:
        dash.duty = duty
        board.sleep(seconds)
    assert (dash.status().state == "fault") == found


BOOST = parts("topology=boost c_out=40u v_in=12 leds_per_string=6 led_vf=3.2")


@pytest.mark.filterwarnings("ignore:.*r_discharge")
@pytest.mark.parametrize(
    ("given", "seconds"),
    [
        ({}, 2e-3),
        ({"c_out": "100uF"}, 3 * 40 * 100e-6 / (4 * 76e-3)),
        (BOOST, 2e-3),
        (BOOST | {"r_discharge": "1k"}, 1e3 * 40e-6 * math.log(20.3 / 12) * 1.2),
        (BOOST | {"r_discharge": "1k", "v_in": 5}, 1e3 * 40e-6 * math.log(4) * 1.2),
        (BOOST | {"r_discharge": "1k", "led_vf": None}, 1e3 * 40e-6 * math.log(40 / 12) * 1.2),
        (BOOST | {"r_discharge": "1k", "v_in": None}, 1e3 * 40e-6 * math.log(4) * 1.2),
        (BOOST | parts("r_ovp_top=360k r_ovp_bottom=30k"), 390e3 * 40e-6 * math.log(20.3 / 12) * 1.2),
    ],
)
def test_a_restart_waits_for_the_output_to_drain(one, given, seconds):
    board, dash, model = one("BD81A74", parts=given)
    dash.duty = 1
    dash.on()
    assert board.now() < 0.3  # the first start does not
    changes = pin_changes(model)
    dash.recover()
    assert seconds_between(changes, ("en", 0), ("en", 1)) == pytest.approx(seconds, abs=2e-5)


def test_a_boost_that_drains_only_through_its_divider_is_warned_of(one):
    with pytest.warns(rohmled.BoardWarning, match=r"parts\.r_discharge: each restart waits 1\.009 s"):
        one("BD81A74", parts=BOOST | parts("r_ovp_top=37k r_ovp_bottom=3k"))


def test_above_100_ma_a_short_pulse_is_made_but_warned_of(one):
    _, dash, model = one("BD81A74", parts={"r_iset": "49k"}, pwm_frequency=100)
    dash.on()
    for duty in (1, 0, 0.0034):
        dash.duty = duty
    with pytest.warns(rohmled.BoardWarning, match=r"above 100 mA.*under 0\.333"):
        dash.duty = 1e-4
    assert model.currents()[0] == pytest.approx(1e-4 * 5000 / 49e3)


@pytest.mark.parametrize("corner", ["typical", "low", "high"])
@pytest.mark.parametrize(
    ("c_ss", "dark", "window"), [("100nF", 0, 0.134), ("100nF", 0.05, 0.084), (None, 0, 0.07)]
)
def test_a_dim_start_is_raised_until_the_output_is_up(one, corner, c_ss, dark, window):
    """It has soft start, less the time gone by, and then the shortest SCP count."""
    board, dash, model = one("BD81A74", parts={"t_rise": "10ms", "c_ss": c_ss}, sim={"corner": corner})
    changes = pin_changes(model)
    dash.on()
    board.sleep(dark)
    dash.duty = 0.001
    raised, asked = (change.value for change in changes if change.pin == "pwm")
    after_pulses = 12 * 200 / 330e3
    assert (raised, asked) == pytest.approx((1.15 * 10e-3 / window - after_pulses, 0.001), rel=0.005)
    began, dash.duty = board.now(), 0.002
    assert board.now() - began < 0.006
    board.sleep(1)
    assert (dash.status().state, model.currents()[0]) == ("ok", pytest.approx(1e-4, rel=0.051))


@pytest.mark.parametrize(
    ("fault", "pins"),
    [
        (("uvlo",), {"fail1", "fail2"}),
        (("led_ground_short", 3), {"fail1", "fail2"}),
        (("led_short", 3), {"fail2"}),
    ],
)
def test_each_event_lists_the_true_cause(one, fault, pins):
    board, dash, model = one("BD81A74")
    dash.duty = 1
    dash.on()
    model.inject(*fault)
    board.sleep(1)
    assert {event.pin for event in dash.status().faults if fault[0] in event.causes} == pins


def test_a_pwm_period_as_long_as_the_long_dark_is_warned_of(one):
    """3.7k is 2.189 MHz, at which 70 ms x 300 kHz / f is 9.593 ms."""
    one("BD81A74", parts={"r_rt": "3.7k"}, pwm_frequency=105)
    with pytest.warns(rohmled.BoardWarning, match=r"9\.593 ms between pulses.*use 104\.3 Hz or more"):
        one("BD81A74", parts={"r_rt": "3.7k"}, pwm_frequency=104)


def test_staying_dark_restarts_nothing(one):
    board, dash, model = one("BD81A74")
    dash.on()
    board.sleep(1)
    changes, dash.duty = pin_changes(model), 0
    assert changes == []


class PausingPwm:
    """As an FTDI adapter's: a write that starts the pulses is late, and returns after their first period."""

    frequency, steps = 100, 1000

    def __init__(self, clock, late):
        self.clock, self.late, self.pause = clock, late, 0

    def write(self, duty):
        self.clock.sleep(self.late + 0.01 if duty or self.late > 1 else 0)

    def take_longest_pause(self):
        pause, self.pause = self.pause, 0
        return pause


def on_a_late_adapter(late=0.0, duty=0.5, **parts):
    clock = VirtualClock()
    pwm = PausingPwm(clock, late)
    dash = rohmled.BD81A74(en=mock.Mock(), pwm=pwm, clock=clock, r_iset=100e3, **parts)
    dash.duty = duty
    dash.on()
    return dash, pwm


@pytest.mark.parametrize("parts", [{}, {"r_rt": 27e3}])
@pytest.mark.parametrize(("gap", "stopped"), [(0.069, False), (0.071, True)])
def test_a_gap_of_70_ms_may_have_stopped_it(parts, gap, stopped):
    dash, pwm = on_a_late_adapter(**parts)
    pwm.pause = gap - 0.01  # after a period that may have been nearly all low
    assert bool(dash.status().faults) == stopped
    assert bool(on_a_late_adapter(gap - 0.002, **parts)[0].status().faults) == stopped  # EN rose 2 ms before


def test_a_slow_adapter_is_no_fault_while_it_stays_dark():
    assert on_a_late_adapter(late=2, duty=0)[0].status().faults == ()
