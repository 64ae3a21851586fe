import pytest

from rohmled.errors import RangeError
from rohmled.sim.bd6586 import BD6586Model
from rohmled.sim.clock import VirtualClock
from rohmled.sim.model import Footprint
from rohmled.sim.wires import HIGH, LOW, AnalogWire, LogicWire, Waveform

ALL_LIT, DARK = [20] * 4, [0] * 4


class Bench:
    def __init__(self, r_iset=24e3, dac=None, r_dac=None, tied=None, one_enable=False, parts=(), **layout):
        self.clock = VirtualClock()
        logic = {pin: LogicWire() for pin in ("en1", "en2", "pwm")}
        logic |= {pin: LogicWire(level, tied=True) for pin, level in (tied or {}).items()}
        if one_enable:
            logic["en2"] = logic["en1"]
        self.en1, self.en2, self.pwm = logic.values()
        analog = {} if dac is None else {"iset": AnalogWire(dac)}
        parts = {"r_iset": r_iset, **dict(parts)} | ({"r_dac": r_dac} if r_dac else {})
        self.model = BD6586Model(self.clock, Footprint(parts, logic, analog, **layout))

    def drive(self, en1=HIGH, en2=LOW, pwm=HIGH):
        self.en1.set(en1)
        if self.en2 is not self.en1:
            self.en2.set(en2)
        self.pwm.set(pwm)
        self.clock.sleep(0.01)
        return self

    def milliamps(self):
        return [round(amperes * 1e3, 1) for amperes in self.model.currents()]

    def rules(self):
        return [violation.rule for violation in self.model.violations]


@pytest.mark.parametrize(
    ("en1", "en2", "expected"),
    [(HIGH, HIGH, [0, 20, 20, 0]), (LOW, HIGH, [0, 20, 20, 20]), (HIGH, LOW, ALL_LIT), (LOW, LOW, DARK)],
)
def test_truth_table(en1, en2, expected):
    bench = Bench().drive(en1, en2, LOW)
    assert bench.milliamps() == DARK
    assert bench.drive(en1, en2, HIGH).milliamps() == expected


@pytest.mark.parametrize(
    ("r_iset", "milliamps"),
    [
        (19.2e3, 25),
        (19.6e3, 24.5),
        (24e3, 20),
        (25.5e3, 18.8),
        (27e3, 17.8),
        (28e3, 17.1),
        (30e3, 16),
        (33e3, 14.5),
        (48e3, 10),
    ],
)
def test_current_by_resistor(r_iset, milliamps):
    assert Bench(r_iset).drive().milliamps() == [milliamps] * 4


@pytest.mark.parametrize(
    ("volts", "milliamps"), [(0.05, 19.4), (0.2, 14.4), (0.4, 7.7), (0.5, 4.4), (0.6, 1.0), (0.7, 0)]
)
def test_current_by_dac(volts, milliamps):
    assert Bench(470e3, dac=volts).drive().milliamps() == [milliamps] * 4


def test_dac_resistor_scales_the_current():
    assert Bench(470e3, dac=0.0, r_dac=48e3).drive().milliamps() == [11.0] * 4


@pytest.mark.parametrize(
    ("strings", "outputs_per_string", "en1", "en2", "expected"),
    [
        (3, 1, LOW, HIGH, [0, 20, 20, 20]),
        (2, 1, HIGH, HIGH, [0, 20, 20, 0]),
        (2, 2, HIGH, LOW, [40, 40]),
        (1, 2, HIGH, HIGH, [40, 0]),
        (1, 3, LOW, HIGH, [60]),
        (None, 3, LOW, HIGH, [60]),
        (1, 4, HIGH, LOW, [80]),
    ],
)
def test_string_layouts(strings, outputs_per_string, en1, en2, expected):
    bench = Bench(strings=strings, outputs_per_string=outputs_per_string)
    assert bench.drive(en1, en2).milliamps() == expected


def test_strings_keep_their_output_numbers():
    bench = Bench(strings=3).drive(LOW, HIGH)
    bench.model.inject("led_open", 4)
    assert bench.milliamps() == [0, 20, 20, 0]
    with pytest.raises(RangeError, match="2, 3, 4"):
        bench.model.inject("led_open", 1)


def test_a_single_output_is_refused():
    with pytest.raises(RangeError, match="2, 3 or 4 outputs"):
        Bench(strings=1)


