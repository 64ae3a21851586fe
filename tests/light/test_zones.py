import logging
import sys

import numpy as np
import pytest

import rohmled
from tests.rigs.boards import AMPERES, DAC, chip
from tests.rigs.panels import FRAMING, lit_panel, rows_of_chips
from tests.rigs.spies import BusErrors
from tests.rigs.stacks import EXAMPLES, on_its_stack

LIT = AMPERES["BD9202"]
IIO = {"dac": "iio", "device": "mcp4725"}
ON_SPI0 = FRAMING | {"bus": "spidev0.0"}
SQUARE = [["left.1", "left.2"], ["right.1", "right.2"]]
RAMP = [[(row * 8 + column) / 64 for column in range(8)] for row in range(8)]


@pytest.fixture
def panel(board_file, request):
    def open_panel(grid=SQUARE, on=True, **chips):
        chips = {"left": chip("BD9202", "l"), "right": chip("BD9202", "r")} | chips
        board = rohmled.open(board_file(tables={"zones": {"grid": grid}}, **chips))
        request.addfinalizer(board.close)
        for each in board.values() if on else ():
            each.on()
        return board

    return open_panel


def duties(models):
    """By the models' currents."""
    return [[round(amperes / LIT, 6) for amperes in model.currents()] for model in models.values()]


def first_two(board):
    return [row[:2] for row in duties(board.sim)]


class TestSet:
    @pytest.mark.parametrize(
        "form", [list, tuple, iter, np.array, np.float32, lambda rows: list(np.array(rows))]
    )
    def test_64_zones(self, form):
        with rohmled.open(EXAMPLES / "panel-64-mock.toml") as board:
            board.zones.set(form(RAMP))
            for each in board.values():
                each.on()
            full = 1.6 / 150e3 * 7980 - 8e-3
            currents = np.array([model.currents() for model in board.sim.values()])
            assert currents == pytest.approx(np.array(RAMP) * full)
            assert board.zones.shape == (8, 8)

    def test_any_channel_may_light_any_zone_and_the_others_stay(self, panel):
        board = panel([["right.8", "left.2", "a.b.3"]], **{"a.b": chip("BD9202", "ab")})
        board["left"].duty = 0.125
        board.zones.set([[1, 0.5, 0.25]])
        assert duties(board.sim) == [[0.125, 0.5, *[0.125] * 6], [*[0] * 7, 1], [0, 0, 0.25, *[0] * 5]]

    def test_paired_outputs_are_one_zone(self, panel):
        board = panel([["left.4", "left.1"]], left=chip("BD9202", "l", outputs_per_string=2))
        board.zones.set([[1, 0.25]])
        assert duties(board.sim)[0] == [0.5, 0, 0, 2]

    def test_a_frame_turns_no_chip_on(self, panel):
        board = panel(on=False)
        board["right"].on()
        board.zones.set([[1, 1], [0.5, 0.5]])
        assert first_two(board) == [[0, 0], [0.5, 0.5]]

    def test_lists_need_no_numpy(self, panel, monkeypatch):
        monkeypatch.setitem(sys.modules, "numpy", None)
        board = panel()
        board.zones.set([[1, 0], [0, 0.5]])
        assert first_two(board) == [[1, 0], [0, 0.5]]
        with pytest.raises(rohmled.Error, match=r"needs numpy.*\[images\]"):
            board.zones.show([[0]])

    @pytest.mark.parametrize(
        ("rows", "message"),
        [
            ([[1, 1], [1, 1.5]], r"row 2, column 2 \(right.2\): 1.5 is outside 0 to 1"),
            ([[1, 1], [True, 1]], "row 2, column 1.*not a number"),
            (np.array([[1, 1], [1, np.nan]]), "NaN"),
            (np.array([[1, 1], [1, -0.1]]), "outside 0 to 1"),
            (np.ones((2, 2, 3)), "not a number"),
            (np.ones(4), "a frame takes 2 rows, not 4"),
            (np.float64(1), "a frame takes 2 rows"),
            ([[1, 1], [1]], "row 2 takes 2 duties, not 1"),
            ([[1, 1], "11"], "row 2 takes 2 duties"),
            ([[1, 1], {0: 1, 1: 1}], "row 2 takes 2 duties"),
            ([1, 1], "row 1 takes 2 duties"),
            (None, "a frame takes 2 rows"),
        ],
    )
    def test_a_bad_frame_changes_nothing(self, panel, monkeypatch, rows, message):
        board = panel()
        fade, bus = board["left"].fade(0, 10, wait=False), BusErrors(monkeypatch)
        with pytest.raises(rohmled.RangeError, match=f"zones: .*{message}"):
            board.zones.set(rows)
        assert (bus.count, board["left"].duty, fade.done) == (0, 0, False)

    def test_unknown_duties_beside_the_grid_stop_the_whole_frame(self, board_file):
        blind = chip("BD9202", "r", pins={"en": "high"}, spi={"readback": False})
        path = board_file(tables={"zones": {"grid": SQUARE}}, left=chip("BD9202", "l"), right=blind)
        with rohmled.open(path, attach=True) as board:
            with pytest.raises(rohmled.StateError, match="right: the duties are not known"):
                board.zones.set([[1, 1], [1, 1]])
            assert board["left"].duty == 0

    def test_a_closed_board_refuses(self, panel):
        board = panel()
        board.close()
        with pytest.raises(rohmled.StateError, match="closed"):
            board.zones.set([[1, 1], [1, 1]])

    def test_a_board_without_zones_says_what_to_add(self, one):
        board, _, _ = one("BD9202")
        with pytest.raises(rohmled.UnsupportedError, match=r"\[zones\]"):
            board.zones.set([[1]])
        assert not hasattr(board, "zones")


