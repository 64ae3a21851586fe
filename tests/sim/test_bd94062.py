import pytest

from rohmled.sim.bd94062 import BD94062Model
from rohmled.sim.clock import VirtualClock
from rohmled.sim.model import Footprint
from rohmled.sim.wires import HIGH, LOW, AnalogWire, LogicWire, OpenDrainWire, Waveform

US, MS = 1e-6, 1e-3
QR, CCM = HIGH, LOW
EXAMPLE = {"r_cs": 1.4, "v_in": 100, "v_led": 60, "inductor": 0.2e-3}


class Bench:
    """With 1 ohm of sense resistance and 1 V on ADIM, both modes give 350 mA."""

    def __init__(
        self, pwm=LOW, sel=CCM, dutyon=HIGH, adim=1.0, tied=(), max_current=None, corner="typical", **parts
    ):
        self.clock = VirtualClock()
        self.sleep = self.clock.sleep
        levels = {"pwm": pwm, "sel": sel, "dutyon": dutyon}
        logic = {pin: LogicWire(level, tied=pin in tied) for pin, level in levels.items()}
        self.pwm, self.sel, self.dutyon = logic.values()
        self.adim = AnalogWire(adim, tied="adim" in tied)
        self.failb = OpenDrainWire()
        self.edges = []
        self.failb.listen(lambda: self.edges.append(self.clock.now()))
        self.model = BD94062Model(
            self.clock,
            Footprint(
                {"r_cs": 1.0, **parts},
                logic,
                {"adim": self.adim},
                {"failb": self.failb},
                max_current=max_current,
                corner=corner,
            ),
        )

    @property
    def amperes(self):
        (amperes,) = self.model.currents()
        return amperes

    @property
    def rules(self):
        return [violation.rule for violation in self.model.violations]

    def assert_lights_after(self, seconds, amperes=0.35):
        self.sleep(seconds - US)
        assert self.amperes == 0
        self.sleep(2 * US)
        assert self.amperes == pytest.approx(amperes)


def started(pwm=HIGH, **options):
    bench = Bench(**options)
    bench.sleep(0.7 if "corner" in options else 0.6)
    bench.pwm.set(pwm)
    return bench


@pytest.mark.parametrize(
    ("sel", "dutyon", "adim", "sense_volts"),
    [
        (QR, HIGH, 1.0, 0.700),
        (QR, HIGH, 1.5, 1.050),
        (QR, HIGH, 4.0, 1.120),
        (QR, LOW, 4.0, 2.240),
        (CCM, LOW, 1.0, 0.350),
        (CCM, LOW, 1.5, 0.525),
        (CCM, HIGH, 4.0, 0.560),
        (CCM, LOW, 4.0, 1.120),
    ],
)
def test_tabulated_sense_voltages(sel, dutyon, adim, sense_volts):
    bench = started(Waveform.pulses(0.25, 200), sel=sel, dutyon=dutyon, adim=adim, tied=["adim"], r_cs=2)
    mean_of_peak = 0.5 if sel == QR else 1
    assert bench.amperes == pytest.approx(sense_volts / 2 * mean_of_peak * 0.25)


@pytest.mark.parametrize(
    ("parts", "amperes"),
    [
        ({**EXAMPLE, "t_delay_off": 0.20 * US, "t_delay_on": 0.4 * US}, 0.210),
        ({**EXAMPLE, "t_delay_off": 0.22 * US, "t_delay_on": 0.4 * US}, 0.212),
        ({**EXAMPLE, "t_delay_off": 0.20 * US}, 0.270),
        ({**EXAMPLE, "t_delay_on": 4 * US}, 0),
        (EXAMPLE, 0.250),
        ({"r_cs": 1.4, "v_in": 100, "v_led": 60, "t_delay_on": 0.4 * US}, 0.250),
    ],
)
def test_qr_delay_terms(parts, amperes):
    assert started(sel=QR, **parts).amperes == pytest.approx(amperes)


def test_ccm_has_no_delay_terms():
    assert started(**EXAMPLE, t_delay_on=0.4 * US).amperes == pytest.approx(0.250)


