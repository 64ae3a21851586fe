import math

import pytest

from rohmled.sim.bd9394 import BD9394Model
from rohmled.sim.clock import VirtualClock
from rohmled.sim.model import Footprint
from rohmled.sim.wires import HIGH, LOW, AnalogWire, LogicWire, Waveform

PARTS = {"r_iset": 75e3, "r_rt": 75e3, "c_ss": 0.1e-6}
SOFT_START = 0.185  # 0.1 uF to 3.7 V at 2 uA
FAULT_DELAY = 0.02048  # 4096 clocks at 200 kHz
C_AUTO, RESTART = 0.1e-6, 0.4
MARGIN = 1e-5
ASSUMED_RC = 226.7e3 * 47e-6
STRING = {"leds_per_string": 16, "led_vf": 3.5}
BOOST = {"v_in": 14.0, "r_cs": 0.1, "c_out": 100e-6, "led_resistance": 0.0, **STRING}
ALL_LIT, DARK = [100] * 4, [0] * 4


class Bench:
    def __init__(self, nadim=2.62, tied=(), parts=PARTS, layout=None, corner="typical", **more_parts):
        self.clock = VirtualClock()
        self.stb, self.pwm = (
            LogicWire(HIGH, tied=True) if p in tied else LogicWire() for p in ("stb", "pwm")
        )
        self.nadim = AnalogWire(nadim, tied="nadim" in tied)
        logic, analog = {"stb": self.stb, "pwm": self.pwm}, {"nadim": self.nadim}
        footprint = Footprint(parts | more_parts, logic, analog, corner=corner, **(layout or {}))
        self.model = BD9394Model(self.clock, footprint)

    def start(self, duty=1.0):
        self.stb.drive(True)
        self.pwm.set(Waveform.pulses(duty, 200))
        return self

    def settle(self):
        self.start().wait(SOFT_START + MARGIN)
        return self

    def wait(self, seconds):
        self.clock.sleep(seconds)

    def dark_for(self, seconds):
        self.pwm.drive(False)
        self.wait(seconds)
        return self

    def cycle_stb(self):
        self.stb.drive(False)
        self.stb.drive(True)

    def milliamps(self):
        return [round(amperes * 1e3, 1) for amperes in self.model.currents()]

    def around(self, seconds):
        """The currents just before and just after that much more time has passed."""
        self.wait(seconds - MARGIN)
        before = self.milliamps()
        self.wait(2 * MARGIN)
        return before, self.milliamps()

    def lit_around(self, seconds):
        return tuple(milliamps[0] > 0 for milliamps in self.around(seconds))

    def rules(self):
        return [violation.rule for violation in self.model.violations]


@pytest.mark.parametrize(
    ("stb", "pwm", "expected"),
    [(LOW, LOW, DARK), (LOW, HIGH, DARK), (HIGH, LOW, DARK), (HIGH, HIGH, ALL_LIT)],
)
def test_light_needs_stb_and_pwm(stb, pwm, expected):
    bench = Bench()
    bench.stb.set(stb)
    bench.pwm.set(pwm)
    assert bench.milliamps() == expected


@pytest.mark.parametrize(
    ("r_iset", "nadim", "milliamps"),
    [
        (75e3, 2.62, 100),
        (75e3, 7.0, 100),
        (75e3, 35.0, 100),
        (75e3, 1.5, 124.9),
        (75e3, 5.0, 47.1),
        (100e3, 0.0, 118.7),
        (50e3, 7.0, 150),
        (250e3, 7.0, 30),
    ],
)
def test_current(r_iset, nadim, milliamps):
    assert Bench(nadim, r_iset=r_iset).start().milliamps() == [milliamps] * 4


def test_mean_current_follows_duty():
    assert Bench().start(0.4).milliamps() == [40] * 4


def test_nadim_left_out_gives_the_fixed_current():
    high = LogicWire(HIGH, tied=True)
    model = BD9394Model(VirtualClock(), Footprint(PARTS, {"stb": high, "pwm": high}))
    assert model.currents() == pytest.approx([0.1] * 4)


