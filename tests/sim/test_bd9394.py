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
ALL_LIT, DARK = [100] * 4, [0] * 4


class Bench:
    def __init__(self, nadim=2.62, tied=(), parts=PARTS, layout=None, **more_parts):
        self.clock = VirtualClock()
        self.stb, self.pwm = (
            LogicWire(HIGH, tied=True) if p in tied else LogicWire() for p in ("stb", "pwm")
        )
        self.nadim = AnalogWire(nadim, tied="nadim" in tied)
        logic, analog = {"stb": self.stb, "pwm": self.pwm}, {"nadim": self.nadim}
        self.model = BD9394Model(self.clock, Footprint(parts | more_parts, logic, analog, **(layout or {})))

    def start(self, duty=1.0):
        self.stb.drive(True)
        self.pwm.set(Waveform.pulses(duty, 200))
        return self

    def settle(self):
        self.start().wait(SOFT_START + MARGIN)
        return self

    def wait(self, seconds):
        self.clock.sleep(seconds)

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
    bench.pwm.drive(False)
    bench.wait(0.1)
    assert bench.start().around(0.006) == (DARK, ALL_LIT)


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


@pytest.mark.parametrize(("fault", "rise"), [("scp", 0.01), ("fb_overshoot", 0)])
def test_only_scp_restarts_from_a_discharged_output(fault, rise):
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
    bench = Bench(t_rise=0.01).settle()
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