@pytest.mark.parametrize(
    ("pin", "duty", "hertz"),
    [
        ("pwm", 0.004, 200),
        ("pwm", 0.996, 200),
        ("pwm", 0.5, 99.95),
        ("pwm", 0.5, 10_005),
        ("en1", 0.01, 200),
        ("en1", 0.99, 200),
        ("en1", 0.5, 99.95),
        ("en1", 0.5, 1000.5),
    ],
)
def test_dimming_at_its_limits(pin, duty, hertz):
    bench = Bench().drive(**{pin: Waveform.pulses(duty, hertz)})
    assert bench.model.currents() == pytest.approx([0.02 * duty] * 4)


def test_power_control_of_three_strings():
    assert Bench(strings=3).drive(LOW, Waveform.pulses(0.25, 200)).milliamps() == [0, 5, 5, 5]


def test_power_control_of_two_strings_on_one_signal():
    bench = Bench(strings=2, one_enable=True, tied={"pwm": HIGH})
    for wave, milliamps in [(Waveform.pulses(0.25, 200), 5), (HIGH, 20), (LOW, 0)]:
        assert bench.drive(wave).milliamps() == [0, milliamps, milliamps, 0]


@pytest.mark.parametrize(
    ("fault", "during"),
    [
        (("led_open", 2), [20, 0, 20, 20]),
        (("led_short", 2), [0, 20, 0, 0]),
        (("led_short_minor", 2), ALL_LIT),
        (("ocp",), ALL_LIT),
        (("ovp",), DARK),
        (("scp",), DARK),
        (("sbd_open",), DARK),
        (("iset_short",), DARK),
        (("tsd",), DARK),
        (("uvlo",), DARK),
        (("vbat_off",), DARK),
    ],
)
def test_fault_acts_at_once_and_never_latches(fault, during):
    bench = Bench().drive()
    bench.model.inject(*fault)
    assert bench.milliamps() == during
    bench.clock.sleep(10)
    assert bench.milliamps() == during
    bench.model.clear()
    assert bench.milliamps() == ALL_LIT


def test_short_in_an_unselected_string_starves_nothing():
    bench = Bench().drive(LOW, HIGH)
    bench.model.inject("led_short", 1)
    assert bench.milliamps() == [0, 20, 20, 20]


@pytest.mark.provokes("over_current")
def test_limiter_holds_a_4k7_setting_to_60_ma():
    assert Bench(4.7e3).drive().milliamps() == [60] * 4


@pytest.mark.provokes("over_current")
@pytest.mark.parametrize(
    "board", [{"r_iset": 19e3}, {"dac": 0.4}, {"max_current": 0.039, "outputs_per_string": 2}]
)
def test_over_current_counts_only_while_lit(board):
    bench = Bench(**board).drive(pwm=LOW)
    assert bench.rules() == []
    assert bench.drive().rules() == ["over_current"]


@pytest.mark.provokes("under_current")
def test_current_under_10_ma_without_a_dac():
    assert Bench(51e3).drive().rules() == ["under_current"]


@pytest.mark.provokes("selection_changed")
@pytest.mark.parametrize("pwm", [HIGH, Waveform.pulses(0.5, 200)])
def test_each_change_of_selection_while_pwm_is_high(pwm):
    bench = Bench().drive(pwm=pwm)
    bench.en2.drive(True)
    bench.en1.drive(False)
    assert bench.rules() == ["selection_changed"] * 2


def test_selection_may_change_at_any_speed_while_pwm_is_low():
    bench = Bench().drive().drive(pwm=LOW)
    assert bench.drive(LOW, HIGH).milliamps() == [0, 20, 20, 20]


def test_selection_may_change_by_way_of_off():
    assert Bench().drive().drive(LOW, LOW).drive(LOW, HIGH).milliamps() == [0, 20, 20, 20]


def test_selection_may_change_where_pwm_is_tied_high():
    assert Bench(tied={"pwm": HIGH}).drive(HIGH, HIGH).milliamps() == [0, 20, 20, 0]


@pytest.mark.provokes("selection_changed")
def test_pulses_on_one_of_two_high_enables_alternate_the_selection():
    bench = Bench().drive(Waveform.pulses(0.25, 200), HIGH)
    assert (bench.milliamps(), bench.rules()) == ([0, 20, 20, 15], ["selection_changed"])


@pytest.mark.provokes("selection_changed")
def test_two_separate_pulse_trains_do_not_hold_a_selection():
    wave = Waveform.pulses(0.25, 200)
    assert Bench().drive(wave, wave).rules() == ["selection_changed"]