def test_tied_outputs_add_up_and_stop_together():
    bench = Bench(layout={"outputs_per_string": 2}).settle()
    bench.model.inject("led_short", 2)
    assert bench.around(FAULT_DELAY) == ([200, 200], [200, 0])


def test_unconnected_outputs_are_unused():
    bench = Bench(layout={"strings": 2}).settle()
    bench.wait(1)
    assert bench.milliamps() == [100, 100, 0, 0]


@pytest.mark.parametrize(("duty", "seconds"), [(1.0, 0.01), (0.1, 0.1), (0.01 / SOFT_START, SOFT_START)])
def test_start_up_stretches_by_the_duty(duty, seconds):
    assert Bench(t_rise=0.01).start(duty).around(seconds) == (DARK, [round(100 * duty, 1)] * 4)


def test_start_up_pauses_while_pwm_is_low():
    bench = Bench(t_rise=0.01).start()
    bench.wait(0.004)
    volts = (14 + 0.4 * 42.37) * math.exp(-0.1 / ASSUMED_RC)
    assert bench.dark_for(0.1).start().around(0.01 * (56.37 - volts) / 42.37) == (DARK, ALL_LIT)


def test_stb_low_discharges_the_output():
    bench = Bench(t_rise=0.01).settle()
    bench.cycle_stb()
    assert bench.around(0.01) == (DARK, ALL_LIT)


def test_soft_start_begins_at_the_first_pwm_high_and_masks_led_faults():
    bench = Bench()
    bench.stb.drive(True)
    bench.model.inject("led_short", 1)
    bench.wait(1)
    assert bench.start().around(SOFT_START + FAULT_DELAY) == (ALL_LIT, [0, 100, 100, 100])


def test_default_timing():
    bench = Bench(parts={"r_iset": 75e3}).start()
    bench.model.inject("led_short", 1)
    assert bench.around(0.08695 + 4096 / 150e3) == (ALL_LIT, [0, 100, 100, 100])


@pytest.mark.provokes("start_up_unfinished")
def test_unfinished_start_up_latches_every_string_as_open():
    bench = Bench(t_rise=0.01).start(0.01)
    bench.wait(2)
    assert [violation.time for violation in bench.model.violations] == pytest.approx([SOFT_START])
    assert bench.start().milliamps() == DARK
    bench.cycle_stb()
    assert bench.around(0.01) == (DARK, ALL_LIT)


@pytest.mark.provokes("start_up_unfinished")
def test_start_up_that_ends_within_the_fault_delay_survives():
    bench = Bench(t_rise=0.01).start(0.05)
    bench.wait(1)
    assert bench.milliamps() == [5] * 4


def test_slow_start_up_is_the_boards_doing_when_pwm_is_tied():
    bench = Bench(tied=["pwm"], t_rise=0.5).start()
    bench.wait(1)
    assert (bench.milliamps(), bench.rules()) == (DARK, [])


def test_start_up_held_by_a_fault_is_no_violation():
    bench = Bench(t_rise=0.01)
    bench.model.inject("iset_short")
    bench.settle().model.clear()
    assert bench.around(0.01) == (DARK, ALL_LIT)


def test_string_open_at_start_up_is_unused_until_stb_restarts():
    bench = Bench(c_auto=C_AUTO)
    bench.model.inject("led_open", 3)
    bench.settle().model.clear()
    bench.wait(3 * RESTART)
    assert bench.milliamps() == [100, 100, 0, 100]
    bench.cycle_stb()
    assert bench.milliamps() == ALL_LIT


TIMED_FAULTS = pytest.mark.parametrize(
    ("fault", "counting", "stopped"),
    [
        (("led_open", 2), [100, 0, 100, 100], [100, 0, 100, 100]),
        (("led_short", 2), ALL_LIT, [100, 0, 100, 100]),
        (("scp",), DARK, DARK),
        (("fb_overshoot",), ALL_LIT, DARK),
    ],
)


@TIMED_FAULTS
def test_timed_fault_latches_until_stb_restarts(fault, counting, stopped):
    bench = Bench().settle()
    bench.model.inject(*fault)
    assert bench.around(FAULT_DELAY) == (counting, stopped)
    bench.model.clear()
    bench.wait(100)
    assert bench.milliamps() == stopped
    bench.cycle_stb()
    assert bench.milliamps() == ALL_LIT


