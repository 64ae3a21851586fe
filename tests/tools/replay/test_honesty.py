"""What a capture does not show is neither a violation nor a pass."""

import math
import random
from itertools import accumulate, pairwise
from unittest import mock

import pytest

import rohmled
from rohmled.sim.bd81a74 import BD81A74Model
from tests.rigs.boards import AMPERES, DAC, chip
from tests.rigs.firmware import MEGAHERTZ, MS, NS, US, Wires

LAMP, KEYS, DASH, PANEL = chip("BD9394"), chip("BD6586"), chip("BD81A74"), chip("BD9202")
ODP = chip("BD94062", pins={"dutyon": "low"})
T = 20.0003 * MS


def found(report):
    return [each.rule for each in report.violations], {each.rule: each.reason for each in report.unjudged}


def serial(en=0, **more):
    return Wires(40 * MS, cs=0, clk=0, di=0, en=en, **more).at(1 * MS, en=1)


@pytest.mark.parametrize("phase", [0, 0.1, 0.19, 0.2, 0.6, 0.999])
@pytest.mark.parametrize(
    ("table", "levels"),
    [
        (LAMP, {"stb": 1}),
        (KEYS, {"en1": 1, "en2": 0}),
        (DASH, {"en": 1, "leden1": 0, "leden2": 0}),
        (ODP, {}),
    ],
    ids=["BD9394", "BD6586", "BD81A74", "BD94062"],
)
def test_a_capture_may_begin_and_end_anywhere_in_a_running_train(judge, table, levels, phase):
    wires = Wires(50.01 * MS - phase * MS, pwm=0, **levels).pulses("pwm", -phase * MS, 0.06, 1e3, 0.2 * MS)
    report = judge(table, wires, MEGAHERTZ)
    assert report.violations == []
    assert report.mean_currents[0] == pytest.approx(0.2 * AMPERES[table["model"]], rel=0.01)


def test_a_cut_pulse_is_not_a_short_one_but_the_next_is(judge):
    wires = Wires(0.1, stb=1, pwm=1).at(2 * US, pwm=0).at(0.1 - 2 * US, pwm=1)
    assert judge(LAMP, wires).violations == []
    (broken,) = judge(LAMP, wires.at(T, pwm=1).at(T + 2 * US, pwm=0)).violations
    assert (broken.rule, broken.count) == ("short_on_time", 1)


def test_an_enable_that_is_low_at_the_start_has_been_low_for_long(judge):
    assert judge(DASH, Wires(0.01, en=0, pwm=0, leden1=0, leden2=0).at(5 * US, en=1)).violations == []


def test_a_start_before_the_capture_is_neither_failed_nor_passed(judge):
    slow = chip("BD9394", parts={"t_rise": "100ms"})
    broken, unjudged = found(judge(slow, Wires(1, stb=1, pwm=0).pulses("pwm", 0, 1, 200, 50 * US)))
    assert (broken, list(unjudged)) == ([], ["start_up_unfinished"])


def test_registers_that_were_written_before_the_capture_are_not_blamed(judge):
    report = judge(chip("BD9202", outputs_per_string=2), serial(en=1).frame(T, 0x01FF))
    assert (report.violations, "tied_without_paradrv" in found(report)[1]) == ([], True)
    assert "unknown at the start" in report.notes[0]


def test_a_frame_that_either_end_cuts_is_left_out(judge):
    wires = (
        Wires(0.01, cs=1, clk=0, di=0, en=1).frame(0, 0x55, 7).frame(1 * MS, 0x0255).frame(9.9 * MS, 0x0355)
    )
    report = judge(PANEL, wires)
    assert (report.violations, [each.address for each in report.writes]) == ([], [2])


def test_a_frame_that_triggered_the_capture_counts(judge):
    report = judge(PANEL, Wires(0.01, cs=1, clk=0, di=0, en=1).frame(0, 0x0255))
    assert (report.violations, [each.value for each in report.writes]) == ([], [0x55])