class TestAsSetDuties:
    def test_fades_give_way_but_not_those_beside_the_grid(self, panel):
        board = panel()
        fading = [board["right"], board["left"].channels[2], board["left"].channels[3]]
        fades = [each.fade(1, 1, wait=False) for each in fading]
        board.zones.set([[0, 0.5], [0.25, 0]])
        assert [fade.wait() for fade in fades] == [False, False, True]
        assert [row[:3] for row in duties(board.sim)] == [[0, 0.5, 1], [0.25, 0, 0]]

    def test_deep_dimming_ends_without_an_overshoot(self, panel):
        board = panel(left=chip("BD9202", "l", pins={"vset": DAC}, current="79.78mA"))
        model, seen = board.sim["left"], []
        board["left"].brightness = 0.006
        assert model.currents()[0] < 0.9 * LIT / 1024
        model._listen(lambda: seen.append(model.currents()[0]))
        board.zones.set([[0.5, 0.5], [1, 1]])
        assert max(seen) == seen[-1] == pytest.approx(LIT / 2, rel=1e-3)

    def test_an_adopted_current_that_is_too_high_comes_down_first(self, board_file):
        def written(**settings):
            table = chip(
                "BD9202", pins={"cs": "GPIO25", "en": "GPIO17", "vset": IIO}, spi=ON_SPI0, **settings
            )
            table["pins"] |= {"fail1": None, "fail2": None}
            return board_file("linux", {"zones": {"grid": [["left.1"]]}}, left=table)

        strong, rated = written(current="90mA"), written(max_current="50mA")
        with on_its_stack(strong) as rig:
            with rohmled.open(strong, keep=True) as board:
                board["left"].on()
            with rohmled.open(rated, attach=True) as board:
                model, seen = rig.models["left"], []
                model._listen(lambda: seen.append(model.currents()[0]))
                board.zones.set([[1]])
                assert 0 < max(seen) <= 0.05

    def test_no_zone_flashes_between_frames(self, panel):
        board = panel(**rows_of_chips(["left", "right"]))
        rng, seen = np.random.default_rng(1), []
        for model in board.sim.values():
            model._listen(lambda: seen.append(duties(board.sim)))
        for _ in range(30):
            before = duties(board.sim)
            seen.clear()
            board.zones.set(rng.uniform(-0.2, 1.2, (2, 8)).clip(0, 1))
            assert (np.array(seen) <= np.maximum(before, duties(board.sim))).all()

    def test_a_skipped_string_stays_dark(self, panel):
        board = panel(left=chip("BD9202", "l", sim={"faults": ["led_open:2"]}))
        assert board["left"].diagnose(skip_bad=True).bad_strings == {2}
        board.zones.set([[1, 1], [1, 1]])
        board.sleep(1)
        assert (first_two(board), board["left"].status().state) == ([[1, 0], [1, 1]], "ok")

    def test_a_chip_that_fails_verification_falls_dark_alone(self, panel):
        board = panel(left=chip("BD9202", "l", spi={"verify": True}))
        board.sim["left"].inject("stuck_bit", 1)
        with pytest.raises(rohmled.ChipError, match="left: SETPWM11 reads 00h after a write of 01h"):
            board.zones.set([[1 / 1024, 1], [1, 1]])
        assert first_two(board) == [[0, 0], [1, 1]]

    def test_a_chip_that_has_reset_itself_is_loaded_again(self, panel):
        board = panel()
        board.sim["left"].inject("uvlo")
        board.sim["left"].clear()
        board.sleep(1)
        board.zones.set([[0.5, 0.5], [1, 1]])
        assert first_two(board) == [[0.5, 0.5], [1, 1]]

    @pytest.mark.parametrize("nth", [1, 2])
    def test_a_bus_error_darkens_the_panel_and_no_other_chip(self, panel, monkeypatch, nth):
        board = panel(other=chip("BD9202", "o"))
        for each in board.values():
            each.duty = 1
        BusErrors(monkeypatch).fail(nth)
        with pytest.raises(rohmled.AdapterError, match="the bus failed"):
            board.zones.set([[0.5, 0.5], [0.5, 0.5]])
        assert first_two(board) == [[0, 0], [0, 0], [1, 1]]
        assert [[fault.pin for fault in each.status().faults] for each in board.values()] == [
            ["adapter"],
            ["adapter"],
            [],
        ]
        board.zones.set([[0.5, 0.5], [0.5, 0.5]])
        assert first_two(board) == [[0.5, 0.5], [0.5, 0.5], [1, 1]]

    def test_a_dead_bus_names_every_chip_that_may_still_be_lit(self, panel, monkeypatch):
        board, bus = panel(), BusErrors(monkeypatch)
        bus.fail(times=10**9)
        with pytest.raises(rohmled.ShutdownError, match=r"left could not be .*; right could not be"):
            board.zones.set([[1, 1], [1, 1]])
        bus.mend()


