import math
from itertools import pairwise

import pytest

import rohmled
from rohmled.sim.analog import Mcp4822Model
from tests.rigs.boards import DAC, chip, parts
from tests.rigs.spies import high_time, order, pin_changes, seconds_between


@pytest.mark.parametrize(
    ("r_iset", "nadim", "amperes"), [("75k", 2.62, 0.1), ("75k", 7, 0.1), ("50k", 12, 0.15)]
)
def test_fixed_current(one, r_iset, nadim, amperes):
    _, lamp, model = one("BD9394", pins={"nadim": nadim}, parts={"r_iset": r_iset})
    lamp.duty = 1
    lamp.on()
    assert [lamp.current, *model.currents()] == pytest.approx([amperes] * 5)


def test_nadim_is_set_before_stb_rises_and_never_let_go(one):
    _, lamp, model = one("BD9394", pins={"nadim": DAC}, current="100mA")
    changes = pin_changes(model)
    lamp.duty = 0.5
    lamp.on()
    lamp.off()
    assert order(changes) == [("nadim", 2.62), ("stb", 1), ("pwm", 0.5), ("pwm", 0), ("stb", 0), ("nadim", 5)]


def test_a_dac_stays_in_the_linear_range_and_starts_at_the_lowest(one):
    _, lamp, _ = one("BD9394", pins={"nadim": DAC | {"full_scale": "10V"}})
    assert lamp.current_range == pytest.approx((0.0471, 0.1249), abs=5e-5)  # at 5 V and 1.5 V
    assert lamp.current == lamp.current_range[0]


def test_a_3v3_dac_cannot_reach_the_low_end(one):
    _, lamp, _ = one("BD9394", pins={"nadim": DAC | {"full_scale": "3.3V"}})
    with pytest.raises(rohmled.RangeError, match=r"allows 84\.89 mA to 124\.9 mA"):
        lamp.current = 0.06


def test_pulses_are_30_us_or_more(one):
    _, lamp, model = one("BD9394", pwm_frequency="1kHz")
    lamp.on()
    with pytest.raises(rohmled.RangeError, match=r"allows 0, or 3 % to 100 %"):
        lamp.duty = 0.029
    lamp.duty = 0.03
    assert model.currents()[0] == pytest.approx(0.03 * lamp.current)


def test_recover_clears_a_latch_through_stb(one):
    board, lamp, model = one("BD9394")
    lamp.duty = 1
    lamp.on()
    board.sleep(1)
    model.inject("led_open", 2)
    board.sleep(1)
    model.clear()
    board.sleep(1)
    assert model.currents()[1] == 0
    lamp.recover()
    assert all(model.currents())


def test_with_stb_tied_high_pwm_darkens_it_but_nothing_recovers_it(one):
    _, lamp, model = one("BD9394", pins={"stb": "high"})
    lamp.duty = 1
    lamp.on()
    with pytest.raises(rohmled.UnsupportedError, match="STB"):
        lamp.recover()
    assert all(model.currents())
    lamp.off()
    assert not any(model.currents())


def test_with_pwm_tied_high_stb_switches_it(one):
    _, lamp, model = one("BD9394", pins={"pwm": "high"})
    lamp.on()
    assert not any(model.currents())
    with pytest.raises(rohmled.RangeError, match="only 0 and 100 %"):
        lamp.duty = 0.5
    lamp.duty = 1
    assert all(model.currents())
    lamp.duty = 0
    assert not any(model.currents())


SHORTEST_SOFT_START_S = 100e-9 * 3.3 / 4e-6
LONGEST_SOFT_START_S = 100e-9 * 4.1 / 1e-6
SHORTEST_DELAY_S = 4096 / (150e3 * 1.05)
MEASURED = {"r_rt": "100k", "c_ss": "100nF", "t_rise": "5ms"}
ESTIMATED = parts("r_rt=100k c_ss=100n c_out=47u r_cs=0.2 v_in=24 leds_per_string=12 led_vf=3.2")
DIVIDER = {"r_ovp_top": "160k", "r_ovp_bottom": "10k"}


def duties(changes):
    return [change.value for change in changes if change.pin == "pwm"]