def test_the_repeats_of_a_mistake_are_one_finding_with_their_count(judge):
    wires = Wires(2, stb=0, pwm=0).pulses("pwm", 0, 2, 1e3, 20 * US).at(0.4995, stb=1).at(1.4995, stb=0)
    (broken,) = judge(LAMP, wires, MEGAHERTZ).violations
    assert (broken.time, broken.count) == (0.5, 1000)
    assert broken.detail == "PWM high for 20.00 us, under the minimum of 30 us"


@pytest.mark.parametrize("seed", range(20))
def test_a_samples_jitter_never_turns_a_verdict_round(judge, seed):
    dice = random.Random(seed)
    rate = dice.choice([2e5, 5e5, 1e6, 4e6, 24e6])
    on, hertz = dice.uniform(20 * US - 2 / rate, 20 * US + 2 / rate), dice.uniform(9.9e3, 10.1e3)
    wires = Wires(0.02, en1=1, en2=0, pwm=0).pulses("pwm", dice.random() * MS, 0.02, hertz, on)
    broken, unjudged = found(judge(KEYS, wires, rate))
    for rule, is_wrong in (("short_on_time", on < 20 * US), ("frequency_out_of_range", hertz > 10.01e3)):
        assert rule in unjudged or (rule in broken) == is_wrong


def test_a_pulse_within_a_sample_of_the_limit_is_unjudged(judge):
    wires = Wires(0.1, stb=0, pwm=0).at(MS, stb=1).pulses("pwm", T, 0.1, 1e3, 30 * US)
    assert found(judge(LAMP, wires, MEGAHERTZ)) == (
        [],
        {"short_on_time": "at 0.020001 s it is too near the limit for a sample of 1 us"},
    )


def test_a_fade_is_caught_at_its_first_short_pulse(judge):
    wires = Wires(0.2, stb=1, pwm=0)
    for number in range(100):
        wires.at(T + number * MS, pwm=1).at(T + number * MS + (104.5 - number) * US, pwm=0)
    (broken,) = judge(LAMP, wires).violations
    assert (broken.time, broken.count) == (pytest.approx(T + 75 * MS), 25)


def test_a_pause_in_a_train_and_a_blinking_lamp_are_no_frequency(judge):
    wires = (
        Wires(3, en1=1, en2=0, pwm=0).pulses("pwm", 0, 0.1, 100, 2 * MS).pulses("pwm", 0.11, 0.2, 100, 2 * MS)
    )
    assert found(judge(KEYS, wires.pulses("pwm", 0.5, 3, 4, 0.1)))[0] == []


def test_a_pin_may_move_right_after_the_last_pulse(judge):
    wires = Wires(0.1, en1=1, en2=0, pwm=0).pulses("pwm", 0, 0.05, 1e3, 0.2 * MS).at(49.21 * MS, en2=1)
    report = judge(KEYS, wires)
    assert (report.violations, report.mean_currents[1]) == ([], pytest.approx(0.02 * 0.2 / 2))


def test_edges_in_one_sample_have_no_order(judge):
    wires = Wires(0.04, en=0, pwm=0, leden1=0, leden2=0).at(T, en=1).at(T + 100 * NS, leden1=1)
    assert found(judge(DASH, wires))[0] == ["leden_changed_while_on"]
    broken, unjudged = found(judge(DASH, wires, MEGAHERTZ))
    assert (broken, "same sample" in unjudged["leden_changed_while_on"]) == ([], True)


def test_24_mhz_cannot_judge_the_set_up_time_of_a_fast_frame(judge):
    wires = serial().frames(T, [0x0255] * 4, period=125 * NS)
    report = judge(PANEL, wires, 24 * MEGAHERTZ)
    assert (report.violations, "spi_data_setup" in found(report)[1]) == ([], True)
    assert [each.value for each in report.writes] == [0x55] * 4