class TestTransactions:
    @pytest.mark.parametrize("traced", [False, True])
    @pytest.mark.parametrize(
        ("transport", "count"),
        [
            ("FT2232H", 1),
            ("FT232H", 2),
            ("bridge", 1),
            ("Linux", 8),
        ],  # 1,408 bytes; an FT232H's FIFO has 1,024
    )
    def test_a_frame_takes_the_fewest_and_an_unchanged_one_none(self, tmp_path, transport, count, traced):
        frame = 0.5 + (np.arange(64).reshape(8, 8) + 1) / 1024
        with lit_panel(tmp_path, transport, 8, trace=tmp_path / "run.vcd" if traced else None) as rig:
            assert [rig.cost_of(lambda: rig.board.zones.set(frame)) for _ in range(2)] == [count, 0]
            rig.board.sleep(0.01)
            assert duties(rig.models) == pytest.approx(frame, abs=1e-6)

    @pytest.mark.parametrize("transport", ["FT232H", "bridge", "Linux"])
    def test_so_does_one_chips_update(self, tmp_path, transport):
        with lit_panel(tmp_path, transport, 1) as rig:
            assert [rig.cost_of(lambda: rig.board["row1"].set_duties([0.4] * 8)) for _ in range(2)] == [1, 0]

    def test_a_usb_write_that_breaks_off_darkens_every_chip(self, tmp_path):
        with lit_panel(tmp_path, "FT2232H", 8) as rig:
            rig.device.fail_transfer(kind="write", packets=1)
            with pytest.raises(rohmled.AdapterError):
                rig.board.zones.set([[0.4] * 8] * 8)
            rig.board.sleep(0.01)
            assert not np.any(duties(rig.models))
            rig.board.zones.set([[0.25] * 8] * 8)
            rig.board.sleep(0.01)
            assert duties(rig.models) == [[0.25] * 8] * 8

    def test_writes_that_go_together_are_logged_too(self, tmp_path, caplog):
        with lit_panel(tmp_path, "FT232H", 2) as rig, caplog.at_level(logging.DEBUG, "rohmled.chips"):
            rig.board.zones.set([[0.4, *[0] * 7], [1] * 8])
            assert caplog.messages == ["row1 writes 02h=99h 03h=01h", "row2 writes 01h=FFh"]
