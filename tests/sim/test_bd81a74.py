import math

import pytest

from rohmled.sim.bd81a74 import BD81A74Model
from rohmled.sim.clock import VirtualClock
from rohmled.sim.model import Footprint
from rohmled.sim.wires import HIGH, LOW, LogicWire, OpenDrainWire, Waveform

US, MS = 1e-6, 1e-3
SOFT_START = 66 * MS
FAULT_COUNT = 32770 / 300e3
DARK_COUNT = 32768 / 300e3
ALL = {1, 2, 3, 4}


class Bench:
    """The datasheet's board: 50 mA an output, 300 kHz."""

    def __init__(self, high=(), tied=(), parts=None, **layout):
        self.clock = VirtualClock()
        self.sleep = self.clock.sleep
        pins = ("en", "pwm", "leden1", "leden2", "sync")
        logic = {pin: LogicWire(HIGH if pin in high else LOW, tied=pin in tied) for pin in pins}
        self.en, self.pwm, self.leden1, self.leden2, self.sync = logic.values()
        self.fail = {"fail1": OpenDrainWire(), "fail2": OpenDrainWire()}
        footprint = Footprint({"r_iset": 100e3, **(parts or {})}, logic, fail=self.fail, **layout)
        self.model = BD81A74Model(self.clock, footprint)

    @property
    def lit(self):
        return {string for string, amperes in enumerate(self.model.currents(), 1) if amperes}

    @property
    def flags(self):
        return {pin for pin, wire in self.fail.items() if not wire.high}

    @property
    def rules(self):
        return [violation.rule for violation in self.model.violations]

    def restart(self, low_time=2 * MS):
        self.en.set(LOW)
        self.sleep(low_time)
        self.en.set(HIGH)

    def assert_flagged_after(self, seconds, flags):
        self.sleep(seconds - US)
        assert self.flags == set()
        self.sleep(2 * US)
        assert self.flags == flags


def started(pwm=HIGH, wait=0.07, **options):
    bench = Bench(**options)
    bench.pwm.set(pwm)
    bench.en.set(HIGH)
    bench.sleep(wait)
    return bench


@pytest.mark.parametrize(
    ("high", "lit"), [([], ALL), (["leden1"], {1, 2, 3}), (["leden2"], {1, 2}), (["leden1", "leden2"], {1})]
)
def test_leden_truth_table(high, lit):
    bench = started(high=high, strings=len(lit), wait=1)
    assert (bench.lit, bench.flags) == (lit, set())
    assert started(high=high).lit == lit


@pytest.mark.parametrize(("r_iset", "amperes"), [(100e3, 0.050), (250e3, 0.020), (50e3, 0.100), (4.7e3, 0)])
def test_current_follows_riset(r_iset, amperes):
    assert started(parts={"r_iset": r_iset}).model.currents() == pytest.approx([amperes] * 4)


@pytest.mark.parametrize(("duty", "hertz"), [(1 / 10_000, 100), (0.02, 20e3), (0.5, 99.95), (0.9999, 20_010)])
def test_current_follows_duty_up_to_the_pwm_limits(duty, hertz):
    bench = started(Waveform.pulses(duty, hertz), wait=1)
    assert bench.model.currents() == pytest.approx([0.05 * duty] * 4)


def test_tied_outputs_add_up_and_fail_together():
    bench = started(outputs_per_string=2)
    assert bench.model.currents() == pytest.approx([0.1, 0.1])
    bench.model.inject("led_short", 2)
    bench.assert_flagged_after(FAULT_COUNT, {"fail2"})
    assert bench.model.currents() == pytest.approx([0.1, 0])


def test_flags_are_low_until_en_rises():
    bench = Bench(high=["pwm"])
    assert (bench.lit, bench.flags) == (set(), {"fail1", "fail2"})
    bench.en.set(HIGH)
    assert (bench.lit, bench.flags) == (ALL, set())