def test_open_sel_and_dutyon_are_low():
    clock, pwm = VirtualClock(), LogicWire(Waveform.pulses(0.2, 200))
    model = BD94062Model(clock, Footprint({"r_cs": 1.0}, {"pwm": pwm}, {"adim": AnalogWire(3.0)}))
    clock.sleep(0.6)
    assert model.currents() == pytest.approx([1.05 * 0.2])


def test_starts_524_ms_after_vcc():
    Bench(pwm=HIGH).assert_lights_after(524 * MS)


def test_light_returns_at_once_after_a_long_dark():
    bench = started()
    bench.pwm.set(LOW)
    bench.sleep(2)
    assert bench.amperes == 0
    bench.pwm.set(HIGH)
    assert bench.amperes == pytest.approx(0.35)


@pytest.mark.parametrize("fault", ["reg90_uvlo", "rt_high", "rt_low", "tsd"])
def test_untimed_protections_stop_and_restart_at_once(fault):
    bench = started()
    bench.model.inject(fault)
    assert bench.amperes == 0
    bench.sleep(0.1)
    bench.model.clear()
    assert bench.amperes == pytest.approx(0.35)
    assert bench.edges == []


def test_vcc_must_be_back_for_524_ms():
    bench = started()
    bench.model.inject("vcc_uvlo")
    bench.sleep(0.3)
    bench.model.clear()
    bench.assert_lights_after(524 * MS)
    assert bench.edges == []


@pytest.mark.parametrize(("lasts", "restart"), [(0.1, 0.524), (0.6, 1.048)])
def test_uvlo_pin_is_judged_again_every_524_ms(lasts, restart):
    bench = started()
    bench.model.inject("uvlo")
    bench.sleep(lasts)
    bench.model.clear()
    bench.assert_lights_after(restart - lasts)
    assert bench.edges == []


TIMED_ROWS = [
    ("cs_ovp", QR, 15 * US, True),
    ("cs_ovp", CCM, 15 * US, True),
    ("cs_low", QR, 60 * US, False),
    ("cs_low", CCM, 60 * US, False),
    ("cs_leb", QR, 60 * US, True),
    ("cs_leb", CCM, 60 * US, True),
    ("zt_leb", QR, 60 * US, False),
    ("fb_max", CCM, 60 * US, False),
    ("led_open", CCM, 60 * US, False),
    ("led_short", QR, 60 * US, True),
]


@pytest.mark.parametrize(("fault", "sel", "timer", "flagged"), TIMED_ROWS)
def test_timed_protections_stop_for_524_ms(fault, sel, timer, flagged):
    bench = started(sel=sel)
    bench.model.inject(fault)
    bench.sleep(timer + US)
    bench.model.clear()
    bench.assert_lights_after(524 * MS - US)
    assert bench.edges == pytest.approx([0.6 + timer, 1.124 + timer] if flagged else [], abs=1e-9)


@pytest.mark.parametrize(("fault", "sel", "timer"), [row[:3] for row in TIMED_ROWS])
def test_a_fault_shorter_than_its_timer_is_forgotten(fault, sel, timer):
    bench = started(sel=sel)
    for _ in range(2):
        bench.model.inject(fault)
        bench.sleep(timer - US)
        bench.model.clear()
    assert bench.amperes == pytest.approx(0.35)
    assert bench.edges == []


@pytest.mark.parametrize(("fault", "sel"), [("zt_leb", CCM), ("fb_max", QR)])
def test_protections_of_the_other_mode_do_nothing(fault, sel):
    bench = started(sel=sel)
    bench.model.inject(fault)
    bench.sleep(0.1)
    assert bench.amperes == pytest.approx(0.35)


@pytest.mark.parametrize(("fault", "timer"), [("cs_ovp", 15 * US), ("cs_leb", 60 * US)])
def test_a_lasting_fault_releases_failb_briefly_at_each_retry(fault, timer):
    bench = started()
    bench.model.inject(fault)
    bench.sleep(1.1)
    expected = [timer, 0.524 + timer, 0.524 + 2 * timer, 1.048 + 2 * timer, 1.048 + 3 * timer]
    assert [time - 0.6 for time in bench.edges] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("fault", "flagged"), [("cs_ovp", True), ("cs_leb", False)])