def test_the_mean_of_a_frames_periods_convicts_a_fast_clock(judge):
    assert "spi_clock" in found(judge(PANEL, serial().frame(T, 0, period=91 * NS), 48 * MEGAHERTZ))[0]


@pytest.mark.parametrize("hertz", [0.6e6, 0.97e6, 1e6, 1.06e6, 1.3e6, 2.1e6, 4e6, 8e6])
def test_a_clock_that_the_samples_cannot_follow_convicts_nobody(judge, hertz):
    wires = serial().frames(T, [0x0001, *range(0x0200, 0x1000, 0x0133)], period=1 / hertz)
    report = judge(PANEL, wires, MEGAHERTZ)
    assert report.violations == []
    assert {"frame_length", "spi_clock", "forbidden_address", "over_current"} <= found(report)[1].keys()


def test_data_that_moves_on_the_sampling_edge_is_the_wrong_mode(judge):
    wires = serial().frame(T, 0x0A55, mode=1)
    assert found(judge(PANEL, wires))[0] == ["spi_mode"]
    broken, unjudged = found(judge(PANEL, wires, MEGAHERTZ))
    assert (broken, "spi_mode" in unjudged) == ([], True)


@pytest.mark.parametrize("mode", range(4))
def test_each_mode_is_read_as_the_board_file_says(judge, mode):
    wires = Wires(0.04, cs=1, clk=mode >> 1, di=0, en=1).frame(T, 0x0A55, mode=mode, select=0)
    report = judge(chip("BD9202", spi={"mode": mode, "select": "low"}), wires)
    assert (report.violations, [each[2:] for each in report.writes]) == (
        [],
        [("SETPWM51", 0x0A, 0x55, {"PWMLED5": 0x55})],
    )


def test_the_wrong_select_level_passes_nothing(judge):
    report = judge(chip("BD9202", spi={"select": "low"}), serial().frames(T, [0x01FF] * 3), MEGAHERTZ)
    assert found(report)[1]["frame_length"].endswith("its select was low")
    assert {"frame_length", "forbidden_address", "over_current"} <= found(report)[1].keys()


def test_traffic_to_a_disabled_chip_breaks_no_rule(judge):
    wires = Wires(0.04, cs=0, clk=0, di=0, en=0).frame(T, 0x3F00, 12, period=50 * NS)
    assert judge(PANEL, wires).violations == []


def test_a_given_level_cannot_pass_a_rule_about_its_edges(judge):
    wires = Wires(0.1, pwm=0, en=0).at(0.06, en=1)
    broken, unjudged = found(judge(DASH, wires, leden1="high", leden2="low"))
    assert (broken, unjudged["leden_high_while_off"]) == ([], "leden1 was not captured")
    assert "restart_too_soon" not in unjudged


def test_a_given_voltage_is_judged(judge):
    wires = Wires(0.1, pwm=1)
    assert found(judge(chip("BD94062", pins={"adim": DAC}), wires, adim="1.6V"))[0] == ["adim_range"]


def test_a_tied_pin_that_moves_in_the_capture_is_judged(judge):
    wires = Wires(0.1, stb=1, pwm=0).pulses("pwm", 0, 0.1, 1e3, 10 * US)
    assert found(judge(chip("BD9394", pins={"pwm": "high"}), wires))[0] == ["short_on_time"]


def test_a_stretch_with_no_data_is_no_pause(judge):
    wires = Wires(0.5, en=1, pwm=0, leden1=0, leden2=0).pulses("pwm", 0, 0.1, 1e3, 0.5 * MS)
    wires.at(0.1, pwm="x").at(0.3, pwm=0).pulses("pwm", 0.301, 0.5, 1e3, 0.5 * MS)
    broken, unjudged = found(judge(DASH, wires))
    assert (broken, unjudged["pwm_while_stopped"]) == ([], "pwm has no data at 0.100000 s")


