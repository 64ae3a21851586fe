import sys
import threading

import pytest

import rohmled
from tests.rigs.boards import chip
from tests.rigs.spies import BusErrors


def story(board):
    return [(event.pin, event.active) for event in board.monitor.events]


@pytest.mark.parametrize(
    ("name", "fault", "string", "pins"),
    [
        ("BD9202", "ovp", None, ["fail1"]),
        ("BD9202", "ocp", None, ["fail1"]),
        ("BD9202", "led_open", 3, ["fail2"]),
        ("BD9202", "led_short", 3, ["fail2"]),
        ("BD9202", "uvlo", None, ["readback"]),
        ("BD9202", "tsd", None, ["readback"]),
        ("BD94062", "cs_ovp", None, ["failb"]),
        ("BD94062", "cs_leb", None, ["failb"]),
        ("BD81A74", "ovp", None, ["fail1"]),
        ("BD81A74", "scp", None, ["fail2"]),
        ("BD81A74", "led_short", 2, ["fail2"]),
        ("BD81A74", "led_open", 2, ["fail1", "fail2"]),
    ],
)
def test_each_fault_is_heard_with_its_cause_and_recover_clears_it(lit, name, fault, string, pins):
    board, driver, model = lit(name)
    before = model.currents()
    model.inject(fault, string)
    board.sleep(3)
    events = board.monitor.events
    assert [(event.chip, event.pin, event.active) for event in events] == [
        ("chip", pin, True) for pin in pins
    ]
    assert all(fault in event.causes for event in events)
    assert driver.status().state == "fault"
    model.clear()
    driver.recover()
    board.sleep(1)
    assert (driver.status(), model.currents()) == (rohmled.Status("ok"), before)
    assert story(board)[len(pins) :] == [(pin, False) for pin in pins]


def test_wait_returns_at_the_edge_with_its_time(lit):
    board, _, model = lit("BD9202")
    assert board.monitor.wait(0.25) is None
    injected_at = board.now()
    model.inject("ovp")
    event = board.monitor.wait(10)
    assert event.time - injected_at == pytest.approx(54e-6)  # 27 pF to 2 V at 1 uA
    assert board.now() - injected_at < 1e-3
    assert (event.causes, str(event)) == (("ovp", "ocp"), "chip fail1 fault (ovp or ocp)")


def test_poll_returns_each_event_once(lit):
    board, _, model = lit("BD9202")
    model.inject("tsd")
    assert [event.pin for event in board.monitor.poll()] == ["readback"]
    assert (board.monitor.poll(), board.monitor.wait(0), len(board.monitor.events)) == ([], None, 1)


def test_a_subscriber_hears_of_a_fault_that_came_before_it(lit):
    board, driver, _ = lit("BD81A74", sim={"faults": ["ovp"]})
    heard = []
    unsubscribe = board.monitor.subscribe(heard.append)
    assert [event.pin for event in heard] == ["fail1"]
    unsubscribe()
    driver.off()
    board.sleep(1)
    assert len(heard) == 1


def test_a_fault_that_is_there_at_open_is_reported(one):
    board, _, _ = one("BD94062", sim={"faults": ["cs_ovp"]})
    assert board.monitor.wait(1).pin == "failb"


def test_a_subscriber_that_raises_stops_nothing(lit, caplog):
    board, _, model = lit("BD9202")
    heard = []
    board.monitor.subscribe(lambda event: 1 / 0)
    board.monitor.subscribe(heard.append)
    for fault in ("ovp", "tsd"):
        model.inject(fault)
        board.sleep(1)
    assert [event.pin for event in heard if event.active] == ["fail1", "readback"]
    assert "ZeroDivisionError" in caplog.text


def test_a_subscriber_may_drive_the_chip(lit):
    board, driver, model = lit("BD81A74")
    board.monitor.subscribe(lambda event: driver.off())
    model.inject("led_open", 1)
    board.sleep(0.01)
    assert not any(model.currents())


def test_a_bd81a74s_pins_mean_nothing_while_en_is_low(lit):
    board, driver, model = lit("BD81A74")
    for _ in range(3):
        driver.off()
        board.sleep(1)
        assert not model._fail1.high
        driver.on()
    board.sleep(1)
    assert board.monitor.events == []


def test_a_bd94062s_retries_are_one_fault(lit):
    board, driver, model = lit("BD94062")
    model.inject("cs_ovp")
    board.sleep(10.5 * 0.524)
    (fault,) = driver.status().faults
    assert (story(board), fault.repeats) == ([("failb", True)], 10)
    model.clear()
    board.sleep(0.524 / 2 + 0.5)  # FAILB is high again, but not yet for a whole retry period
    assert driver.status().state == "fault"
    board.sleep(0.2)
    assert story(board) == [("failb", True), ("failb", False)]


def test_a_shared_line_is_an_event_for_each_chip_on_it(open_board):
    board = open_board(**{name: chip("BD9202", name, pins={"fail1": "line"}) for name in "abc"})
    board["a"].on()
    board["b"].on()
    board.sim["b"].inject("ovp")
    board.sleep(0.01)
    assert sorted(event.chip for event in board.monitor.events) == ["a", "b"]


@pytest.mark.parametrize("name", ["BD9202", "BD81A74"])
def test_a_chips_own_fail_pins_may_be_wired_together(lit, name):
    board, _, model = lit(name, pins={"fail2": "fail1"})
    model.inject("ovp")
    board.sleep(1)
    assert story(board) == [("fail1", True), ("fail2", True)]


def test_a_brief_silent_reset_is_found_at_the_set_interval(lit):
    board, _, model = lit("BD9202")
    board.monitor.readback_interval = 5
    model.inject("uvlo")
    model.clear()
    assert board.monitor.wait(4.9) is None
    event = board.monitor.wait(0.2)
    assert (event.causes, event.detail) == (("uvlo", "tsd"), "the chip has reset itself")


def test_a_dead_adapter_is_an_event_and_never_ok(lit, monkeypatch):
    board, driver, _ = lit("BD9394")
    errors = BusErrors(monkeypatch)
    errors.fail(times=10**9)
    assert board.monitor.wait(1).pin == "adapter"
    assert driver.status().state == "fault"
    errors.mend()
    assert not board.monitor.wait(1).active


def test_the_log_is_bounded(lit):
    board, driver, _ = lit("BD81A74", sim={"faults": ["ovp"]})
    for _ in range(600):
        driver.recover()
        board.sleep(0.01)
    assert len(board.monitor.events) == 1000


@pytest.mark.parametrize(
    "call",
    [
        lambda monitor: monitor.wait(-1),
        lambda monitor: monitor.subscribe(None),
        lambda monitor: monitor.auto_recover(tries=-1),
        lambda monitor: monitor.auto_recover(backoff=0),
        lambda monitor: setattr(monitor, "readback_interval", 0),
    ],
)
def test_bad_arguments(one, call):
    with pytest.raises(rohmled.RangeError, match=r"^monitor: "):
        call(one("BD9202")[0].monitor)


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
