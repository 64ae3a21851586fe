import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rohmled
from rohmled.chips import CHIP_TYPES
from rohmled.rules.preferred import preferred_values
from rohmled.tools.check import check
from rohmled.tools.design import design
from tests.rigs.boards import MODELS

# IEC 60063.
E24 = "10 11 12 13 15 16 18 20 22 24 27 30 33 36 39 43 47 51 56 62 68 75 82 91"
E96 = """100 102 105 107 110 113 115 118 121 124 127 130 133 137 140 143 147 150 154 158 162 165 169 174
178 182 187 191 196 200 205 210 215 221 226 232 237 243 249 255 261 267 274 280 287 294 301 309 316 324 332
340 348 357 365 374 383 392 402 412 422 432 442 453 464 475 487 499 511 523 536 549 562 576 590 604 619 634
649 665 681 698 715 732 750 768 787 806 825 845 866 887 909 931 953 976"""
DIGITS = {"E24": [10 * int(word) for word in E24.split()], "E96": [int(word) for word in E96.split()]}
HALF_STEP = {"E24": 0.085, "E96": 0.02}


def between(lowest, highest):
    return st.floats(lowest, highest)


def envelope(model, current, frequency, leds, v_in, **more):
    targets = {"current": between(*current), "leds_per_string": st.integers(*leds), "v_in": between(*v_in)}
    targets |= {"led_vf": between(2.9, 3.3), "series": st.sampled_from(list(DIGITS))}
    targets |= {key: st.just(value) for key, value in more.items()}
    optional = {"frequency": between(*frequency)} if frequency else {}
    return st.tuples(st.just(model), st.fixed_dictionaries(targets, optional=optional))


# Well inside what each datasheet allows, so none of these may be refused.
FEASIBLE = st.one_of(
    envelope("BD9202", (0.03, 0.13), (340e3, 720e3), (9, 14), (12, 24)),
    envelope("BD9394", (0.035, 0.13), (115e3, 700e3), (9, 18), (12, 24), led_vf_spread=0.3),
    envelope("BD6586", (0.011, 0.022), None, (2, 6), (3.0, 5.5)),
    envelope("BD81A74", (0.023, 0.105), (230e3, 1900e3), (2, 10), (6, 30)),
    envelope("BD81A74", (0.023, 0.105), (230e3, 1900e3), (6, 10), (9, 16), topology="boost"),
    envelope("BD81A74", (0.023, 0.105), (230e3, 1900e3), (2, 5), (20, 30), topology="buck"),
    envelope("BD94062", (0.05, 1.0), (60e3, 400e3), (20, 30), (120, 200), vcc=12),
    envelope("BD94062", (0.05, 1.0), (60e3, 400e3), (20, 30), (120, 200), mode="QR", t_delay_on=100e-9),
)


@st.composite
def any_targets(draw):
    model = draw(st.sampled_from(MODELS))
    spec = CHIP_TYPES[model].spec
    optional = {
        "frequency": st.sampled_from([1e3, 50e3, 200e3, 300e3, 800e3, 1e6, 2.2e6]),
        "v_in": st.sampled_from([1, 3.6, 5, 12, 24, 35, 300]),
        "strings": st.integers(1, spec.outputs),
        "outputs_per_string": st.sampled_from(spec.ties),
        "series": st.sampled_from(list(DIGITS)),
    }
    current = st.sampled_from([1e-4, 0.01, 0.02, 0.025, 0.03, 0.06, 0.12, 0.15, 0.3, 20]) | between(
        0.01, 0.15
    )
    targets = draw(st.fixed_dictionaries({"current": current}, optional=optional))
    if draw(st.integers(0, 3)):
        targets |= {"leds_per_string": draw(st.integers(1, 20)), "led_vf": draw(between(1, 6))}
    for name in draw(st.sets(st.sampled_from(list(spec.all_parts)), max_size=2)):
        kind = spec.all_parts[name]
        amount = st.sampled_from([kind.low, abs(kind.low * kind.high) ** 0.5, kind.high])
        targets[name] = draw(st.sampled_from(["boost", "buck"]) if name == "topology" else amount)
    if model == "BD94062":
        targets["mode"] = draw(st.sampled_from(["QR", "CCM"]))
    return model, targets