def test_only_cs_ovp_is_flagged_in_the_dark(fault, flagged):
    bench = started(LOW)
    bench.model.inject(fault)
    bench.sleep(0.1)
    assert bench.failb.high != flagged


def test_nothing_is_flagged_during_the_power_on_delay():
    bench = Bench(pwm=HIGH)
    bench.model.inject("cs_ovp")
    bench.sleep(0.6)
    assert bench.edges == pytest.approx([0.524 + 15 * US], abs=1e-9)


@pytest.mark.parametrize(("injected", "flagged"), [(0.5 * MS, 0.56 * MS), (0.95 * MS, 5.06 * MS)])
def test_the_60_us_must_fit_in_one_pwm_pulse(injected, flagged):
    bench = started(Waveform.pulses(0.2, 200))
    bench.sleep(injected)
    bench.model.inject("cs_leb")
    bench.sleep(0.1)
    assert bench.edges == pytest.approx([0.6 + flagged], abs=1e-9)


def test_pulses_under_60_us_hide_a_fault():
    bench = started(Waveform.pulses(0.05, 1000))
    bench.model.inject("cs_leb")
    bench.sleep(2)
    assert bench.edges == []
    bench.model.inject("led_open")
    assert bench.amperes == 0


@pytest.mark.parametrize(("dark", "trips"), [(523 * MS, True), (525 * MS, False)])
def test_524_ms_of_pwm_low_takes_back_start_completion(dark, trips):
    bench = started()
    bench.pwm.set(LOW)
    bench.sleep(dark)
    bench.model.inject("fb_max")
    bench.sleep(100 * US)
    bench.model.clear()
    bench.pwm.set(HIGH)
    assert bench.amperes == pytest.approx(0 if trips else 0.35)


@pytest.mark.parametrize("higher", ["reg90_uvlo", "vcc_uvlo", "uvlo", "rt_high", "rt_low"])
def test_a_higher_priority_keeps_failb_released(higher):
    bench = started()
    bench.model.inject("cs_ovp")
    bench.sleep(MS)
    bench.model.inject(higher)
    bench.sleep(2)
    assert bench.edges == pytest.approx([0.6 + 15 * US, 0.601], abs=1e-9)


def test_a_healthy_chip_does_not_release_a_shared_failb():
    bench = started()
    bench.failb.pull("another chip", True)
    bench.pwm.set(LOW)
    assert not bench.failb.high


def test_pwm_just_inside_the_over_duty_limits():
    bench = started(Waveform.pulses(0.299, 50.1), dutyon=LOW)
    assert bench.amperes == pytest.approx(0.35 * 0.299)


def test_dutyon_high_lifts_the_over_duty_limits():
    assert started(Waveform.pulses(0.9, 20)).amperes == pytest.approx(0.35 * 0.9)


@pytest.mark.provokes("odp_frequency")
@pytest.mark.parametrize(("hertz", "lit_share"), [(50, 0.2), (10, 0.06)])
def test_odp_forbids_50_hz_and_less(hertz, lit_share):
    bench = started(Waveform.pulses(0.2, hertz), dutyon=LOW)
    assert bench.rules == ["odp_frequency"]
    assert bench.amperes == pytest.approx(0.35 * lit_share)


@pytest.mark.provokes("odp_duty")
@pytest.mark.parametrize("duty", [0.3, 0.5])
def test_odp_forbids_30_percent_and_more(duty):
    bench = started(Waveform.pulses(duty, 200), dutyon=LOW)
    assert bench.rules == ["odp_duty"]
    assert bench.amperes == pytest.approx(0.35 * 0.3)


@pytest.mark.provokes("odp_duty")
def test_odp_cuts_a_steady_high_after_6_ms():
    bench = started(dutyon=LOW)
    bench.sleep(5.9 * MS)
    assert (bench.amperes, bench.rules) == (pytest.approx(0.35), [])
    bench.sleep(0.2 * MS)
    assert (bench.amperes, bench.rules) == (0, ["odp_duty"])


@pytest.mark.provokes("odp_duty")
def test_odp_applies_to_pulses_made_edge_by_edge():
    bench = started(dutyon=LOW)
    for low_time, rules in [(4 * MS, []), (2 * MS, ["odp_duty"])]:
        bench.sleep(MS)
        bench.pwm.set(LOW)
        bench.sleep(low_time)
        bench.pwm.set(HIGH)
        assert bench.rules == rules