@pytest.mark.provokes("unconnected_output")
def test_enabling_an_unconnected_output():
    bench = Bench(strings=3).drive(pwm=LOW)
    assert bench.rules() == []
    assert (bench.drive().milliamps(), bench.rules()) == ([0, 20, 20, 20], ["unconnected_output"])


def test_unconnected_output_forced_by_a_tie_is_the_boards_doing():
    assert Bench(strings=3, tied={"en2": LOW}).drive().rules() == []


@pytest.fixture(params=["train first", "gate first"])
def rules_broken_by(request):
    """Pulse one pin and raise the other, in either order. Nothing may be recorded until both are done."""

    def dim(pin, duty, hertz):
        bench = Bench()
        dimmer, gate = (bench.pwm, bench.en1) if pin == "pwm" else (bench.en1, bench.pwm)
        steps = [(dimmer, Waveform.pulses(duty, hertz)), (gate, HIGH)]
        for wire, wave in steps if request.param == "train first" else reversed(steps):
            assert bench.rules() == []
            wire.set(wave)
        return bench.rules()

    return dim


@pytest.mark.provokes("short_on_time")
@pytest.mark.parametrize(("pin", "duty"), [("pwm", 0.0039), ("en1", 0.0099)])
def test_short_on_time(rules_broken_by, pin, duty):
    assert rules_broken_by(pin, duty, 200) == ["short_on_time"]


@pytest.mark.provokes("short_off_time")
@pytest.mark.parametrize(("pin", "duty"), [("pwm", 0.9961), ("en1", 0.9901)])
def test_short_off_time(rules_broken_by, pin, duty):
    assert rules_broken_by(pin, duty, 200) == ["short_off_time"]


@pytest.mark.provokes("frequency_out_of_range")
@pytest.mark.parametrize(("pin", "hertz"), [("pwm", 99.8), ("pwm", 10_020), ("en1", 99.8), ("en1", 1002)])
def test_frequency_out_of_range(rules_broken_by, pin, hertz):
    assert rules_broken_by(pin, 0.5, hertz) == ["frequency_out_of_range"]


@pytest.mark.provokes("short_on_time", "short_off_time")
@pytest.mark.parametrize(("pin", "minimum"), [("pwm", 20e-6), ("en1", 50e-6)])
def test_steady_levels_that_end_too_soon(pin, minimum):
    bench = Bench(one_enable=True).drive()
    wire = getattr(bench, pin)
    for seconds in (minimum, minimum, minimum - 1e-6, minimum - 1e-6, minimum):
        wire.drive(not wire.high)
        bench.clock.sleep(seconds)
    assert bench.rules() == ["short_off_time", "short_on_time"]


@pytest.mark.provokes("double_dimming")
def test_dimming_both_ways_at_once():
    bench = Bench().drive(Waveform.pulses(0.5, 200), LOW, Waveform.pulses(0.5, 5000))
    assert (bench.milliamps(), bench.rules()) == ([5] * 4, ["double_dimming"])


@pytest.mark.provokes("input_before_vbat")
@pytest.mark.parametrize("pin", ["en1", "en2", "pwm"])
def test_input_rising_without_vbat(pin):
    bench = Bench()
    bench.model.inject("vbat_off")
    getattr(bench, pin).drive(True)
    assert bench.rules() == ["input_before_vbat"]


def test_input_rising_in_under_voltage_is_not_the_hosts_doing():
    bench = Bench()
    bench.model.inject("uvlo")
    assert (bench.drive().milliamps(), bench.rules()) == (DARK, [])


@pytest.mark.parametrize(("corner", "milliamps"), [("low", 19), ("high", 21)])
def test_current_at_the_corners_breaks_no_rule(corner, milliamps):
    assert Bench(corner=corner, max_current=0.02).drive().milliamps() == [milliamps] * 4


@pytest.mark.parametrize(("corner", "iset_v", "factor"), [("low", 0.5, 0.95), ("high", 0.7, 1.05)])
@pytest.mark.parametrize("volts", [0.05, 0.4, 0.6])
def test_the_iset_voltage_spreads_the_current_of_a_dac(corner, iset_v, factor, volts):
    amperes = max(0, iset_v / 470e3 + (iset_v - volts) / 24e3) * 800 * factor
    bench = Bench(470e3, dac=volts, corner=corner, max_current=0.02).drive()
    assert bench.model.currents() == pytest.approx([amperes] * 4)