@TIMED_FAULTS
def test_timed_fault_that_ends_early_starts_its_count_over(fault, counting, stopped):
    bench = Bench().settle()
    for _ in range(2):
        bench.model.inject(*fault)
        bench.wait(FAULT_DELAY - MARGIN)
        assert bench.milliamps() == counting
        bench.model.clear()
        assert bench.milliamps() == ALL_LIT


@TIMED_FAULTS
def test_timed_fault_restarts_through_auto(fault, counting, stopped):
    bench = Bench(c_auto=C_AUTO).settle()
    bench.model.inject(*fault)
    bench.wait(FAULT_DELAY + MARGIN)
    bench.model.clear()
    assert bench.around(RESTART - MARGIN) == (stopped, ALL_LIT)


def test_lasting_fault_is_retried_each_auto_period():
    bench = Bench(c_auto=C_AUTO).settle()
    bench.model.inject("led_short", 1)
    bench.wait(10 * (FAULT_DELAY + RESTART))
    assert bench.around(FAULT_DELAY) == (ALL_LIT, [0, 100, 100, 100])


@pytest.mark.parametrize(("fault", "rise"), [("scp", 0.01), ("fb_overshoot", 0.45e-3)])
def test_only_scp_restarts_from_a_discharged_output(fault, rise):
    """The divider alone takes 2.08 V in 0.4 s, of which 1.91 V must come back."""
    bench = Bench(c_auto=C_AUTO, t_rise=0.01).settle()
    bench.model.inject(fault)
    bench.wait(0.1)
    bench.model.clear()
    assert bench.around(FAULT_DELAY + RESTART + rise - 0.1) == (DARK, ALL_LIT)


@pytest.mark.parametrize("fault", ["scp", "fb_overshoot"])
def test_scp_and_fb_overshoot_count_in_soft_start_and_with_pwm_low(fault):
    bench = Bench().start()
    bench.wait(0.001)
    bench.pwm.drive(False)
    bench.model.inject(fault)
    bench.wait(FAULT_DELAY + MARGIN)
    bench.model.clear()
    assert bench.start().milliamps() == DARK


def test_led_fault_is_not_seen_while_pwm_is_low():
    bench = Bench().settle()
    bench.pwm.drive(False)
    bench.model.inject("led_short", 4)
    bench.wait(1)
    assert bench.start(0.1).around(FAULT_DELAY) == ([10] * 4, [10, 10, 10, 0])


def test_led_fault_count_goes_on_through_pwm_low():
    bench = Bench().settle()
    bench.model.inject("led_short", 4)
    bench.pwm.drive(False)
    bench.wait(FAULT_DELAY + MARGIN)
    assert bench.start().milliamps() == [100, 100, 100, 0]


def test_short_in_a_lone_string_is_not_seen():
    bench = Bench(layout={"strings": 1}).settle()
    bench.model.inject("led_short")
    bench.wait(1)
    assert bench.milliamps() == [100, 0, 0, 0]


@pytest.mark.parametrize(
    ("fault", "during"), [("iset_short", DARK), ("ocp", DARK), ("tsd", DARK), ("ovp", ALL_LIT)]
)
def test_untimed_fault_ends_with_its_cause(fault, during):
    bench = Bench().settle()
    bench.model.inject(fault)
    assert bench.milliamps() == during
    bench.wait(1)
    assert bench.milliamps() == during
    bench.model.clear()
    assert bench.milliamps() == ALL_LIT


@pytest.mark.parametrize("fault", ["uvlo", "reg58_uvlo"])
def test_under_voltage_resets_the_chip(fault):
    bench = Bench(t_rise=0.01).settle()
    bench.model.inject("led_short", 1)
    bench.wait(1)
    bench.model.inject(fault)
    assert bench.milliamps() == DARK
    bench.model.clear()
    assert bench.around(0.01) == (DARK, ALL_LIT)