def test_a_healthy_chip_does_not_release_a_shared_flag():
    bench = Bench()
    bench.fail["fail1"].pull("another chip", True)
    bench.en.set(HIGH)
    assert bench.flags == {"fail1"}


def test_uvlo_shuts_down_and_clears_the_latches():
    bench = started()
    bench.model.inject("led_open", 1)
    bench.model.clear()
    bench.model.inject("uvlo")
    assert (bench.lit, bench.flags) == (set(), {"fail1", "fail2"})
    bench.model.clear()
    assert (bench.lit, bench.flags) == (ALL, set())


@pytest.mark.parametrize(
    ("fault", "flags"), [("tsd", set()), ("iset_short", set()), ("ovp", {"fail1"}), ("ocp", {"fail1"})]
)
def test_light_returns_by_itself_but_the_flag_needs_a_restart(fault, flags):
    bench = started()
    bench.model.inject(fault)
    assert (bench.lit, bench.flags) == (set(), flags)
    bench.sleep(1)
    bench.model.clear()
    assert (bench.lit, bench.flags) == (ALL, flags)
    bench.restart()
    assert bench.flags == set()


def test_thermal_shutdown_keeps_the_latches():
    bench = started()
    bench.model.inject("led_open", 1)
    bench.model.inject("tsd")
    bench.model.clear()
    assert (bench.lit, bench.flags) == ({2, 3, 4}, {"fail1", "fail2"})


@pytest.mark.parametrize(
    ("fault", "string", "lit", "flags"),
    [
        ("scp", None, set(), {"fail2"}),
        ("led_open", 2, {1, 3, 4}, {"fail1", "fail2"}),
        ("led_short", 3, {1, 2, 4}, {"fail2"}),
        ("led_ground_short", 4, set(), {"fail1", "fail2"}),
    ],
)
def test_latches_hold_until_en_restarts(fault, string, lit, flags):
    bench = started()
    bench.model.inject(fault, string)
    bench.sleep(0.11)
    bench.model.clear()
    bench.sleep(1)
    assert (bench.lit, bench.flags) == (lit, flags)
    bench.restart()
    bench.sleep(1)
    assert (bench.lit, bench.flags) == (ALL, set())


@pytest.mark.parametrize(("fault", "string"), [("scp", None), ("led_short", 1)])
@pytest.mark.parametrize(("r_rt", "hertz"), [(27e3, 300e3), (8.1e3, 1000e3)])
def test_32770_clocks_are_counted_afresh_each_time(fault, string, r_rt, hertz):
    bench = started(parts={"r_rt": r_rt})
    bench.model.inject(fault, string)
    bench.sleep(32769 / hertz)
    bench.model.clear()
    bench.model.inject(fault, string)
    bench.assert_flagged_after(32770 / hertz, {"fail2"})


@pytest.mark.parametrize(("parts", "soft_start"), [({}, SOFT_START), ({"c_ss": 0.47e-6}, 310.2 * MS)])
@pytest.mark.parametrize(
    ("fault", "string", "count", "flags"),
    [
        ("scp", None, FAULT_COUNT, {"fail2"}),
        ("led_short", 1, FAULT_COUNT, {"fail2"}),
        ("led_open", 1, 0, {"fail1", "fail2"}),
    ],
)
def test_detection_begins_when_soft_start_ends(parts, soft_start, fault, string, count, flags):
    bench = started(parts=parts, wait=0)
    bench.model.inject(fault, string)
    bench.assert_flagged_after(soft_start + count, flags)


def test_scp_is_counted_whatever_the_duty():
    bench = started(Waveform.pulses(0.01, 200))
    bench.model.inject("scp")
    assert bench.lit == set()
    bench.assert_flagged_after(FAULT_COUNT, {"fail2"})


def test_a_grounded_pin_trips_ovp_and_then_scp():
    bench = started()
    bench.model.inject("led_ground_short", 4)
    assert "fail1" in bench.flags
    bench.sleep(FAULT_COUNT - US)
    assert bench.lit == {1, 2, 3}
    bench.sleep(2 * US)
    assert bench.lit == set()