@pytest.mark.parametrize("resolution", [1e-4, 0.02, 0.04], ids=["fine", "8 bits", "coarse"])
@pytest.mark.parametrize(("dip", "rules"), [(0.95, []), (0.85, ["vset_range"])])
def test_a_scopes_noise_is_no_violation_and_hides_none(judge, resolution, dip, rules):
    dice, wires = random.Random(1), serial(vset=0.0).frame(5 * MS, 0x01FF)
    for sample in range(1, 8000):
        volts = 0.03 if sample < 400 else dip if 4000 <= sample < 4400 else 0.95
        wires.at(sample * 5 * US, vset=round(dice.gauss(volts, 0.025) / resolution) * resolution)
    report = judge(chip("BD9202", pins={"vset": DAC}), wires, 2e5)
    assert found(report)[0] == rules
    assert [each.time for each in report.violations] == pytest.approx([20 * MS] * len(rules), abs=50 * US)


def test_an_analog_channel_feeds_a_logic_pin_through_hysteresis(judge):
    dice, wires = random.Random(2), Wires(0.02, stb=1, pwm=0.0)
    for sample in range(1, 10_000):  # a slow triangle of 500 Hz, with noise
        volts = 3.3 * abs(sample % 1000 - 500) / 500 + dice.uniform(-0.25, 0.25)
        wires.at(sample * 2 * US, pwm=round(volts, 2))
    report = judge(LAMP, wires, 5e5)
    assert report.violations == []
    assert report.mean_currents[0] == pytest.approx(AMPERES["BD9394"] * (1 - 1.1 / 3.3), rel=0.05)


def test_a_fail_pin_is_compared_with_the_models(judge):
    wires = serial(fail1=1, fail2=1).frame(5 * MS, 0x01FF)
    assert judge(PANEL, wires).fail_differences == []
    (missed,) = judge(chip("BD9202", sim={"faults": ["led_open:2"]}), wires).fail_differences
    assert (missed.pin, missed.detail.startswith("high for 34")) == ("fail2", True)
    report = judge(PANEL, wires.at(T, fail2=0).at(T + 5 * MS, fail2=1))
    (extra,) = report.fail_differences
    assert (bool(report), extra.time, extra.detail) == (True, T, "low for 5 ms, while the model has it high")


def test_a_chip_is_not_blamed_for_a_shared_fail_line(board_file, tmp_path):
    path = board_file(a=chip("BD94062", "a"), b=chip("BD94062", "b", pins={"failb": "afailb"}))
    capture = Wires(0.1, apwm=0, bpwm=0, failb=0).vcd(tmp_path / "run.vcd")
    assert rohmled.replay(path, capture, "a")["a"].fail_differences == []
    assert len(rohmled.replay(path, capture)["a"].fail_differences) == 1


@pytest.mark.parametrize("most_ms", [1, 9], ids=["even", "uneven"])
def test_very_many_different_pulses_keep_their_count_and_their_light(judge, monkeypatch, most_ms):
    monkeypatch.setattr("rohmled.tools.replay.trains._FREE_WAVEFORMS", 10)
    dice, wires = random.Random(3), Wires(10, stb=1, pwm=0)
    widths = [dice.randrange(10, 900, 3) * US for _ in range(1000)]
    rises = list(accumulate(dice.randint(1, most_ms) * MS for _ in widths))
    for rise, width in zip(rises, widths, strict=True):
        wires.at(rise, pwm=1).at(rise + width, pwm=0)
    report = judge(LAMP, wires)
    short = [rise for rise, width in zip(rises, widths, strict=True) if width < 30 * US]
    assert [(each.time, each.count) for each in report.violations] == [(pytest.approx(short[0]), len(short))]
    lit_for = 10 * report.mean_currents[0] / AMPERES["BD9394"]
    assert lit_for == pytest.approx(
        math.fsum(widths), abs=max(widths)
    )  # a train runs on to the capture's ends