@pytest.mark.provokes("mode_changed_while_lit")
@pytest.mark.parametrize("pin", ["sel", "dutyon"])
def test_mode_pins_change_only_in_the_dark(pin):
    bench = started(LOW)
    wire = getattr(bench, pin)
    wire.drive(not wire.high)
    bench.pwm.set(Waveform.pulses(0.2, 200))
    assert bench.rules == []
    wire.drive(not wire.high)
    assert bench.rules == ["mode_changed_while_lit"]


@pytest.mark.provokes("adim_range")
@pytest.mark.parametrize(
    ("dutyon", "limit", "beyond"), [(HIGH, 0.45, 0.44), (HIGH, 1.5, 1.51), (LOW, 0.45, 0), (LOW, 3.0, 3.01)]
)
def test_adim_must_be_in_range_while_lit(dutyon, limit, beyond):
    bench = started(LOW, dutyon=dutyon, adim=beyond)
    bench.adim.set(limit)
    bench.pwm.set(Waveform.pulses(0.2, 200))
    assert bench.rules == []
    bench.adim.set(beyond)
    assert bench.rules == ["adim_range"]


def test_a_tied_pwm_is_not_the_hosts_doing():
    bench = Bench(pwm=HIGH, dutyon=LOW, adim=0.0, tied=["pwm"])
    bench.sleep(1)
    assert bench.rules == []


@pytest.mark.provokes("over_current")
def test_the_rating_limits_the_current_while_lit_not_its_mean():
    bench = started(Waveform.pulses(0.1, 200), max_current=0.35)
    assert bench.rules == []
    bench.adim.set(1.01)
    assert bench.rules == ["over_current"]


@pytest.mark.parametrize(
    ("sel", "dutyon", "adim", "low", "high"),
    [
        (QR, HIGH, 1.0, 0.686, 0.714),
        (QR, HIGH, 1.5, 1.034, 1.066),
        (QR, HIGH, 4.0, 1.073, 1.167),
        (QR, LOW, 4.0, 2.175, 2.305),
        (CCM, LOW, 1.0, 0.340, 0.360),
        (CCM, LOW, 1.5, 0.512, 0.538),
        (CCM, HIGH, 4.0, 0.534, 0.586),
        (CCM, LOW, 4.0, 1.085, 1.155),
    ],
)
def test_sense_voltages_at_the_corners(sel, dutyon, adim, low, high):
    for corner, volts in [("low", low), ("high", high)]:
        bench = started(sel=sel, dutyon=dutyon, adim=adim, tied=["adim"], corner=corner)
        assert bench.amperes == pytest.approx(volts / 2 if sel == QR else volts)


def test_the_rating_is_judged_at_the_typical_figures():
    assert started(max_current=0.35, corner="high").amperes == pytest.approx(0.36)


@pytest.mark.parametrize(
    ("corner", "factor", "mask", "amperes"), [("low", 0.8, 10 * US, 0.34), ("high", 1.2, 20 * US, 0.36)]
)
def test_timers_at_the_corners(corner, factor, mask, amperes):
    bench = Bench(pwm=HIGH, corner=corner)
    bench.assert_lights_after(524 * MS * factor, amperes)
    for fault, timer in [("cs_ovp", mask), ("cs_leb", 60 * US * factor), ("uvlo", 0)]:
        start, bench.edges[:] = bench.clock.now(), []
        bench.model.inject(fault)
        bench.sleep(MS)
        bench.model.clear()
        bench.assert_lights_after(timer + 524 * MS * factor - MS, amperes)
        assert bench.edges[:1] == pytest.approx([start + timer] if timer else [], abs=1e-9)


@pytest.mark.parametrize(("corner", "long_dark"), [("low", 419.2 * MS), ("high", 628.8 * MS)])
@pytest.mark.parametrize(("margin", "trips"), [(-MS, True), (MS, False)])
def test_the_long_dark_at_the_corners(corner, long_dark, margin, trips):
    bench = started(corner=corner)
    bench.pwm.set(LOW)
    bench.sleep(long_dark + margin)
    bench.model.inject("fb_max")
    bench.sleep(100 * US)
    bench.model.clear()
    bench.pwm.set(HIGH)
    assert (bench.amperes == 0) == trips