@pytest.mark.parametrize("corner", ["typical", "low", "high"])
class TestStart:
    @pytest.fixture
    def lamp(self, one, corner):
        def make(parts=MEASURED, **changes):
            board, lamp, model = one("BD9394", parts=parts, sim={"corner": corner}, **changes)
            return board, lamp, model, pin_changes(model)

        return make

    def expect_duty(self, board, lamp, model, duty):
        board.sleep(1)
        assert model.currents() == pytest.approx([duty * lamp.current] * 4, rel=0.025)

    def test_a_night_level_gets_the_least_extra_light(self, lamp):
        board, lamp, model, changes = lamp()
        lamp.duty = 0.01
        lamp.on()
        least = 5e-3 / SHORTEST_SOFT_START_S
        assert least < duties(changes)[0] < 1.2 * least
        assert 5e-3 < high_time(changes, board.now()) < 1.25 * 5e-3
        self.expect_duty(board, lamp, model, 0.01)

    def test_a_duty_that_will_do_is_never_raised(self, lamp):
        _, lamp, _, changes = lamp()
        lamp.duty = 0.08
        lamp.on()
        assert duties(changes) == [0.08]

    def test_a_fade_from_dark(self, lamp):
        board, lamp, model, _ = lamp()
        lamp.on()
        lamp.fade(1, 2)
        self.expect_duty(board, lamp, model, 1)

    def test_a_duty_lowered_at_once(self, lamp):
        board, lamp, model, _ = lamp()
        lamp.duty = 0.5
        lamp.on()
        lamp.duty = 0.01
        self.expect_duty(board, lamp, model, 0.01)

    def test_after_a_long_dark_it_must_be_up_within_the_fault_delay(self, lamp):
        board, lamp, model, changes = lamp()
        lamp.duty = 0.01
        lamp.on()
        lamp.duty = 0
        board.sleep(100)
        changes.clear()
        lamp.duty = 0.01
        least = 5e-3 / SHORTEST_DELAY_S
        assert [change.pin for change in changes] == ["pwm", "pwm"]
        assert least < duties(changes)[0] < 1.2 * least
        self.expect_duty(board, lamp, model, 0.01)

    def test_a_short_dark_costs_no_extra_light(self, lamp):
        board, lamp, model, changes = lamp(ESTIMATED | DIVIDER)
        lamp.duty = 0.01
        lamp.on()
        changes.clear()
        for duty in (0, 0.01):
            board.sleep(0.2)
            lamp.duty = duty
        assert duties(changes) == [0, 0.01]
        self.expect_duty(board, lamp, model, 0.01)

    def test_an_output_too_slow_for_that_gets_a_new_soft_start(self, lamp):
        board, lamp, model, changes = lamp(MEASURED | {"t_rise": "30ms"})
        lamp.duty = 1
        lamp.on()
        changes.clear()
        lamp.duty = 0
        board.sleep(100)
        lamp.duty = 0.01
        assert seconds_between(changes, ("stb", 0), ("stb", 1)) >= 10e-3
        self.expect_duty(board, lamp, model, 0.01)

    def test_with_stb_tied_it_counts_on_no_soft_start(self, lamp):
        board, lamp, model, changes = lamp(pins={"stb": "high"})
        lamp.duty = 0.01
        lamp.on()
        assert 5e-3 / SHORTEST_DELAY_S < duties(changes)[0] < 0.25
        self.expect_duty(board, lamp, model, 0.01)

    def test_the_rise_is_estimated_from_the_parts(self, lamp):
        """47 uF rises by 15 V on 2 A, of which 24 / 39 reach the output: 0.57 ms if nothing is lost."""
        board, lamp, model, changes = lamp(ESTIMATED | {"c_ss": "10nF"}, pwm_frequency=200)
        lamp.duty = 0.01
        lamp.on()
        assert 0.57e-3 / 8.25e-3 < duties(changes)[0] < 1.5 * 0.57e-3 / 8.25e-3
        self.expect_duty(board, lamp, model, 0.01)

    @pytest.mark.parametrize("dark", [False, True])
    @pytest.mark.parametrize("ends", [(0, 1), (1, 0)], ids=["rising", "falling"])
    def test_the_current_changes_no_faster_than_the_output(self, lamp, ends, dark):
        steep = ESTIMATED | DIVIDER | {"t_rise": "5ms", "led_resistance": 6}
        board, lamp, model, changes = lamp(steep, pins={"nadim": DAC})
        lamp.duty, lamp.current = 0.01, lamp.current_range[ends[0]]
        lamp.on()
        board.sleep(1)
        changes.clear()
        lamp.duty = 0 if dark else 0.01
        lamp.current = lamp.current_range[ends[1]]
        lamp.duty = 0.01
        volts = [change.value for change in changes if change.pin == "nadim"]
        assert dark or (volts == sorted(volts, reverse=bool(ends[1])) and duties(changes) == [])
        self.expect_duty(board, lamp, model, 0.01)