def written(result, folder):
    path = folder.mktemp("design") / "board.toml"
    path.write_text(str(result))
    return path


@settings(max_examples=300)
@given(any_targets())
def test_whatever_it_prints_passes_check_and_the_rest_is_refused(tmp_path_factory, case):
    try:
        result = design(case[0], **case[1])
    except rohmled.RangeError as error:
        refusal = str(error)
    else:
        report = check(written(result, tmp_path_factory))
        assert report
        assert report[result.name] == result.report
        return
    assert refusal.startswith(f"{case[0]}: ")


@settings(max_examples=150)
@given(FEASIBLE)
@pytest.mark.filterwarnings("ignore:.*r_discharge")
def test_fair_targets_are_met_with_preferred_values_as_the_model_measures(tmp_path_factory, case):
    model, targets = case
    result = design(model, **targets)
    series, kinds = targets["series"], CHIP_TYPES[model].spec.all_parts
    for name, value in result.parts.items():
        if name not in targets and kinds[name].unit in ("ohm", "F", "H"):
            assert round(float(f"{value:e}"[:8]) * 100, 3) in DIGITS[series if name[0] == "r" else "E24"]
    with rohmled.open(written(result, tmp_path_factory)) as board:
        board[result.name].duty = 1
        board[result.name].on()
        board.sleep(1)
        measured = board.sim[result.name].currents()[0]
    assert measured == pytest.approx(result.report.values["led_current"])
    assert measured == pytest.approx(targets["current"], rel=HALF_STEP[series] * 1.3)
    if "frequency" in targets:
        miss = 0.2 if "mode" in targets else HALF_STEP[series]
        assert result.report.values["switching_frequency"] == pytest.approx(targets["frequency"], rel=miss)
    assert {"peak_current", "inductor_ripple"} <= result.report.values.keys()


@pytest.mark.parametrize("series", DIGITS)
def test_the_series(series):
    assert preferred_values(series, 100, 999) == DIGITS[series]
    assert preferred_values(series, 1e-3, 1e-3) == [1e-3]


@pytest.mark.parametrize(
    ("model", "targets", "parts"),
    [
        ("BD9394", {"current": "100mA", "frequency": "200kHz"}, {"r_iset": 75e3, "r_rt": 75e3}),
        ("BD81A74", {"current": "50mA", "frequency": "300kHz"}, {"r_iset": 100e3, "r_rt": 27e3}),
        ("BD6586", {"current": "16mA"}, {"r_iset": 30e3, "inductor": 4.7e-6, "c_out": 2.2e-6}),
        ("BD9202", {"current": "137mA", "frequency": "600kHz"}, {"r_set": 68e3, "r_rt": 51e3, "r_brt": 51e3}),
        ("BD9202", {"current": 0.1, "pwm_frequency": 200}, {"r_brt": 150e3}),
        ("BD94062", {"current": "350mA"}, {"r_cs": 1.0, "r_rt": 100e3}),
    ],
)
def test_it_arrives_at_the_datasheets_parts(model, targets, parts):
    assert parts.items() <= design(model, series="e24", **targets).parts.items()


@pytest.mark.parametrize(
    ("model", "amperes"), {"BD9202": 0.15, "BD9394": 0.15, "BD6586": 0.025, "BD81A74": 0.12}.items()
)
@pytest.mark.parametrize("series", DIGITS)
def test_rounding_never_crosses_a_limit(model, amperes, series):
    assert design(model, current=amperes, series=series).report.values["led_current"] <= amperes
    rated = design(model, current=amperes * 0.83, max_current=amperes * 0.83, series=series)
    assert rated.report.values["led_current"] <= amperes * 0.83


