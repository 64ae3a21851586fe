"""A BD9202 on an output that holds its charge, and with latches that a logic reset may not clear."""

from itertools import pairwise

import pytest

import rohmled
from rohmled.sim.bd9202 import BD9202Model
from tests.rigs.boards import DAC, WITH_OUTPUTS, at_corner, chip, parts
from tests.rigs.spies import peaks, pin_changes, seconds_between

STUBBORN = {"readings": {"pwmrst_clears_latches": False}}


def lit(board, panel, duty=1):
    panel.duty = duty
    panel.on()
    board.sleep(10)


@pytest.mark.parametrize("corner", ["typical", "low", "high"])
class TestFallingCurrent:
    @pytest.fixture
    def bulk(self, open_board, corner):
        board = open_board(chip=at_corner(WITH_OUTPUTS["BD9202 bulk"], corner))
        return board, board["chip"], board.sim["chip"]

    def expect(self, board, panel, model, amperes):
        at_once = model.currents()[0]
        board.sleep(1)
        assert (panel.status().state, model.currents()[0]) == ("ok", at_once)
        assert at_once == pytest.approx(amperes, rel=0.06)

    @pytest.mark.parametrize(("duty", "longest"), [(1, 0.005), (1 / 64, 0.2)])
    def test_it_falls_in_steps_that_the_led_pins_can_take(self, bulk, duty, longest):
        board, panel, model = bulk
        lit(board, panel, duty)
        began, changes, panel.current = board.now(), pin_changes(model), 0.075
        amperes = [0.15, *(change.value / 88e3 * 7980 - 8e-3 for change in changes)]
        assert all(0 <= higher - lower < (3.5 - 0.95) / 48 for higher, lower in pairwise(amperes))
        assert board.now() - began < longest
        self.expect(board, panel, model, 0.075 * duty)

    @pytest.mark.parametrize("light", ["duty", "set_duties", "register", "on"])
    def test_also_if_it_fell_in_the_dark(self, bulk, light):
        board, panel, model = bulk
        lit(board, panel)
        panel.off() if light == "on" else panel.set_duties([0] * 8)
        panel.current = 0.075
        {
            "duty": lambda: setattr(panel, "duty", 1),
            "set_duties": lambda: panel.set_duties([1] * 8),
            "register": lambda: panel.registers.__setitem__("LEDEN", 0xFF),
            "on": panel.on,
        }[light]()
        self.expect(board, panel, model, 0.075)

    @pytest.mark.parametrize("dark_for", [None, 100])
    def test_an_output_that_is_not_charged_needs_no_ramp(self, bulk, dark_for):
        board, panel, model = bulk
        panel.on()
        if dark_for:
            for duty, seconds in ((1, 1), (0, dark_for)):
                panel.set_duties([duty] * 8)
                board.sleep(seconds)
        panel.current, seen = 0.075, peaks(model)
        panel.duty = 1
        board.sleep(1)
        assert max(seen) == model.currents()[0]


@pytest.mark.parametrize(("vset", "longest"), [(DAC, 0), ("1.65V", 1.2e-3)])
def test_old_duties_show_never_or_only_until_it_listens(one, vset, longest):
    board, panel, model = one("BD9202", pins={"vset": vset}, current="79.78mA")
    model.registers[1] = 0xFF  # as a killed program left them
    times = []
    model._listen(lambda: times.append((board.now(), any(model.currents()))))
    changes = pin_changes(model)
    panel.on()
    assert sum(end - start for (start, shown), (end, _) in pairwise(times) if shown) <= longest
    assert board.now() - next(change.time for change in changes if change.pin == "en") >= 10e-3


def test_nor_during_a_probe_where_vset_has_a_dac(board_file, mocker):
    seen, refresh = [], BD9202Model._refresh

    def stale(model):
        model.registers[1] |= 0 if seen else 0xFF
        refresh(model)
        seen.append(any(model.currents()))

    mocker.patch.object(BD9202Model, "_refresh", stale)
    assert rohmled.probe(board_file(panel=chip("BD9202", pins={"vset": DAC})))
    assert seen
    assert not any(seen)


@pytest.mark.parametrize("fault", [("ovp",), ("led_open", 2)])
@pytest.mark.parametrize(
    ("sim", "unwired", "through_en"),
    [({}, {}, False), (STUBBORN, {}, True), (STUBBORN, {"fail1": None}, True), ({}, {"fail2": None}, True)],
)
def test_recover_goes_through_en_unless_a_logic_reset_is_seen_to_do(one, fault, sim, unwired, through_en):
    board, panel, model = one("BD9202", pins=unwired, sim=sim)
    lit(board, panel)
    model.inject(*fault)
    board.sleep(1)
    model.clear()
    board.sleep(1)
    changes = pin_changes(model)
    panel.recover()
    board.sleep(1)
    assert (panel.status().state, all(model.currents()), bool(changes)) == ("ok", True, through_en)
    assert not through_en or seconds_between(changes, ("en", 0), ("en", 1)) >= 1e-3


def test_an_unseen_latch_blinks_no_other_chip(open_board):
    tables = {name: chip("BD9202", name, pins={"en": "en", "fail1": None}) for name in "ab"}
    board = open_board(**tables)
    for panel in board.values():
        lit(board, panel)
    changes = pin_changes(board.sim["b"])
    board["a"].recover()
    assert changes == []


@pytest.mark.parametrize("corner", ["typical", "low", "high"])
@pytest.mark.parametrize("name", ["BD9202 bulk", "BD9202 stubborn"])
def test_a_diagnosis_holds_at_each_corner_and_reading(open_board, name, corner):
    board = open_board(chip=at_corner(WITH_OUTPUTS[name], corner))
    lit(board, board["chip"])
    for fault in (("led_open", 2), ("led_short", 5), ("led_open", 7)):
        board.sim["chip"].inject(*fault)
    found = board["chip"].diagnose(skip_bad=True)
    assert found.causes == {2: ("led_open",), 5: ("led_short",), 7: ("led_open",)}
    board.sleep(1)
    assert (board["chip"].status().state, sum(map(bool, board.sim["chip"].currents()))) == ("ok", 5)


def test_with_en_tied_a_stubborn_latch_is_named(one):
    _, panel, model = one("BD9202", pins={"en": "high"}, sim=STUBBORN)
    model.inject("led_open", 1)
    assert "until the supply is cycled" in panel.diagnose().detail


@pytest.mark.parametrize("fault", ["led_open", "led_short"])
def test_on_a_high_supply_a_string_that_fails_alone_may_be_open_or_short(one, fault):
    _, panel, model = one("BD9202", parts=parts("v_in=24 leds_per_string=8 led_vf=3.2"))
    model.inject(fault, 3)
    assert panel.diagnose().causes == {3: ("led_open", "led_short")}


def test_it_is_starting_while_its_output_rises_at_the_duty_in_use(one):
    board, panel, model = one("BD9202", parts={"t_rise": "10ms"})
    panel.on()
    board.sleep(5)
    panel.set_duties([1 / 128] + [0] * 7)
    board.sleep(0.9)
    assert (panel.status().state, any(model.currents())) == ("starting", False)
    panel.set_duties([1] + [0] * 7)
    board.sleep(0.005)
    assert (panel.status().state, any(model.currents())) == ("ok", True)


def test_recover_waits_for_an_output_that_an_open_string_left_charged(one):
    board, panel, model = one("BD9202")
    lit(board, panel, 1 / 1024)
    model.inject("led_open", 2)
    board.sleep(0.2)
    model.clear()
    panel.duty = 1
    panel.recover()
    board.sleep(1)
    assert panel.status().state == "ok"
