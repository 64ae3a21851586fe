import pytest

import rohmled
from tests.rigs.spies import high_pins, order, pin_changes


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