def test_an_open_string_shows_only_once_pwm_rises():
    bench = started(LOW)
    bench.model.inject("led_open", 2)
    assert bench.flags == set()
    bench.pwm.set(HIGH)
    assert bench.flags == {"fail1", "fail2"}


def test_a_short_is_counted_only_while_pwm_is_high():
    bench = started()
    bench.model.inject("led_short", 2)
    bench.sleep(FAULT_COUNT / 2)
    bench.pwm.set(LOW)
    bench.sleep(0.1)
    bench.pwm.set(Waveform.pulses(0.1, 200))
    assert bench.lit == ALL
    bench.assert_flagged_after(FAULT_COUNT / 2 / 0.1, {"fail2"})


@pytest.mark.parametrize(("high", "shorted"), [(["leden1", "leden2"], {1}), (["leden2"], {1, 2})])
def test_a_short_hides_without_a_good_string_beside_it(high, shorted):
    bench = started(high=high)
    for string in shorted:
        bench.model.inject("led_short", string)
    bench.sleep(1)
    assert (bench.lit, bench.flags) == (shorted, set())


def test_a_string_that_is_latched_off_does_not_reveal_a_short():
    bench = started(high=["leden2"])
    bench.model.inject("led_open", 1)
    bench.model.inject("led_short", 2)
    bench.sleep(1)
    assert bench.lit == {2}


@pytest.mark.parametrize("fault", ["led_open", "led_short", "led_ground_short"])
def test_a_disabled_string_shows_no_fault(fault):
    bench = started(high=["leden1"])
    bench.model.inject(fault, 4)
    bench.sleep(1)
    assert (bench.lit, bench.flags) == ({1, 2, 3}, set())


def test_each_pulse_restarts_the_dark_count():
    bench = started()
    for _ in range(2):
        bench.pwm.set(LOW)
        bench.sleep(DARK_COUNT - US)
        bench.pwm.set(HIGH)
        bench.sleep(MS)
    assert bench.lit == ALL


@pytest.mark.provokes("pwm_while_stopped")
def test_32768_clocks_of_dark_stop_the_chip_until_a_restart():
    bench = started(LOW, wait=DARK_COUNT + US)
    bench.pwm.set(HIGH)
    assert (bench.lit, bench.flags, bench.rules) == (set(), set(), ["pwm_while_stopped"])
    bench.restart()
    assert bench.lit == ALL


@pytest.mark.provokes("pwm_frequency", "pwm_while_stopped")
def test_the_gap_between_slow_pulses_stops_the_chip():
    bench = started(Waveform.pulses(0.1, 5), wait=20 * MS + DARK_COUNT - US)
    assert bench.lit == ALL
    bench.sleep(2 * US)
    assert bench.lit == set()


@pytest.mark.provokes("leden_changed_while_on")
def test_a_leden_change_waits_for_the_next_start():
    bench = started()
    bench.leden2.set(HIGH)
    assert (bench.lit, bench.rules) == (ALL, ["leden_changed_while_on"])
    bench.restart()
    assert bench.lit == {1, 2}


@pytest.mark.provokes("leden_high_while_off")
@pytest.mark.parametrize("pin", ["leden1", "leden2"])
def test_leden_may_be_high_without_en_for_50_ms(pin):
    bench = started(high=[pin])
    bench.restart(50 * MS)
    assert bench.rules == []
    bench.restart(51 * MS)
    assert bench.rules == ["leden_high_while_off"]


def test_a_tied_leden_may_stay_high():
    bench = Bench(high=["leden1"], tied=["leden1"])
    bench.sleep(1)
    assert bench.rules == []


@pytest.mark.provokes("unconnected_output_enabled")
def test_an_enabled_output_without_a_string_reads_as_open():
    bench = started(strings=3)
    assert (bench.lit, bench.flags) == ({1, 2, 3}, {"fail1", "fail2"})
    assert bench.rules == ["unconnected_output_enabled"]