@pytest.mark.parametrize(("dark_ms", "stops"), [(60, False), (90, True)])
def test_very_many_uneven_pulses_hide_no_long_darkness(judge, monkeypatch, dark_ms, stops):
    monkeypatch.setattr("rohmled.tools.replay.trains._FREE_WAVEFORMS", 10)
    periods = [1 * MS, 4 * MS] * 250
    wires = placed([*periods, dark_ms * MS, *periods], lambda number: (1 + number % 5) * 0.1 * MS)
    low = chip("BD81A74", sim={"corner": "low"})  # which stops after 70 ms
    assert ("pwm_while_stopped" in found(judge(low, wires))[0]) == stops


def test_pulses_at_random_times_cost_the_model_few_changes(judge, monkeypatch):
    monkeypatch.setattr("rohmled.tools.replay.trains._FREE_WAVEFORMS", 10)
    dice, evaluate = random.Random(5), BD81A74Model._evaluate
    periods = [dice.uniform(0.1 * MS, 2 * MS) for _ in range(2000)]
    with mock.patch.object(BD81A74Model, "_evaluate", autospec=True, side_effect=evaluate) as changes:
        report = judge(DASH, placed(periods, lambda _: 40 * US))
    assert changes.call_count < len(periods) / 10
    assert report.mean_currents[0] == pytest.approx(AMPERES["BD81A74"] * 2000 * 40 * US / sum(periods), 0.01)


def test_short_pulses_are_counted_once_each_over_many_bursts(judge, monkeypatch):
    monkeypatch.setattr("rohmled.tools.replay.witness._PULSES_AHEAD", 25)
    wires = Wires(4.1, stb=1, pwm=0)
    for burst in range(20):
        start = 0.05 + burst * 0.2
        wires.pulses("pwm", start, start + 10 * MS, 1e3, (20 if burst % 3 == 1 else 40) * US)
    (broken,) = judge(LAMP, wires).violations
    assert (broken.rule, broken.time, broken.count) == ("short_on_time", pytest.approx(0.25), 7 * 10)


def test_the_mean_of_a_long_blinking_needs_no_record_of_each_edge(judge, monkeypatch):
    monkeypatch.setattr("rohmled.tools.replay.recorder._HELD_CHANGES", 7)
    report = judge(LAMP, Wires(26, stb=1, pwm=0).pulses("pwm", 1, 26, 2, 0.2))
    assert report.mean_currents == pytest.approx([AMPERES["BD9394"] * 50 * 0.2 / 26] * 4, rel=1e-4)


def test_a_select_pulse_with_no_clock_hides_nothing_beside_frames_that_show(judge):
    wires = serial().at(5 * MS, cs=1).at(6 * MS, cs=0).frame(T, 0x01FF)
    assert found(judge(chip("BD9202", strings=4), wires, MEGAHERTZ)) == (["unconnected_output"], {})


@pytest.mark.parametrize(
    ("widths_us", "broken", "unjudged"), [([20], ["short_on_time"], False), ([20, 40, 40], [], True)]
)
def test_round_times_show_a_slow_analyser_only_if_they_jitter(
    board_file, tmp_path, widths_us, broken, unjudged
):
    rows = [f"{n / 1e3:.9f},1\n{n / 1e3 + widths_us[n % len(widths_us)] * US:.9f},0" for n in range(1, 50)]
    (capture := tmp_path / "run.csv").write_text("\n".join(["Time [s],pwm", "0.0,0", *rows, ""]))
    report = rohmled.replay(board_file(lamp=LAMP), capture, pins={"stb": "high"})["lamp"]
    assert (found(report)[0], "short_on_time" in found(report)[1]) == (broken, unjudged)


def placed(periods, width, align=0.0):
    """A running BD81A74. `align` is 0 for pulses that begin their periods, and 1 for those that end them."""
    starts = [0.001, *(0.001 + each for each in accumulate(periods))]
    wires = Wires(starts[-1], en=1, leden1=0, leden2=0, pwm=0)
    for number, (start, period) in enumerate(zip(starts, periods, strict=False)):
        rise = start + align * (period - width(number))
        wires.at(rise, pwm=1).at(rise + width(number), pwm=0)
    return wires