@pytest.mark.provokes("over_current")
@pytest.mark.parametrize(("corner", "milliamps"), [("low", 35), ("high", 90)])
def test_limiter_at_the_corners(corner, milliamps):
    assert Bench(4.7e3, corner=corner).drive().milliamps() == [milliamps] * 4


# With no slope resistance the light comes all at once, at 19.5 V and the LED pin's voltage.
PANEL = {"c_out": 2.2e-6, "v_in": 4, "leds_per_string": 6, "led_vf": 3.25, "led_resistance": 0}


def rise(limit=1.5, volts=20):
    return 2.2e-6 * (volts - 4) / (0.9 * limit * 4 / volts)


def assert_lights_after(bench, seconds):
    bench.clock.sleep(seconds - 1e-7)
    assert not any(bench.model.currents())
    bench.clock.sleep(2e-7)
    assert all(bench.model.currents())


@pytest.mark.parametrize("missing", ["c_out", "v_in", "leds_per_string", "led_vf"])
def test_light_is_immediate_without_the_parts_of_a_rise(missing):
    bench = Bench(parts={name: value for name, value in PANEL.items() if name != missing})
    bench.pwm.set(HIGH)
    bench.en1.set(HIGH)
    assert bench.milliamps() == ALL_LIT


@pytest.mark.parametrize(
    ("corner", "limit", "volts"), [("low", 1.1, 19.9), ("typical", 1.5, 20), ("high", 2.5, 20.1)]
)
def test_light_follows_soft_start_and_the_rise(corner, limit, volts):
    bench = Bench(parts=PANEL, corner=corner)
    bench.pwm.set(HIGH)
    bench.en1.set(HIGH)
    assert_lights_after(bench, 1e-3 + rise(limit, volts))


@pytest.mark.parametrize(
    ("en1", "pwm", "seconds"),
    [
        (HIGH, Waveform.pulses(0.5, 200), 1e-3 + rise()),
        (HIGH, Waveform.pulses(0.1, 200), 15e-3 + rise()),
        (HIGH, Waveform.pulses(0.5, 10e3), 0.3e-3 + rise()),
        (Waveform.pulses(0.01, 200), HIGH, 15e-3 + rise() / 0.01),
    ],
)
def test_soft_start_lasts_for_three_pulses_under_1_ms(en1, pwm, seconds):
    bench = Bench(parts=PANEL)
    bench.pwm.set(pwm)
    bench.en1.set(en1)
    assert_lights_after(bench, seconds)


@pytest.mark.parametrize(("pwm", "soft_start"), [(LOW, 1e-3), (HIGH, 0)])
def test_only_three_low_pins_arm_soft_start_again(pwm, soft_start):
    bench = Bench(parts=PANEL).drive().drive(LOW, LOW, pwm)
    bench.clock.sleep(5)
    bench.pwm.set(HIGH)
    bench.en1.set(HIGH)
    assert_lights_after(bench, soft_start + rise())


def test_no_soft_start_follows_a_protection():
    bench = Bench(parts=PANEL).drive()
    bench.model.inject("scp")
    bench.model.clear()
    assert_lights_after(bench, rise())


def test_leakage_drains_the_output_and_the_slope_sets_the_light():
    """8 uA take 0.24 V from 2.2 uF in 66 ms, which is half of what 20 mA drop in six LEDs of 4 ohms."""
    bench = Bench(parts=PANEL | {"led_resistance": 4}).drive()
    bench.en1.set(LOW)
    bench.clock.sleep(0.066)
    bench.en1.set(HIGH)
    assert bench.milliamps() == [10] * 4
    assert bench.drive().milliamps() == ALL_LIT


@pytest.mark.parametrize("parts", [PANEL, {"led_resistance": 0}])
@pytest.mark.parametrize(
    ("corner", "ovp_v", "pin_v"), [("low", 25.0, 0.4), ("typical", 25.5, 0.5), ("high", 26.0, 0.6)]
)
@pytest.mark.parametrize(("margin", "lit"), [(-0.01, True), (0.01, False)])
def test_the_over_voltage_limit_caps_the_output(parts, corner, ovp_v, pin_v, margin, lit):
    string = {"leds_per_string": 7, "led_vf": (ovp_v - pin_v + margin) / 7}
    assert any(Bench(parts=parts | string, corner=corner).drive().milliamps()) == lit


def test_a_string_just_over_the_limit_is_dim():
    """25.5 V is 0.28 V short, which is half of what 20 mA drop in seven LEDs of 4 ohms."""
    assert Bench(parts={"leds_per_string": 7, "led_vf": 25.28 / 7}).drive().milliamps() == [10] * 4