@pytest.mark.parametrize("tied", [["leden1", "leden2"], ["leden2"]])
def test_an_output_that_the_board_enables_is_not_the_hosts_doing(tied):
    bench = started(strings=2, tied=tied)
    assert (bench.flags, bench.rules) == ({"fail1", "fail2"}, [])


def test_runs_with_every_pin_tied():
    bench = Bench(high=["en", "pwm", "leden2"], tied=["en", "pwm", "leden1", "leden2", "sync"])
    bench.sleep(1)
    assert (bench.lit, bench.flags) == ({1, 2}, set())


@pytest.mark.provokes("restart_too_soon")
@pytest.mark.parametrize(
    ("parts", "needed"),
    [
        ({}, 2 * MS),
        ({"c_out": 1e-6}, 2 * MS),
        ({"c_out": 40e-6}, 3 * 20 * 40e-6 / (4 * 0.076)),
        ({"c_out": 40e-6, "leds_per_string": 8, "led_vf": 3.5}, 3 * 29 * 40e-6 / (4 * 0.076)),
    ],
)
def test_a_restart_needs_2_ms_and_the_discharge_time(parts, needed):
    bench = started(parts=parts)
    bench.restart(needed)
    assert bench.rules == []
    bench.restart(needed - US)
    assert bench.rules == ["restart_too_soon"]


@pytest.mark.provokes("pwm_pulse")
def test_a_pulse_train_under_1_us():
    assert started(Waveform.pulses(0.9e-4, 100)).rules == ["pwm_pulse"]


@pytest.mark.provokes("pwm_pulse")
def test_a_steady_high_that_ends_within_1_us():
    bench = started(wait=0.9 * US)
    bench.pwm.set(LOW)
    assert bench.rules == ["pwm_pulse"]


@pytest.mark.provokes("pwm_frequency")
@pytest.mark.parametrize("hertz", [99.8, 20_040])
def test_pwm_frequency_out_of_range(hertz):
    assert started(Waveform.pulses(0.5, hertz)).rules == ["pwm_frequency"]


@pytest.mark.provokes("sync_frequency")
@pytest.mark.parametrize(
    ("r_rt", "limit", "beyond"),
    [(27e3, 240e3, 239e3), (27e3, 360e3, 361e3), (39e3, 200e3, 199e3), (3.9e3, 2200e3, 2210e3)],
)
def test_sync_frequency_limits(r_rt, limit, beyond):
    bench = started(parts={"r_rt": r_rt})
    bench.sync.set(Waveform.pulses(0.5, limit))
    assert bench.rules == []
    bench.sync.set(Waveform.pulses(0.5, beyond))
    assert bench.rules == ["sync_frequency"]


@pytest.mark.provokes("sync_duty")
@pytest.mark.parametrize(("limit", "beyond"), [(0.4, 0.39), (0.6, 0.61)])
def test_sync_duty_limits(limit, beyond):
    bench = started()
    bench.sync.set(Waveform.pulses(limit, 300e3))
    assert bench.rules == []
    bench.sync.set(Waveform.pulses(beyond, 300e3))
    assert bench.rules == ["sync_duty"]


@pytest.mark.provokes("sync_removed")
@pytest.mark.parametrize("level", [LOW, HIGH])
def test_sync_may_stop_only_while_en_is_low(level):
    bench = Bench()
    for en, rules in [(LOW, []), (HIGH, ["sync_removed"])]:
        bench.sync.set(Waveform.pulses(0.5, 300e3))
        bench.en.set(en)
        bench.sync.set(level)
        assert bench.rules == rules


@pytest.mark.provokes("over_current")
@pytest.mark.parametrize(
    "options",
    [{"parts": {"r_iset": 41e3}}, {"max_current": 0.049}, {"max_current": 0.099, "outputs_per_string": 2}],
)
def test_lighting_an_output_over_its_limit(options):
    bench = started(LOW, **options)
    assert bench.rules == []
    bench.pwm.set(Waveform.pulses(0.1, 200))
    assert bench.rules == ["over_current"]