class TestCorners:
    @pytest.mark.parametrize(
        ("corner", "nadim", "milliamps"),
        [("low", 2.62, 98), ("high", 2.62, 102), ("low", 7.0, 97), ("high", 7.0, 103)],
    )
    def test_current(self, corner, nadim, milliamps):
        assert Bench(nadim, corner=corner).start().milliamps() == [milliamps] * 4

    @pytest.mark.parametrize(("corner", "r_iset"), [("high", 50e3), ("low", 250e3)])
    def test_the_current_rules_judge_what_the_host_set(self, corner, r_iset):
        assert Bench(7.0, corner=corner, r_iset=r_iset).start().rules() == []

    @pytest.mark.parametrize(
        ("corner", "soft_start", "hertz", "restart"),
        [("low", 0.0825, 190e3, 0.18), ("high", 0.41, 210e3, 0.88)],
    )
    def test_timers(self, corner, soft_start, hertz, restart):
        bench = Bench(corner=corner, c_auto=C_AUTO).start()
        bench.model.inject("led_short", 1)
        assert bench.lit_around(soft_start + 4096 / hertz) == (True, False)
        assert bench.lit_around(restart - MARGIN) == (False, True)

    @pytest.mark.parametrize(
        ("corner", "limit", "output"), [("low", 4.0, 56.35), ("typical", 4.5, 56.37), ("high", 5.0, 56.39)]
    )
    def test_the_parts_give_the_rise(self, corner, limit, output):
        seconds = 100e-6 * (output - 14) / (0.9 * limit * 14 / output)
        assert Bench(corner=corner, **BOOST).start(0.1).lit_around(seconds / 0.1) == (False, True)

    @pytest.mark.parametrize(
        ("corner", "regulated", "threshold"),
        [("low", 0.35, 0.05), ("typical", 0.37, 0.2), ("high", 0.39, 0.285)],
    )
    @pytest.mark.parametrize(("share", "lit"), [(0.99, True), (1.01, False)])
    def test_the_dark_that_takes_a_pin_to_the_open_threshold(self, corner, regulated, threshold, share, lit):
        bench = Bench(corner=corner, t_rise=0.01).settle()
        bench.dark_for(share * ASSUMED_RC * math.log((56 + regulated) / (56 + threshold)))
        assert any(bench.start().milliamps()) == lit

    @pytest.mark.parametrize("seed", range(16))
    def test_no_seed_reads_a_regulated_pin_as_open(self, seed):
        bench = Bench(5.0, corner=seed, t_rise=0.005, **STRING).start(0.1)
        bench.wait(2)
        assert bench.milliamps() in ([4.6] * 4, [4.8] * 4)  # 4.71 mA, 2 % up or down

    @pytest.mark.parametrize(("corner", "duty"), [("low", 0.0607), ("typical", 0.0271), ("high", 0.0122)])
    def test_the_least_duty_that_starts(self, corner, duty):
        bench = Bench(corner=corner, t_rise=0.005).start(duty)
        bench.wait(1)
        assert all(bench.milliamps())

    @pytest.mark.provokes("start_up_unfinished")
    @pytest.mark.parametrize(("corner", "duty"), [("low", 0.04), ("typical", 0.02), ("high", 0.011)])
    def test_a_lower_duty_latches_dark(self, corner, duty):
        bench = Bench(corner=corner, t_rise=0.005).start(duty)
        bench.wait(1)
        assert bench.milliamps() == DARK

    @pytest.mark.provokes("start_up_unfinished")
    @pytest.mark.parametrize("corner", ["low", "typical", "high"])
    def test_a_duty_lowered_during_soft_start_latches_dark(self, corner):
        bench = Bench(corner=corner, t_rise=0.005).start(0.5)
        bench.wait(0.002)
        bench.start(0.006).wait(1)
        assert bench.milliamps() == DARK