@pytest.mark.parametrize("periods", [(15 * MS, 24 * MS), (20 * US, 35 * US)], ids=["slow", "fast"])
def test_uneven_periods_have_a_frequency_too(judge, periods):
    assert found(judge(DASH, placed(periods * 30, lambda _: 10 * US)))[0] == ["pwm_frequency"]


@pytest.mark.parametrize(("hertz", "findings"), [(101, []), (90, [("pwm_frequency", 1)])])
def test_pwm_from_software_is_judged_by_its_mean(judge, hertz, findings):
    dice = random.Random(4)
    late = [dice.uniform(0, 0.4 * MS) for _ in range(201)]
    report = judge(DASH, placed([1 / hertz + b - a for a, b in pairwise(late)], lambda _: 2 * MS), MEGAHERTZ)
    assert [(each.rule, each.count) for each in report.violations] == findings


@pytest.mark.parametrize("align", [0, 0.5, 1])
def test_a_fade_at_the_lowest_frequency_breaks_no_rule_however_it_is_aligned(judge, align):
    wires = placed([10 * MS] * 80, lambda number: (1 + abs(number - 40) * 0.2) * MS, align)
    assert judge(DASH, wires, MEGAHERTZ).violations == []


def test_one_long_pulse_between_two_trains_is_over_the_duty_limit(judge):
    wires = Wires(0.05, pwm=0).pulses("pwm", 0, 0.02, 1e3, 0.1 * MS).at(0.02, pwm=1).at(0.0231, pwm=0)
    assert found(judge(ODP, wires.pulses("pwm", 0.024, 0.05, 1e3, 0.1 * MS)))[0] == ["odp_duty"]


def test_a_large_ripple_is_not_noise(judge):
    wires = Wires(0.01, stb=1, pwm=1, nadim=2.5)
    for sample in range(1, 1000):
        wires.at(sample * 10 * US, nadim=2.5 + 1.2 * math.sin(sample * 0.63))
    assert found(judge(chip("BD9394", pins={"nadim": DAC}, max_current="120mA"), wires, 1e5))[0] == [
        "over_current"
    ]


def test_two_enables_that_pulse_together_select_no_other_strings(judge):
    wires = Wires(0.1, en1=0, en2=0, pwm=1).pulses("en1", MS, 0.1, 200, MS).pulses("en2", MS, 0.1, 200, MS)
    report = judge(chip("BD6586", strings=2), wires, MEGAHERTZ)
    assert (report.violations, report.mean_currents) == ([], pytest.approx([0, 0.004, 0.004, 0], rel=0.02))


def test_deselects_that_fall_between_samples_make_no_long_frame(judge):
    wires = serial()
    for number in range(8):
        wires.frame(T + number * 170.6 * US, 0x0255)
    broken, unjudged = found(judge(PANEL, wires, MEGAHERTZ))
    assert (broken, "frame_length" in unjudged) == ([], True)
    assert found(judge(PANEL, serial().frame(T, 0x02550355, 32), MEGAHERTZ))[0] == ["frame_length"]


def test_writes_that_came_too_soon_explain_a_dark_panel(judge):
    report = judge(PANEL, serial().frame(1.2 * MS, 0x01FF))
    assert (any(report.mean_currents), "1 in all, the first at 0.001200 s" in report.notes[0]) == (
        False,
        True,
    )


def test_pins_may_float_until_the_chip_is_enabled(judge):
    wires = (
        Wires(0.1, stb="x", pwm="z")
        .at(MS, stb=0, pwm=0)
        .at(2 * MS, stb=1)
        .pulses("pwm", T, 0.1, 1e3, 0.1 * MS)
    )
    assert found(judge(LAMP, wires)) == ([], {})