def test_given_parts_are_kept_to_the_digit_and_designed_around():
    targets = {"current": 0.1, "leds_per_string": 12, "led_vf": 3.21234, "v_in": 24}
    usual, small = design("BD9394", **targets), design("bd9394efv", inductor="34.567uH", **targets)
    assert tomllib.loads(small.text)["chips"][small.name]["parts"]["inductor"] == 34.567e-6
    assert small.parts["led_vf"] == 3.21234
    assert small.parts["r_cs"] < usual.parts["r_cs"]


def test_the_soft_start_outlasts_the_estimated_rise():
    result = design(
        "BD9394", current="30mA", strings=1, leds_per_string=15, led_vf=3.2, v_in=12, c_out="470uF"
    )
    assert result.parts["c_ss"] * 3.3 / 4e-6 >= result.report.values["rise_time"] > 82.5e-3


def test_a_high_bus_gets_a_frequency_that_the_blanking_time_allows():
    result = design("BD94062", current="250mA", v_led=34, v_in=375, t_delay_off="300ns")
    assert result.report.findings == ()
    assert 34 / 375 / (1.05 * 1.5e10 / result.parts["r_rt"]) > 500e-9 + 300e-9


def test_the_file_says_what_is_achieved():
    text = design("BD81A74", current="80mA", series="E24").text
    assert 'r_iset = "62k"' in text
    assert "80.65 mA" in text  # 5000 / 62k


@pytest.mark.parametrize(
    ("model", "targets", "reason"),
    [
        ("BD81A74", {"current": "130mA"}, "130 mA is outside 20 mA to 120 mA; outputs_per_string"),
        ("BD9394", {"current": "10mA"}, "10 mA is outside 30 mA to 150 mA$"),
        ("BD9394", {"frequency": "1MHz"}, "1 MHz is outside 100 kHz to 800 kHz"),
        ("BD9394", {"max_current": "50mA"}, "over the max_current"),
        ("BD9394", {"leds_per_string": 4, "led_vf": 3, "v_in": 24}, "a boost cannot lower it"),
        ("BD9394", {"leds_per_string": 4}, "led_vf: is needed"),
        ("BD9394", {"r_iset": "200k"}, "60 mA is out of reach.*37.5 mA"),
        ("BD9394", {"series": "E7"}, 'series: "E7" is not one of "E24", "E96"'),
        ("BD9394", {"curent": 1}, "did you mean current"),
        ("BD9394", {"current": None}, "current: is missing"),
        ("BD9202", {"leds_per_string": 18, "led_vf": 3.2}, "58.35 V"),
        ("BD9202", {"pwm_frequency": "2kHz"}, "2 kHz is outside 97.66 Hz to 976.6 Hz"),
        ("BD81A74", {"leds_per_string": 13, "led_vf": 3.2}, "42.6 V"),
        ("BD81A74", {"v_in": 48}, "48 V, over the operating maximum of 35 V"),
        ("BD6586", {"current": 0.02, "frequency": "2MHz"}, "fixed at 1 MHz"),
        ("BD6586", {"current": 0.02, "leds_per_string": 9, "led_vf": 3.2}, "OVP level of 25.5 V"),
        ("BD94062", {"v_led": 120, "v_in": 100}, "a buck cannot raise it"),
        ("BD94062", {"mode": "QR", "frequency": "100kHz"}, "give v_in"),
    ],
)
def test_an_impossible_target_is_refused_with_the_reason(model, targets, reason):
    with pytest.raises(rohmled.RangeError, match=f"^{model}: .*{reason}"):
        design(model, **{"current": "60mA", **targets})


def test_too_many_leds_are_blamed_and_no_resistor_that_was_never_given():
    with pytest.raises(rohmled.RangeError, match=r"leds_per_string: .*65 V, and the chip allows 40 V"):
        rohmled.design("BD81A74", current=0.08, leds_per_string=20, led_vf=3.2, v_in=12)