class TestUnknownRise:
    @pytest.mark.parametrize("parts", [{}, {"c_ss": "100nF"}])
    def test_a_low_first_duty_is_warned_of_once(self, one, parts):
        _, lamp, _ = one("BD9394", parts=parts)
        lamp.duty = 0.06
        with pytest.warns(rohmled.BoardWarning, match=r"give parts\.t_rise.*6\.061 % or more") as heard:
            [call() for call in (lamp.on, lamp.recover, lamp.off, lamp.on)]
        assert [each.filename for each in heard] == [__file__]

    def test_so_is_one_that_is_set_after_on(self, one):
        _, lamp, _ = one("BD9394", parts={"c_ss": "10nF"})
        lamp.on()
        with pytest.warns(rohmled.BoardWarning, match=r"60\.61 % or more"):
            lamp.duty = 0.6

    @pytest.mark.filterwarnings("error")
    def test_once_started_it_may_dim_but_a_restart_is_warned_of(self, one):
        _, lamp, _ = one("BD9394")
        lamp.on()
        lamp.duty = 0.061
        lamp.duty = 0.01
        lamp.on()
        with pytest.warns(rohmled.BoardWarning):
            lamp.recover()

    @pytest.mark.parametrize(
        ("parts", "seconds"), [({"c_ss": "100nF"}, LONGEST_SOFT_START_S), (MEASURED, 0.185)]
    )
    def test_it_is_starting_for_a_soft_start_from_the_first_pulse(self, one, parts, seconds):
        board, lamp, _ = one("BD9394", parts=parts)
        lamp.on()
        assert lamp.status().state == "starting"
        board.sleep(1)
        began, lamp.duty = board.now(), 1
        board.sleep(began + seconds - 1e-3 - board.now())
        lamp.duty = 0.9
        assert lamp.status().state == "starting"
        board.sleep(2e-3)
        assert lamp.status().state == "unmonitored"


@pytest.mark.parametrize(
    ("stb", "t_rise", "limit"), [("stb", "90ms", "soft start"), ("high", "30ms", "STB is tied")]
)
def test_an_output_that_no_duty_can_raise_in_time_is_warned_of(one, stb, t_rise, limit):
    board, lamp, model = one("BD9394", pins={"stb": stb}, parts=MEASURED | {"t_rise": t_rise})
    lamp.duty = 0.01
    with pytest.warns(rohmled.BoardWarning, match=limit):
        lamp.on()
    board.sleep(1)
    assert all(model.currents())  # a typical chip's soft start is long enough


@pytest.mark.provokes("over_current")
def test_a_dac_that_browns_out_is_written_again(one, mocker):
    dac = {"dac": "mcp4822", "cs": "dac", "supply": "3.3V", "gain": 1.6}
    made = mocker.spy(Mcp4822Model, "__init__")
    board, lamp, model = one("BD9394", pins={"nadim": dac}, parts={"r_iset": "80k"}, max_current="60mA")
    lamp.duty, lamp.current = 1, 0.06
    lamp.on()
    board.sleep(1)
    made.call_args.args[0].brown_out()
    assert model.currents()[0] == pytest.approx(0.1483, rel=1e-3)
    board.sleep(0.5)
    assert model.currents()[0] == pytest.approx(0.06, rel=1e-3)


def test_a_current_that_has_just_fallen_still_rises_in_steps(one):
    board, lamp, model = one(
        "BD9394", pins={"nadim": DAC}, parts=ESTIMATED | MEASURED | {"leds_per_string": 14}
    )
    lamp.duty, lamp.current = 0.006, 0.12
    lamp.on()
    board.sleep(2)
    lamp.current = 0.05
    lamp.current = 0.12
    board.sleep(1)
    assert model.currents() == pytest.approx([0.006 * 0.12] * 4, rel=1e-3)


def test_with_stb_tied_a_second_on_has_no_soft_start_to_count_on(one):
    board, lamp, model = one(
        "BD9394", pins={"stb": "high"}, parts=MEASURED | {"c_ss": "470nF", "t_rise": "24ms"}
    )
    lamp.duty = 0.05
    for call in (lamp.on, lamp.off, lamp.on):
        call()
        board.sleep(3)
    assert all(model.currents())


@pytest.mark.parametrize("divider", [{}, DIVIDER])
def test_an_adopted_chips_current_falls_in_steps_too(board_file, reopening, divider):
    given = ESTIMATED | divider | {"c_out": "220uF", "led_resistance": 6}
    path = board_file(lamp=chip("BD9394", pins={"nadim": DAC}, parts=given, current="120mA"))
    with rohmled.open(path, keep=True) as board:
        board["lamp"].duty = 0.01
        board["lamp"].on()
        board.sleep(1)
    with rohmled.open(path, attach=True) as board:
        board["lamp"].current = 0.05
        board.sleep(1)
        assert board.sim["lamp"].currents() == pytest.approx([0.01 * 0.05] * 4, rel=1e-3)