@pytest.mark.parametrize(("corner", "amperes"), [("low", 0.0475), ("high", 0.0525)])
def test_current_at_the_corners_breaks_no_rule(corner, amperes):
    assert started(corner=corner, max_current=0.05).model.currents() == pytest.approx([amperes] * 4)


COUNTS_AT_THE_CORNERS = pytest.mark.parametrize(
    ("corner", "r_rt", "count"), [("low", 27e3, 70 * MS), ("high", 27e3, 130 * MS), ("low", 2.7e3, 7 * MS)]
)


@COUNTS_AT_THE_CORNERS
@pytest.mark.parametrize(("fault", "string"), [("scp", None), ("led_short", 1)])
def test_fault_counts_at_the_corners(corner, r_rt, count, fault, string):
    bench = started(corner=corner, parts={"r_rt": r_rt})
    bench.model.inject(fault, string)
    bench.assert_flagged_after(count, {"fail2"})


@COUNTS_AT_THE_CORNERS
@pytest.mark.provokes("pwm_while_stopped")
def test_the_long_dark_at_the_corners(corner, r_rt, count):
    bench = started(corner=corner, parts={"r_rt": r_rt})
    for dark, lit in [(count - US, ALL), (count + US, set())]:
        bench.pwm.set(LOW)
        bench.sleep(dark)
        bench.pwm.set(HIGH)
        bench.sleep(MS)
        assert bench.lit == lit


@pytest.mark.parametrize(("clears", "flags"), [(False, {"fail2"}), (True, set())])
def test_blinking_adds_up_a_shorts_count_unless_pwm_low_clears_it(clears, flags):
    bench = started(readings={"pwm_low_clears_short_count": clears})
    bench.model.inject("led_short", 2)
    for level in (HIGH, LOW, HIGH):
        bench.pwm.set(level)
        bench.sleep(60 * MS)
    assert bench.flags == flags


def test_a_blink_with_a_long_dark_never_finds_a_short():
    bench = started(wait=0)
    bench.model.inject("led_short", 2)
    for _ in range(3):
        bench.sleep(150 * MS)
        assert bench.flags == set()
        bench.pwm.set(LOW)
        bench.sleep(150 * MS)
        bench.restart()
        bench.pwm.set(HIGH)


def test_a_lost_supply_may_look_healthy():
    bench = started(readings={"flags_low_while_unpowered": False})
    bench.model.inject("led_open", 1)
    bench.model.inject("uvlo")
    assert (bench.lit, bench.flags) == (set(), set())


# With no slope resistance the light comes all at once, at 19 V and the LED pin's voltage.
POWER_STAGE = {
    "c_out": 40e-6,
    "v_in": 12,
    "leds_per_string": 5,
    "led_vf": 3.8,
    "led_resistance": 0,
    "r_cs": 0.075,
}
DIVIDER = {"r_ovp_top": 360e3, "r_ovp_bottom": 30e3}  # pre-boost to 13 V, OVP at 26 V
BOOST = {"topology": 2}


def charging_time(volts, ocp_v=0.2, off_share=12 / 32):
    return 40e-6 * volts / (0.8 * ocp_v / 0.075 * off_share)


def assert_lights_after(bench, seconds):
    bench.sleep(seconds * 0.999)
    assert bench.lit == set()
    bench.sleep(seconds * 0.002)
    assert bench.lit == ALL


@pytest.mark.parametrize("missing", ["c_out", "v_in", "leds_per_string", "led_vf", "r_cs"])
def test_light_is_immediate_without_the_parts_of_a_rise(missing):
    parts = {name: value for name, value in (POWER_STAGE | DIVIDER).items() if name != missing}
    assert started(parts=parts | {"c_pc": 10e-9}, wait=0).model.currents() == pytest.approx([0.05] * 4)