class TestRecharge:
    """From 14 V the output needs 99.6 % of t_rise to lift the pins over 0.2 V, and has 20.48 ms for it."""

    @pytest.fixture
    def drained(self):
        return Bench(t_rise=0.01).settle().dark_for(60)

    def test_a_high_duty_beats_the_fault_delay(self, drained):
        assert drained.start(0.49).around(0.01 * 42.2 / 42.37 / 0.49) == (DARK, [49] * 4)
        drained.wait(1)
        assert drained.milliamps() == [49] * 4

    @pytest.mark.provokes("recharge_unfinished")
    def test_a_lower_duty_latches_every_string_as_open(self, drained):
        drained.start(0.48).wait(1)
        assert (drained.start().milliamps(), drained.rules()) == (DARK, ["recharge_unfinished"])

    @pytest.mark.provokes("recharge_unfinished")
    def test_the_count_runs_on_when_the_light_is_taken_back(self, drained):
        drained.start().wait(0.001)
        drained.dark_for(FAULT_DELAY).start().wait(1)
        assert drained.milliamps() == DARK

    def test_a_restart_through_stb_masks_open_detection_again(self, drained):
        drained.cycle_stb()
        drained.start(0.06).wait(1)
        assert drained.milliamps() == [6] * 4

    def test_an_immediate_rise_never_fails(self):
        assert Bench().settle().dark_for(60).start(0.01).milliamps() == [1] * 4

    def test_the_boards_own_parts_set_the_drain(self):
        bench = Bench(t_rise=0.01, c_out=10e-6, r_ovp_top=95e3, r_ovp_bottom=5e3).settle().dark_for(1)
        assert bench.start().around(0.01 * (56.2 - 56.37 / math.e) / 42.37) == (DARK, ALL_LIT)

    def test_an_output_that_a_fault_drained_is_no_violation(self):
        bench = Bench(t_rise=0.01).settle().start(0.1)
        bench.model.inject("tsd")
        bench.wait(60)
        bench.model.clear()
        bench.wait(1)
        assert (bench.milliamps(), bench.rules()) == (DARK, [])

    def test_a_rise_in_current_waits_for_the_output(self):
        bench = Bench(5.0, t_rise=0.01, **STRING).settle()
        bench.nadim.set(2.62)
        assert bench.milliamps() == [48.7] * 4  # 47.1 mA, and the pin's spare 0.1 V across 64 ohms
        bench.wait(1)
        assert bench.milliamps() == ALL_LIT

    @pytest.mark.provokes("recharge_unfinished")
    def test_a_rise_in_current_at_a_low_duty_latches(self):
        bench = Bench(5.0, t_rise=0.01, **STRING).settle().start(0.02)
        bench.nadim.set(2.62)  # 3.3 V more takes 42 ms
        bench.wait(1)
        assert bench.milliamps() == DARK


@pytest.mark.provokes("over_current")
def test_resting_dac_asks_for_too_much_once_stb_is_high():
    bench = Bench(nadim=0.0)
    assert bench.rules() == []
    bench.stb.drive(True)
    assert bench.rules() == ["over_current"]
    assert bench.start().milliamps() == [158.2] * 4


@pytest.mark.provokes("over_current")
def test_nadim_rules_wait_for_light_when_stb_is_tied():
    bench = Bench(nadim=0.0, tied=["stb"])
    assert bench.rules() == []
    assert bench.start().rules() == ["over_current"]


@pytest.mark.provokes("over_current")
def test_led_rating_counts_every_tied_output():
    bench = Bench(layout={"outputs_per_string": 2, "max_current": 0.2}).start()
    assert bench.rules() == []
    bench.nadim.set(2.6)
    assert bench.rules() == ["over_current"]


@pytest.mark.provokes("over_current")
def test_enabling_an_excessive_fixed_current_is_the_hosts_doing():
    assert Bench(nadim=0.0, tied=["nadim"]).start().rules() == ["over_current"]


@pytest.mark.provokes("under_current")
def test_current_under_30_ma():
    assert Bench(nadim=5.0, r_iset=120e3).start().rules() == ["under_current"]


@pytest.mark.provokes("nadim_undefined")
@pytest.mark.parametrize("volts", [5.01, 6.99, 35.1, -0.1])
def test_nadim_outside_both_ranges(volts):
    assert Bench(volts, r_iset=100e3).start().rules() == ["nadim_undefined"]


