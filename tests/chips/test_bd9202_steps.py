"""What a BD9202 is sent as it loads, how it is adopted, and when a frame can take the short way."""

from contextlib import ExitStack

import pytest

import rohmled
from rohmled.driver.sequencer import Sequencer
from tests.rigs.boards import DAC, WITH_OUTPUTS, chip
from tests.rigs.spies import Bus, BusErrors, peaks

FRAME = "R0AAAAAADDDDDDDD"  # in which a write reads as its address and its data, in hex
RESET = ["0080", "0000"]
SLOW = {"t_rise": "10ms"}


def test_a_load_resets_greets_and_writes_every_register():
    bus = Bus()
    bus.exchange = lambda frames: bus.write(frames) or [b"\0\0", b"\0\0", b"\0\x5a", b"\0\xa5"]
    rohmled.BD9202(bus, frame=FRAME).on()
    greeting, registers = bus.transactions[-2:]
    assert (bus.transactions[-3], greeting) == (RESET, ["045A", "06A5", "8400", "8600"])
    assert registers == [*(f"{address:02X}00" for address in range(0x11, 0, -1)), "0001"]


@pytest.mark.parametrize(("ending", "resets"), [("off", 1), ("bus error", 10)])
def test_it_is_reset_while_it_wakes_only_if_it_may_hold_old_duties(
    open_board, monkeypatch, mocker, ending, resets
):
    panel, errors = open_board(panel=chip("BD9202"))["panel"], BusErrors(monkeypatch)
    panel.on()
    if ending == "off":
        panel.off()
    else:
        errors.fail(times=2)
        with pytest.raises(rohmled.AdapterError):
            panel.off()
    reset = mocker.spy(panel._steps.port, "reset")
    panel.on()
    assert reset.call_count == resets


def test_one_that_stays_off_is_reset_when_a_shared_enable_rises(open_board):
    board = open_board(**{name: chip("BD9202", name, pins={"en": "en", "vset": DAC}) for name in "ab"})
    board.sim["b"].registers[1] = 0xFF
    board["a"].on()
    assert not any(board.sim["b"].registers)


class TestShortWay:
    """Frames alone do where nothing else has to change. Zones rest on it, to batch their chips."""

    @pytest.mark.parametrize(
        "board",
        [
            {},
            {"strings": 3},
            {"strings": 3, "outputs_per_string": 2},
            {"pins": {"vset": DAC}},
            {"parts": SLOW},
        ],
    )
    def test_it_is_taken_once_the_output_is_steady(self, one, mocker, board):
        board, panel, model = one("BD9202", **board)
        panel.duty = 1
        panel.on()
        board.sleep(1)
        panel.duty = 0.9
        long_way = mocker.spy(Sequencer, "apply")
        for duty in (0.5, 0.25):
            panel.set_duties([duty] * panel.strings)
        lit = [amperes / panel.current for amperes in model.currents() if amperes]
        assert (long_way.call_count, lit) == (0, pytest.approx([0.25] * panel.strings, rel=1e-3))

    @pytest.mark.parametrize("board", [{"strings": 3}, {"pins": {"vset": DAC}}])
    def test_also_to_the_dark_and_back(self, one, mocker, board):
        _, panel, _ = one("BD9202", **board)
        panel.on()
        long_way = mocker.spy(Sequencer, "apply")
        for duty in (1, 0, 1):
            panel.set_duties([duty] * panel.strings)
        assert long_way.call_count == 0

    def test_not_while_it_is_off(self, one):
        _, panel, model = one("BD9202", pins={"en": "high"})
        panel.set_duties([1] * 8)
        assert not any(model.currents())

    def test_not_out_of_deep_dimming(self, one):
        _, panel, model = one("BD9202", pins={"vset": DAC}, current="70mA")
        panel.brightness = 0.006
        panel.on()
        panel.set_duties([1] * 8)
        assert model.currents() == pytest.approx([0.07] * 8, rel=1e-3)

    def test_not_after_a_reset_that_the_monitor_found(self, one):
        board, panel, model = one("BD9202")
        panel.duty = 0.5
        panel.on()
        model.inject("tsd")
        model.clear()
        board.sleep(1)
        panel.set_duties([0.5] * 8)
        assert (panel.status().state, all(model.currents())) == ("ok", True)

    def test_a_skipped_string_stays_dark(self, one):
        _, panel, model = one("BD9202")
        model.inject("led_short", 2)
        panel.on()
        panel.diagnose(skip_bad=True, drain=1)
        panel.set_duties([1] * 8)
        assert model.registers[1] == 0xFD

    def test_it_keeps_account_of_a_charged_output(self, one):
        """One string at the lowest duty takes over a second to drain what 55 mA less leaves on 220 uF."""
        board, panel, _ = one("BD9202", pins={"vset": DAC}, current="98mA")
        panel.on()
        panel.set_duties([1 / 1024] + [0] * 7)
        began, panel.current = board.now(), 0.043
        assert 0.5 < board.now() - began < 2

    def test_and_of_one_that_drains_in_the_dark(self, one):
        board, panel, _ = one("BD9202", parts=SLOW)
        panel.duty = 1
        panel.on()
        for duty, seconds in ((1, 1), (0, 1000), (0.5, 0.0225)):
            panel.set_duties([duty] * 8)
            board.sleep(seconds)
        assert panel.status().state == "starting"
        board.sleep(0.001)
        assert panel.status().state == "ok"