@pytest.mark.parametrize(
    ("pwm", "switching"),
    [(HIGH, 1), (Waveform.pulses(0.01, 100), 0.014), (Waveform.pulses(0.02, 20e3), 0.82)],
)
def test_the_output_rises_during_each_pulse_and_twelve_clocks_more(pwm, switching):
    bench = started(pwm, parts=POWER_STAGE, wait=0)
    assert_lights_after(bench, charging_time(20) / switching)
    assert bench.model.currents() == pytest.approx([0.05 * pwm.duty] * 4)


@pytest.mark.parametrize(
    ("corner", "ocp_v", "volts", "comp_a", "hertz"),
    [
        ("low", 0.18, 19.9, 145e-6, 285e3),
        ("typical", 0.2, 20, 80e-6, 300e3),
        ("high", 0.22, 20.1, 35e-6, 315e3),
    ],
)
def test_start_up_is_pre_boost_then_comp_then_the_rest(corner, ocp_v, volts, comp_a, hertz):
    parts = POWER_STAGE | DIVIDER | {"c_pc": 10e-9}
    bench = started(Waveform.pulses(0.01, 100), parts=parts, corner=corner, wait=0)
    per_volt = charging_time(1, ocp_v, 12 / (12 + volts))
    switching = 0.01 + 12 * 100 / hertz
    comp = 10e-9 / comp_a / switching
    droop = 13 * comp / (390e3 * 40e-6)
    assert_lights_after(bench, 13 * per_volt + comp + (volts - 13 + droop) * per_volt / switching)


@pytest.mark.parametrize(
    ("corner", "r_rt", "hertz"),
    [
        ("low", 3.9e3, 1800e3),
        ("typical", 3.9e3, 2000e3),
        ("high", 3.9e3, 2200e3),
        ("low", 40.5e3, 190e3),
        ("low", 8.1e9 / ((300e3 + 8.1e9 / 3.9e3) / 2), 1080e3),  # halfway between the two rows
    ],
)
def test_the_oscillator_spreads_more_at_a_high_frequency(corner, r_rt, hertz):
    parts = {"t_rise": MS, "led_resistance": 0, "r_rt": r_rt}
    bench = started(Waveform.pulses(0.01, 10e3), parts=parts, corner=corner, wait=0)
    assert_lights_after(bench, MS / (0.01 + 12 * 10e3 / hertz))


def test_pre_boost_needs_no_pwm():
    bench = started(LOW, parts=POWER_STAGE | DIVIDER, wait=1.2 * charging_time(13))
    bench.pwm.set(HIGH)
    assert_lights_after(bench, charging_time(7))


def test_a_boost_rises_from_its_input():
    assert_lights_after(started(parts=POWER_STAGE | BOOST, wait=0), charging_time(8, off_share=12 / 20))


def test_a_measured_rise_replaces_the_estimate():
    bench = started(Waveform.pulses(0.496, 100), parts={"t_rise": 5 * MS, "led_resistance": 0}, wait=0)
    assert_lights_after(bench, 10 * MS)


def test_the_slope_resistance_fades_the_light_in():
    """50 mA drop 1 V in five LEDs of 4 ohms."""
    bench = started(parts=POWER_STAGE | {"led_resistance": 4}, wait=charging_time(19.5))
    assert bench.model.currents() == pytest.approx([0.025] * 4)


def test_vdisc_empties_the_output_for_the_next_start():
    bench = started(parts=POWER_STAGE)
    bench.restart(8 * MS)
    assert_lights_after(bench, charging_time(20))


@pytest.mark.provokes("start_too_slow")
def test_a_start_that_outlasts_soft_start_and_the_count_latches_scp():
    bench = started(Waveform.pulses(1e-4, 100), parts=POWER_STAGE, wait=0)
    assert charging_time(19.3) / 0.0041 > SOFT_START + FAULT_COUNT
    bench.assert_flagged_after(SOFT_START + FAULT_COUNT, {"fail2"})
    bench.pwm.set(HIGH)
    bench.sleep(1)
    assert (bench.lit, bench.rules) == (set(), ["start_too_slow"])