def test_qr_delay_terms_of_a_string_given_as_leds():
    parts = {"r_cs": 1.4, "v_in": 100, "inductor": 0.2e-3, "t_delay_off": 0.2 * US, "t_delay_on": 0.4 * US}
    assert started(sel=QR, leds_per_string=20, led_vf=3, **parts).amperes == pytest.approx(0.210)


# The coil's current rises at 2 A/us and falls at 0.25 A/us, so 0.25 us of blanking is 0.5 A.
HIGH_SUPPLY = {"v_in": 450, "v_led": 50, "inductor": 0.2e-3}
UNDER_60_US = Waveform.pulses(0.01, 200)


@pytest.mark.provokes("unregulated")
@pytest.mark.parametrize(("t_delay_off", "peak"), [(0, 0.5), (0.1 * US, 0.7)])
def test_qr_current_stops_falling_at_the_minimum_on_time(t_delay_off, peak):
    bench = started(UNDER_60_US, sel=QR, adim=0.72, t_delay_off=t_delay_off, **HIGH_SUPPLY)
    assert (bench.amperes, bench.rules) == (pytest.approx((peak + 0.004) / 2 * 0.01), [])
    bench.adim.set(0.45)
    bench.sleep(1)
    assert (bench.amperes, bench.rules) == (pytest.approx(peak / 2 * 0.01), ["unregulated"])
    assert bench.edges == []


@pytest.mark.provokes("unregulated")
def test_60_us_at_the_minimum_on_time_trips_cs_leb():
    bench = started(sel=QR, adim=0.71, **HIGH_SUPPLY)
    bench.sleep(MS)
    bench.adim.set(1.0)
    bench.assert_lights_after(524 * MS + 60 * US - MS)
    assert bench.edges == pytest.approx([0.6 + 60 * US, 1.124 + 60 * US], abs=1e-9)


@pytest.mark.parametrize(("corner", "trips"), [("low", True), ("high", False)])
def test_the_corner_moves_the_edge_of_regulation_but_not_the_rule(corner, trips):
    bench = started(sel=QR, adim=0.72, corner=corner, **HIGH_SUPPLY)
    bench.sleep(MS)
    assert bench.failb.high != trips


@pytest.mark.provokes("unregulated")
def test_an_off_time_under_500_ns_trips_zt_leb():
    """The coil's current falls at 0.8 A/us, so the peak must reach 0.4 A."""
    bench = started(sel=QR, adim=0.58, v_in=100, v_led=80, inductor=0.1e-3)
    assert (bench.amperes, bench.rules) == (pytest.approx(0.203), [])
    bench.adim.set(0.57)
    bench.sleep(MS)
    assert (bench.amperes, bench.edges) == (0, [])


@pytest.mark.parametrize(("corner", "peak"), [("low", 0.3), ("typical", 0.4), ("high", 0.5)])
def test_the_maximum_on_time_cuts_the_peak_and_trips_cs_low(corner, peak):
    bench = started(
        Waveform.pulses(0.008, 200), sel=QR, tied=["adim"], corner=corner, v_in=80, v_led=60, inductor=1e-3
    )
    assert bench.amperes == pytest.approx(peak / 2 * 0.008)
    bench.pwm.set(HIGH)
    bench.sleep(MS)
    assert (bench.amperes, bench.edges) == (0, [])


def test_the_800_khz_ceiling_lowers_the_current():
    """0.35 us up to 0.7 A and 0.7 us down again fill 1.05 us of the 1.25 us period."""
    assert started(sel=QR, v_in=300, v_led=100, inductor=0.1e-3).amperes == pytest.approx(0.35 * 1.05 / 1.25)


def test_a_supply_under_the_string_is_dark_and_not_the_hosts_doing():
    assert started(v_in=50, v_led=60, inductor=1e-3).amperes == 0