@pytest.mark.parametrize("volts", [5.0, 6.0])
def test_tied_nadim_is_the_boards_doing(volts):
    bench = Bench(volts, tied=["nadim"], r_iset=120e3).start()
    assert (bench.milliamps(), bench.rules()) == ([29.4] * 4, [])


@pytest.mark.parametrize("duty", [0.006, 0.9999])
def test_30_us_on_and_any_off_time_are_allowed(duty):
    assert Bench().start(duty).rules() == []


@pytest.mark.provokes("short_on_time")
def test_short_pulses():
    assert Bench().start(0.0059).rules() == ["short_on_time"]


@pytest.mark.provokes("short_on_time")
def test_short_pulses_count_from_when_stb_rises():
    bench = Bench()
    bench.pwm.set(Waveform.pulses(0.0059, 200))
    assert bench.rules() == []
    bench.stb.drive(True)
    assert bench.rules() == ["short_on_time"]


@pytest.mark.provokes("short_on_time")
def test_steady_high_that_ends_too_soon():
    bench = Bench().start()
    bench.wait(29e-6)
    bench.pwm.drive(False)
    assert bench.rules() == ["short_on_time"]


@pytest.mark.provokes("stb_pulsed")
def test_stb_cannot_dim():
    bench = Bench().start()
    bench.stb.set(Waveform.pulses(0.5, 200))
    assert (bench.milliamps(), bench.rules()) == (DARK, ["stb_pulsed"])


@pytest.mark.parametrize(
    ("corner", "ovp_v", "open_v"), [("low", 2.7, 0.05), ("typical", 3.0, 0.2), ("high", 3.3, 0.285)]
)
@pytest.mark.parametrize(("margin", "lit"), [(-0.01, True), (0.01, False)])
def test_the_ovp_divider_caps_the_output(corner, ovp_v, open_v, margin, lit):
    string = {"led_vf": (20 * ovp_v - open_v + margin) / 16, "r_ovp_top": 190e3, "r_ovp_bottom": 10e3}
    bench = Bench(corner=corner, **BOOST | string).start()
    bench.wait(1)
    assert (any(bench.milliamps()), bench.rules()) == (lit, [])


def test_strings_that_ovp_dims_stop_as_open():
    """55 V is 1.2 V short, of the 6.4 V that 100 mA drop in 16 LEDs of 4 ohms."""
    bench = Bench(7.0, tied=["nadim"], r_ovp_top=520e3, r_ovp_bottom=30e3, **STRING).start()
    assert bench.around(SOFT_START + FAULT_DELAY) == ([pytest.approx(81.25, abs=0.06)] * 4, DARK)


@pytest.mark.parametrize("parts", [{"r_ovp_top": 100e3, "r_ovp_bottom": 10e3}, STRING | {"led_vf": 5}])
def test_ovp_never_acts_on_assumed_parts(parts):
    assert Bench(**parts).settle().milliamps() == ALL_LIT


@pytest.mark.parametrize(
    ("corner", "lsp", "short_v"),
    [
        ("low", {}, 4),
        ("typical", {}, 5),
        ("high", {}, 6),
        ("typical", {"r_lsp_top": 38.3e3, "r_lsp_bottom": 10e3}, 5.992),
    ],
)
@pytest.mark.parametrize(("margin", "lit"), [(-0.002, True), (0.002, False)])
def test_a_high_supply_reads_every_string_as_shorted(corner, lsp, short_v, margin, lit):
    bench = Bench(corner=corner, **BOOST | lsp | {"v_in": 56 + short_v + margin}).start()
    bench.wait(1)
    assert any(bench.milliamps()) == lit


@pytest.mark.parametrize(("duty", "lit"), [(1, True), (0.01, False)])
def test_a_fall_in_current_reads_as_a_short_until_the_output_drains(duty, lit):
    """The pins jump to 7.1 V, and 188 mA take 1.1 ms of on-time to bring them back to 5 V."""
    bench = Bench(**BOOST | {"led_resistance": 8}).settle().start(duty)
    bench.nadim.set(5.0)
    bench.wait(1)
    assert any(bench.milliamps()) == lit