STEEP = ESTIMATED | DIVIDER | {"t_rise": "5ms", "led_resistance": 6}


def test_a_ramp_takes_no_longer_and_no_larger_steps_than_the_output_needs(one):
    """The string has 72 ohms. At its lowest current, 47.1 mA, the boost adds 6.99 V."""
    board, lamp, model = one("BD9394", pins={"nadim": DAC}, parts=STEEP, current="60mA")
    lamp.duty = 0.01
    lamp.on()
    board.sleep(1)
    began, changes, lamp.current = board.now(), pin_changes(model), 0.08
    seconds = 1.15 * 5e-3 * (0.02 * 72 / 6.99) / 0.01
    assert board.now() - began == pytest.approx(seconds, rel=0.01)
    assert len(changes) == math.ceil(seconds / SHORTEST_DELAY_S)
    assert board.now() - changes[-1].time == pytest.approx(seconds / len(changes), rel=0.01)

    lamp.current = 0.12
    began, changes, lamp.current = board.now(), pin_changes(model), 0.05
    amperes = [0.12, *(5000 / 75e3 * (7.12 - change.value) / 3 for change in changes)]
    assert len(changes) < 10  # with a pause after each
    assert all(72 * (higher - lower) < 4 - 0.555 for higher, lower in pairwise(amperes))
    assert 47e-6 * (0.07 * 72 - 3.445) / (4 * 0.01 * 0.12) < board.now() - began < 0.15


def test_a_current_raised_in_the_dark_needs_its_part_of_a_rise(one):
    board, lamp, model = one("BD9394", pins={"nadim": DAC}, parts=STEEP, current="60mA")
    lamp.duty = 1
    lamp.on()
    lamp.duty = 0
    began, lamp.current = board.now(), 0.12
    assert board.now() - began < 1e-4
    changes, lamp.duty = pin_changes(model), 0.01
    assert duties(changes)[0] == pytest.approx(1.15 * 5e-3 * (0.06 * 72 / 6.99) / SHORTEST_DELAY_S, rel=0.01)


@pytest.mark.parametrize("ramps", [False, True])
def test_a_lit_chip_takes_a_new_duty_at_once(one, ramps):
    board, lamp, model = one(
        "BD9394", pins={"nadim": DAC}, parts=STEEP if ramps else MEASURED, current="100mA"
    )
    lamp.duty = 1
    lamp.on()
    began, changes, lamp.duty = board.now(), pin_changes(model), 0.01
    assert (board.now() - began < 1e-4, order(changes)) == (True, [("pwm", 0.01)])


def test_an_unknown_output_is_taken_to_drain_quickly(one):
    """10 uF, less a fifth, on 100k lose 1.2 % in 10 ms, which is 4.8 % of what the boost adds."""
    board, lamp, _ = one("BD9394", parts=MEASURED)
    lamp.duty = 1
    lamp.on()
    board.sleep(50)
    lamp.duty = 0
    board.sleep(0.005)  # and a period before it may have been dark
    began, lamp.duty = board.now(), 1
    assert board.now() - began == pytest.approx(1.15 * 5e-3 * 0.0477, rel=0.02)


def test_staying_dark_restarts_nothing(one):
    board, lamp, model = one("BD9394", parts=MEASURED | {"t_rise": "80ms"})
    lamp.duty = 1
    lamp.on()
    lamp.duty = 0
    board.sleep(100)
    changes, lamp.duty = pin_changes(model), 0
    assert changes == []


@pytest.mark.usefixtures("reopening")
def test_one_that_is_adopted_dark_may_have_had_its_soft_start(board_file):
    path = board_file(lamp=chip("BD9394", parts=MEASURED))
    with rohmled.open(path, keep=True) as board:
        board["lamp"].duty = 1
        board["lamp"].on()
        board["lamp"].duty = 0
        board.sleep(100)
    with rohmled.open(path, attach=True) as board:
        board["lamp"].duty = 0.01
        board.sleep(1)
        assert all(board.sim["lamp"].currents())


def test_a_current_that_fell_in_the_dark_is_reached_though_the_rise_is_not_known(one):
    parts = {"leds_per_string": 12, "led_vf": 3.2, "led_resistance": 6}
    board, lamp, model = one("BD9394", pins={"nadim": DAC}, parts=parts, current="120mA")
    lamp.duty = 1
    lamp.on()
    board.sleep(1)
    lamp.duty, lamp.current, lamp.duty = 0, 0.05, 1
    board.sleep(1)
    assert model.currents() == pytest.approx([0.05] * 4, rel=1e-3)