@pytest.mark.parametrize(("corner", "trips"), [("low", False), ("high", True)])
def test_a_ccm_on_time_under_500_ns_runs_away(corner, trips):
    """A duty of 15 % lasts 0.5 us at 300 kHz."""
    bench = started(LOW, corner=corner, tied=["adim"], v_in=400, v_led=60, inductor=1e-3, r_rt=50e3)
    bench.pwm.set(Waveform.pulses(0.008, 200))
    assert bench.amperes == pytest.approx((0.714 if trips else 0.340) * 0.008)
    bench.pwm.set(HIGH)
    bench.sleep(MS)
    assert bench.failb.high != trips


@pytest.mark.provokes("unregulated")
def test_ccm_current_at_the_minimum_on_time():
    """0.5 us up to 1 A and 4 us down again, 150,000 times a second."""
    bench = started(UNDER_60_US, adim=0.45, r_rt=100e3, **HIGH_SUPPLY)
    assert bench.amperes == pytest.approx(0.5 * 4.5 * US * 150e3 * 0.01)


@pytest.mark.parametrize("duty", [1, 0.1])
def test_the_output_capacitor_charges_before_the_first_light(duty):
    bench = started(Waveform.pulses(duty, 200), c_out=10e-6, v_led=70)
    bench.assert_lights_after(2 * MS / duty, 0.35 * duty)
    bench.pwm.set(LOW)
    bench.sleep(10)
    bench.pwm.set(HIGH)
    assert bench.amperes == pytest.approx(0.35)


def test_a_shorted_string_empties_the_output_capacitor():
    bench = started(c_out=10e-6, v_led=70)
    bench.sleep(0.1)
    bench.model.inject("led_short")
    bench.model.clear()
    bench.assert_lights_after(2 * MS)


@pytest.mark.parametrize(
    ("corner", "peak", "timeout"), [("low", 0.686, 20), ("typical", 0.7, 25), ("high", 0.714, 30)]
)
def test_the_zt_timeout_starts_a_pulse_before_the_coil_is_empty(corner, peak, timeout):
    """The coil's current falls at 0.02 A/us, so it would take 35 us to empty."""
    bench = started(sel=QR, corner=corner, v_in=100, v_led=20, inductor=1e-3)
    bench.sleep(MS)
    assert bench.amperes == pytest.approx(peak - 0.02 * timeout / 2)


@pytest.mark.parametrize(
    ("corner", "r_rt", "duty"),
    [("low", 100e3, 0.90), ("typical", 100e3, 0.95), ("high", 100e3, 0.99), ("low", 300e3, 15 * US * 47.5e3)],
)
@pytest.mark.parametrize(("margin", "lit"), [(-0.1, True), (0.1, False)])
def test_a_string_that_needs_more_than_the_longest_ccm_pulse_trips_fb_max(corner, r_rt, duty, margin, lit):
    bench = started(corner=corner, v_in=100, v_led=100 * duty + margin, inductor=2e-3, r_rt=r_rt)
    bench.sleep(MS)
    assert (bench.amperes > 0, bench.edges) == (lit, [])


@pytest.mark.parametrize(
    ("corner", "cs_low_v", "gain", "offset", "hertz"),
    [
        ("low", 0.05, 0.344, -0.004, 142.5e3),
        ("typical", 0.10, 0.35, 0, 150e3),
        ("high", 0.15, 0.356, 0.004, 157.5e3),
    ],
)
@pytest.mark.parametrize(("margin", "lit"), [(0.001, True), (-0.001, False)])
def test_a_ccm_peak_under_the_cs_low_voltage_trips_it(corner, cs_low_v, gain, offset, hertz, margin, lit):
    ripple = 50 / 10e-3 * 0.5 / hertz
    adim = (cs_low_v + margin - ripple / 2 - offset) / gain
    bench = started(adim=adim, tied=["adim"], corner=corner, v_in=100, v_led=50, inductor=10e-3, r_rt=100e3)
    bench.sleep(MS)
    assert (bench.amperes > 0, bench.edges) == (lit, [])


@pytest.mark.provokes("odp_duty")
@pytest.mark.parametrize(("corner", "amperes"), [("low", 0.34), ("high", 0.36)])
def test_every_corner_cuts_the_duty_at_the_only_limit_given(corner, amperes):
    assert started(Waveform.pulses(0.5, 100), dutyon=LOW, corner=corner).amperes == pytest.approx(
        0.3 * amperes
    )