@pytest.mark.usefixtures("reopening")
class TestAttach:
    @pytest.fixture
    def attach(self, board_file):
        def leave_and_attach(duty, registers=None, **changes):
            path = board_file(panel=chip("BD9202", **changes))
            with rohmled.open(path, keep=True) as board:
                board["panel"].duty = duty
                board["panel"].on()
                board.sleep(1)
            model = board.sim["panel"]
            model.registers[:] = registers or model.registers
            board = boards.enter_context(rohmled.open(path, attach=True))
            return board, board["panel"], model

        with ExitStack() as boards:
            yield leave_and_attach

    @pytest.mark.parametrize("en", ["en", "high"])
    @pytest.mark.parametrize("duty", [0, 0.5])
    def test_it_is_on_with_the_duties_that_it_holds(self, attach, en, duty):
        _, panel, _ = attach(duty, pins={"en": en})
        assert (panel.status().state, panel.duty) == ("ok", duty)

    def test_a_blank_one_is_off_where_en_says_nothing(self, attach):
        assert attach(0, [0] * 18, pins={"en": "high"})[1].status().state == "off"

    @pytest.mark.parametrize("registers", [[0] * 18, [0x80, 0xFF] + [0] * 16, [0x80] + [0] * 16 + [1]])
    def test_one_that_is_blank_or_senseless_on_its_own_en_is_a_fault(self, attach, registers):
        _, panel, _ = attach(0, registers)
        assert (panel.duty, [fault.pin for fault in panel.status().faults]) == (0, ["readback"])

    def test_one_that_is_held_in_reset_is_taken_as_it_is(self, attach):
        assert attach(0, [0x80] + [0] * 17)[1].status().faults == ()

    def test_without_read_back_a_setting_or_a_restart_gives_it_duties(self, attach):
        _, panel, model = attach(0.5, spi={"readback": False}, pins={"vset": DAC})
        panel.current = 0.05
        assert model.currents() == pytest.approx([0.025] * 8, rel=1e-3)
        with pytest.raises(rohmled.StateError, match="not known"):
            panel.recover()
        panel.off()
        panel.on()
        assert (panel.duty, any(model.currents())) == (0, False)

    def test_without_read_back_the_first_frame_loads_every_register(self, attach):
        _, panel, model = attach(0.5, spi={"readback": False})
        panel.set_duties([0] * 7 + [0.25])
        assert [amperes > 0 for amperes in model.currents()] == [False] * 7 + [True]

    @pytest.mark.parametrize(("duty", "state"), [(0.5, "ok"), (0, "starting")])
    def test_only_a_lit_ones_output_is_taken_to_be_up(self, attach, duty, state):
        _, panel, _ = attach(duty, parts=SLOW)
        panel.duty = 0.1
        assert panel.status().state == state

    def test_a_dac_that_cannot_be_read_is_set_by_the_first_frame(self, attach):
        dac = {"dac": "mcp4822", "cs": "dac", "supply": "3.3V"}
        _, panel, _ = attach(0.5, pins={"vset": dac}, max_current="90mA", current="60mA")
        panel.set_duties([1] * 8)
        assert panel.current == 0.06


def test_frames_at_a_low_duty_drain_the_output_as_slowly_as_that_duty_does(open_board):
    """220 uF at 8 x 110 mA x 0.1 % fall by 4 mV in a millisecond, where 35 mA need 1.7 V."""
    board = open_board(panel=WITH_OUTPUTS["BD9202 bulk"])
    panel = board["panel"]
    panel.duty = 0.5
    panel.on()
    board.sleep(2)
    panel.duty, panel.current = 0.002, 0.110
    panel.set_duties([0.001] * 8)
    board.sleep(0.001)
    began, panel.current = board.now(), 0.075
    assert board.now() - began > 0.2
    assert panel.status().state == "ok"


def test_after_an_adapters_failure_the_next_setting_writes_every_register(one, mocker):
    _board, panel, model = one("BD9202")
    panel.duty = 0.5
    panel.on()
    mocker.patch.object(panel._sequencer, "check_adapter", side_effect=OSError)
    panel.status()
    mocker.stopall()
    seen = peaks(model)
    panel.duty = 0.25
    assert (0 in seen, model.currents()) == (True, pytest.approx([0.07978 / 4] * 8))