@pytest.mark.parametrize(
    ("corner", "open_v", "pin_v", "count"), [("low", 0.2, 0.9, 0.070), ("high", 0.4, 1.1, 0.130)]
)
@pytest.mark.provokes("start_too_slow")
def test_the_pins_must_pass_the_open_threshold_in_time(corner, open_v, pin_v, count):
    longest = (SOFT_START + count) * (19 + pin_v) / (19 + open_v)
    for t_rise, flags in [(longest * 0.999, set()), (longest * 1.001, {"fail2"})]:
        assert started(parts={"t_rise": t_rise, "led_resistance": 0}, corner=corner, wait=1).flags == flags


def test_a_slow_start_ends_lit_if_scp_counts_only_during_pulses():
    readings = {"scp_counts_between_pulses": False}
    bench = started(Waveform.pulses(1e-4, 100), parts=POWER_STAGE, readings=readings, wait=1)
    assert (bench.lit, bench.flags) == (ALL, set())


def test_the_lowest_duty_holds_an_output_that_is_up():
    bench = started(parts=POWER_STAGE | DIVIDER)
    bench.pwm.set(Waveform.pulses(1e-4, 100))
    bench.sleep(10)
    assert (bench.model.currents(), bench.flags) == (pytest.approx([5e-6] * 4), set())


@pytest.mark.parametrize(
    ("corner", "ocp_v", "volts", "ovp"), [("low", 0.18, 19.9, 1.9 * 13), ("high", 0.22, 20.1, 2.1 * 13)]
)
def test_an_open_string_shows_once_the_output_reaches_ovp(corner, ocp_v, volts, ovp):
    bench = started(parts=POWER_STAGE | DIVIDER, corner=corner)
    bench.model.inject("led_open", 1)
    bench.assert_flagged_after(charging_time(ovp - volts, ocp_v, 12 / (12 + ovp)), {"fail1", "fail2"})
    bench.sleep(1)
    assert bench.lit == {2, 3, 4}


@pytest.mark.parametrize(("c_out", "lit"), [(40e-6, {2}), (470e-6, set())])
def test_an_output_left_at_ovp_can_latch_a_good_string_as_shorted(c_out, lit):
    """50 mA take 2 ms or 24 ms to drain the 2.5 V from OVP to the short threshold; the count is 16 ms."""
    bench = started(high=["leden2"], parts=POWER_STAGE | DIVIDER | {"c_out": c_out, "r_rt": 3.9e3})
    bench.model.inject("led_open", 1)
    bench.sleep(1)
    assert bench.lit == lit


@pytest.mark.parametrize(("corner", "short_v"), [("low", 4.2), ("high", 4.8)])
def test_a_boost_on_a_high_supply_reads_every_string_as_shorted(corner, short_v):
    for margin, lit in [(-0.01, ALL), (0.01, set())]:
        parts = POWER_STAGE | BOOST | {"v_in": 19 + short_v + margin}
        assert started(parts=parts, corner=corner, wait=1).lit == lit


@pytest.mark.provokes("restart_too_soon")
@pytest.mark.parametrize(
    ("parts", "needed"),
    [
        ({}, 2 * MS),
        (DIVIDER, 390e3 * 40e-6 * math.log(20 / 12)),
        (DIVIDER | {"v_in": 4.5}, 390e3 * 40e-6 * math.log(4)),
        (DIVIDER | {"r_discharge": 1e3}, 1e3 * 40e-6 * math.log(20 / 12)),
    ],
)
@pytest.mark.parametrize("corner", ["low", "high"])
def test_a_boost_drains_through_a_resistor_and_not_through_vdisc(parts, needed, corner):
    bench = started(parts=POWER_STAGE | BOOST | parts, corner=corner)
    bench.restart(needed)
    assert bench.rules == []
    bench.restart(needed - US)
    assert bench.rules == ["restart_too_soon"]
