"""Every worked example and table row of the five datasheets, put to `check` as a board."""

import math

import pytest

from rohmled.rules.formulas import divider_top
from tests.rigs.boards import chip
from tests.rigs.checking import checked, parts, says, sound


def report(model, given="", **changes):
    return checked(chip(model, parts=parts(given), **changes))


def values(model, given="", **changes):
    return report(model, given, **changes).values


def printed(text, scale=1.0):
    """To half a unit of the last digit that the datasheet prints."""
    return pytest.approx(float(text) * scale, abs=0.5 * 10 ** -len(text.partition(".")[2]) * scale)


def rounded_on_the_way(value):
    return pytest.approx(value, rel=0.005)


class TestBD9394:
    # 15 LEDs and the 0.37 V on the pin make the example's 56 V.
    BOOST = f"leds_per_string=15 led_vf={55.63 / 15} v_in=14 r_rt=75k inductor=33u r_cs=0.1 current_rating=5"

    def boost(self, more=""):
        return report("BD9394", f"{self.BOOST} {more}", pins={"nadim": "7V"})

    @pytest.mark.parametrize(("nadim", "ends"), [("7V", (0.097, 0.103)), ("2.62V", (0.098, 0.102))])
    def test_75k_gives_100_ma(self, nadim, ends):
        found = report("BD9394", "r_iset=75k", pins={"nadim": nadim})
        assert found.values["led_current"] == printed("100", 1e-3)
        assert found.spreads["led_current"] == pytest.approx(ends)
        assert found.values["led_feedback_voltage"] == printed("0.37")
        assert found.spreads["led_feedback_voltage"] == pytest.approx((0.35, 0.39))

    @pytest.mark.parametrize("r_iset", [7500 / 0.0811, 200e3])
    def test_the_feedback_voltage_is_clamped_below_81_ma(self, r_iset):
        assert values("BD9394", f"r_iset={r_iset}", pins={"nadim": 7})["led_feedback_voltage"] == printed(
            "0.300"
        )

    def test_frequency_and_latch_time(self):
        assert values("BD9394", "r_rt=75k")["switching_frequency"] == printed("200", 1e3)
        assert values("BD9394", "r_rt=75k")["latch_time"] == printed("0.02")
        assert report("BD9394", "r_rt=100k").spreads["switching_frequency"] == pytest.approx(
            (142.5e3, 157.5e3)
        )

    def test_timers(self):
        found = values("BD9394", "c_auto=1u c_ss=100n t_rise=18.5ms")
        assert found["restart_time"] == pytest.approx(4.0)
        assert found["soft_start_time"] == pytest.approx(0.185)
        assert found["min_start_duty"] == pytest.approx(0.1)

    def test_the_lsp_divider(self):
        volts = values("BD9394", "r_lsp_top=38.3k r_lsp_bottom=10k")["led_short_voltage"]
        assert volts == printed("5.992")
        assert (round(volts, 3) - 6) / 6 * 100 == printed("-0.13")
        assert report("BD9394").spreads["led_short_voltage"] == (4, 6)

    def test_the_ovp_divider(self):
        assert divider_top(10e3, 68, 3.0) == printed("216.7", 1e3)
        found = values("BD9394", "r_ovp_top=216.7k r_ovp_bottom=10k")
        assert found["ovp_voltage"] == printed("68")
        assert found["ovp_release_voltage"] == printed("65.7")
        assert found["scp_voltage"] == printed("2.27")

    def test_the_inductor_and_ocp(self):
        found = self.boost()
        assert found.ok
        assert found.values["output_voltage"] == pytest.approx(56)
        assert found.values["output_current"] == printed("0.40")
        assert found.values["inductor_current"] == printed("1.78")
        assert found.values["inductor_ripple"] == printed("1.59")
        assert found.values["peak_current"] == rounded_on_the_way(2.58)
        assert found.values["peak_sense_voltage"] == rounded_on_the_way(0.258)
        assert found.values["ocp_current"] == printed("4.5")
        assert found.values["valley_current"] == rounded_on_the_way(0.985)

    def test_ripple_and_compensation_of_that_example(self):
        """The datasheet has no figures for these, so its formulas are written out here."""
        found = self.boost("c_out=100u r_esr=0.1").values
        pole = 0.4 / (2 * math.pi * 56 * 100e-6)
        zero = 56 * 0.25**2 / (2 * math.pi * 33e-6 * 0.4)
        r_fb1 = zero * 0.1 * 0.4 / (5 * pole * 4e-4 * 56 * 0.25)
        assert found["output_ripple"] == rounded_on_the_way(2.58 * 0.1 + 0.4 / 100e-6 / 0.9 / 200e3)
        assert (found["output_pole"], found["rhp_zero"]) == pytest.approx((pole, zero))
        assert found["recommended_r_fb1"] == pytest.approx(r_fb1)
        assert found["recommended_c_fb1"] == pytest.approx(1 / (2 * math.pi * r_fb1 * pole))
        assert found["recommended_c_fb2"] == pytest.approx(0.1 * 100e-6 / r_fb1)


class TestBD94062:
    QR = "v_in=100 v_led=60 r_cs=1.4 inductor=0.2m t_delay_on=400n"

    def qr(self, t_delay_off):
        return values("BD94062", f"{self.QR} t_delay_off={t_delay_off}", pins={"adim": 1, "sel": "high"})

    def test_the_qr_current_and_its_shift(self):
        usual, late = self.qr("200n")["led_current"], self.qr("220n")["led_current"]
        assert usual == printed("210", 1e-3)
        assert late == printed("212", 1e-3)
        assert (late - usual) / usual * 100 == printed("0.95")

    def test_the_timing_of_that_example(self):
        found = self.qr("200n")  # 0.5 A and 0.04 A of overshoot, on slopes of 0.2 and 0.3 A/us
        assert found["peak_current"] == pytest.approx(0.54)
        assert (found["on_time"], found["off_time"]) == pytest.approx((2.7e-6, 1.8e-6 + 0.4e-6))
        assert found["switching_frequency"] == pytest.approx(1 / 4.9e-6)

    @pytest.mark.parametrize(
        ("sel", "dutyon", "adim", "row"),
        [
            ("high", "high", 1.0, (0.686, 0.700, 0.714)),
            ("high", "high", 1.5, (1.034, 1.050, 1.066)),
            ("high", "high", 4.0, (1.073, 1.120, 1.167)),
            ("high", "low", 4.0, (2.175, 2.240, 2.305)),
            ("low", "low", 1.0, (0.340, 0.350, 0.360)),
            ("low", "low", 1.5, (0.512, 0.525, 0.538)),
            ("low", "high", 4.0, (0.534, 0.560, 0.586)),
            ("low", "low", 4.0, (1.085, 1.120, 1.155)),
        ],
    )
    def test_the_sense_voltages(self, sel, dutyon, adim, row):
        found = report("BD94062", pins={"sel": sel, "dutyon": dutyon, "adim": adim})
        lowest, highest = found.spreads["sense_voltage"]
        assert found.values["sense_voltage"] == pytest.approx(row[1])
        assert row[0] * 0.98 < lowest <= row[0] + 1e-9
        assert row[2] * 1.02 > highest >= row[2] - 1e-9

    def test_ccm(self):
        found = report("BD94062", "r_rt=100k r_cs=1.4 v_in=100 v_led=60 inductor=1m", pins={"adim": 1})
        assert found.spreads["switching_frequency"] == pytest.approx((142.5e3, 157.5e3))
        assert found.values["led_current"] == pytest.approx(0.25)
        assert (found.values["on_time"], found.values["off_time"]) == pytest.approx((4e-6, 8e-6 / 3))
        assert found.values["inductor_ripple"] == pytest.approx(40 / 1e-3 * 4e-6)
        assert found.values["peak_current"] == pytest.approx(0.33)
        assert found.values["ocp_current"] == pytest.approx(0.5)

    @pytest.mark.parametrize(("r_rt", "hertz"), [("18.75k", 800e3), ("300k", 50e3)])
    def test_the_ends_of_the_rt_range(self, r_rt, hertz):
        found = report("BD94062", f"r_rt={r_rt}")
        assert found.ok
        assert found.values["switching_frequency"] == pytest.approx(hertz)


class TestBD9202:
    def test_ovp(self):
        assert values("BD9202", "r_ovp_top=560k r_ovp_bottom=20k")["ovp_voltage"] == printed("58")
        assert values("BD9202", "r_ovp_top=580k r_ovp_bottom=20k")["led_open_voltage"] == printed("51")

    def test_dissipation(self):
        given = f"vcc=30 c_iss=500p r_rt={3.04e10 / 600e3} r_set=130k leds_per_string=12 led_vf_spread=0.1"
        found = values("BD9202", given, pins={"vset": 83 * 150 / 7980})
        assert found["led_current"] == pytest.approx(0.075)
        assert found["dissipation"] == printed("1.875")
        assert found["junction_temperature"] == pytest.approx(25 + 1.875 / 4.5 * 125)

    def test_the_oscillators_at_51k(self):
        found = report("BD9202", "r_rt=51k r_brt=51k")
        assert found.values["switching_frequency"] == pytest.approx(3.04e4 / 51 * 1e3)
        assert found.spreads["switching_frequency"] == pytest.approx((500e3, 700e3), rel=0.01)
        assert found.values["pwm_frequency"] == pytest.approx(600e3 / 1024, rel=0.01)

    def test_the_formulas_that_have_no_example(self):
        given = (
            "c_cp1=27p c_cp2=1n r_rt=50k v_in=24 leds_per_string=15 led_vf=3.15 inductor=47u c_out=220u "
            "r_esr=0.1 efficiency=0.9 r_set=130k r_uvlo_top=91k r_uvlo_bottom=10k"
        )
        found = values("BD9202", given, pins={"vset": 83 * 150 / 7980})  # 48 V and 0.6 A, at 608 kHz
        ripple = 24 * 24 / (47e-6 * 48 * 608e3)
        peak = 48 * 0.6 / (24 * 0.9) + ripple / 2
        assert (found["latch_time"], found["led_latch_time"]) == pytest.approx((54e-6, 2e-3))
        assert (found["inductor_ripple"], found["peak_current"]) == pytest.approx((ripple, peak))
        assert found["output_ripple"] == pytest.approx(peak * 0.1 + 0.6 / 220e-6 / 0.9 / 608e3)
        assert found["input_ripple_current"] == pytest.approx(0.6 * math.sqrt(24 * 48) / 48)
        assert (found["uvlo_voltage"], found["uvlo_release_voltage"]) == pytest.approx((19.19, 20.2))


class TestBD6586:
    @pytest.mark.parametrize(
        ("r_iset", "milliamperes"),
        {
            "19.6k": "24.5",
            "24k": "20",
            "25.5k": "18.8",
            "27k": "17.8",
            "28k": "17.1",
            "30k": "16.0",
            "33k": "14.5",
        }.items(),
    )
    def test_the_resistor_tables(self, r_iset, milliamperes):
        assert values("BD6586", f"r_iset={r_iset}")["led_current"] == printed(milliamperes, 1e-3)

    @pytest.mark.parametrize(
        ("volts", "milliamperes"),
        {0.05: "19.4", 0.2: "14.4", 0.4: "7.7", 0.5: "4.4", 0.6: "1.0", 0.7: "0.0"}.items(),
    )
    def test_the_dac_table(self, volts, milliamperes):
        found = values("BD6586", "r_iset=470k r_dac=24k", pins={"iset": volts})
        assert found["led_current"] == printed(milliamperes, 1e-3)

    @pytest.mark.parametrize(("tied", "milliamperes"), [(2, "40"), (3, "60"), (4, "80")])
    def test_tied_outputs(self, tied, milliamperes):
        assert values("BD6586", outputs_per_string=tied)["led_current"] == printed(milliamperes, 1e-3)

    @pytest.mark.parametrize(("dimming", "percent"), [("pwm", "0.4"), ("power", "1.0")])
    def test_the_least_duty_at_200_hz(self, dimming, percent):
        assert values("BD6586", dimming=dimming)["min_duty"] == printed(percent, 0.01)


class TestBD81A74:
    def test_current_and_frequency(self):
        assert values("BD81A74", "r_iset=100k")["led_current"] == printed("50", 1e-3)
        assert values("BD81A74", "r_rt=27k")["switching_frequency"] == printed("300", 1e3)
        assert report("BD81A74", "r_rt=27k").spreads["switching_frequency"] == pytest.approx((285e3, 315e3))
        assert report("BD81A74", "r_rt=3.9k").spreads["switching_frequency"] == pytest.approx(
            (1800e3, 2200e3)
        )
        assert 1 / values("BD81A74", pwm_frequency=100)["min_duty"] == pytest.approx(10_000)

    def test_the_counters(self):
        found = report("BD81A74", "r_rt=27k")
        assert found.values["latch_time"] == pytest.approx(32770 / 300e3)
        assert found.spreads["latch_time"] == found.spreads["pwm_low_timeout"] == pytest.approx((0.07, 0.13))

    def test_ovp(self):
        assert values("BD81A74", "r_ovp_top=330k r_ovp_bottom=22k")["ovp_voltage"] == printed("32")

    @pytest.mark.parametrize(("leds", "volts", "top"), [(8, "29.1", 286.3), (3, "11.6", 102.1)])
    def test_the_least_upper_ovp_resistor(self, leds, volts, top):
        given = f"leds_per_string={leds} led_vf=3.2 led_vf_spread=0.3 r_ovp_bottom=20k"
        under, over = (report("BD81A74", f"{given} r_ovp_top={top + step:.2f}k") for step in (-0.05, 0.05))
        assert under.spreads["output_voltage"][1] == printed(volts)
        assert says(under, "error", f"more than {top} kohm")
        assert over.ok

    def test_dissipation(self):
        given = f"v_in=12 c_iss=2000p r_rt={8.1e9 / 2200e3} r_iset=100k leds_per_string=5 led_vf_spread=0.1"
        assert values("BD81A74", given)["dissipation"] == printed("0.615")

    def test_discharge_from_20_v(self):
        found = values("BD81A74", "leds_per_string=5 led_vf=3.8 c_out=40u")
        assert found["discharge_time"] == pytest.approx(3 * 20 * 40e-6 / (4 * 0.076))

    @pytest.mark.parametrize(
        ("topology", "vcc", "mean", "ripple"),
        [
            ("boost", 12, 18.6 * 0.21 / (0.8 * 12), 12 / 22e-6 / 300e3 * (18.6 - 12) / 18.6),
            ("buck-boost", 12, (12 + 18.6) * 0.21 / (0.8 * 12), 12 / 22e-6 / 300e3 * 18.6 / (12 + 18.6)),
            ("buck", 24, 0.21 / 0.8, 18.6 / 22e-6 / 300e3 * (24 - 18.6) / 24),
        ],
    )
    def test_the_peak_current_of_each_topology(self, topology, vcc, mean, ripple):
        given = "leds_per_string=5 led_vf=3.2 led_vf_spread=0.3 inductor=22u c_out=40u r_esr=10m"
        found = values("BD81A74", f"{given} topology={topology} v_in={vcc}")
        assert found["peak_current"] == pytest.approx(mean + ripple / 2)
        assert found["output_ripple"] == pytest.approx(20 * 0.05 * 4 / (300e3 * 40e-6 * 0.8) + ripple * 0.01)

    def test_the_formulas_that_have_no_example(self):
        given = "c_sscg=10n c_ss=100n r_pc=5.1k c_pc=10n c_out=40u r_cs=75m inductor=22u v_in=12 v_in_min=4.5"
        found = values("BD81A74", f"{given} leds_per_string=5 led_vf=3.8")
        assert found["sscg_frequency"] == pytest.approx(3 / (4 * 10e-9 * 27e3))
        assert found["noise_reduction"] == pytest.approx(-10 * math.log10(2777.78 / 60e3), rel=1e-5)
        assert found["soft_start_time"] == pytest.approx(0.066)
        assert found["compensation_zero"] == pytest.approx(1 / (2 * math.pi * 5.1e3 * 10e-9))
        assert found["output_pole"] == pytest.approx(1 / (2 * math.pi * 100 * 40e-6))
        assert found["sense_slope"] == pytest.approx(20 * 0.075 / 22e-6)
        assert found["largest_inductor"] == pytest.approx(12 * 4.5**2 * 0.8 / (20 * 0.05 * 4 * 300e3))
        assert found["sense_dissipation"] == pytest.approx((0.2 / 0.075) ** 2 * 0.075)
        assert found["bare_pin_pulse"] == pytest.approx(10 / 300e3)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("BD9394", {"uvlo_voltage": 7.2, "uvlo_release_voltage": 7.5}),
        ("BD81A74", {"uvlo_voltage": 3.5, "uvlo_release_voltage": 4.0, "ovp_release_voltage": 1.94 * 13}),
        ("BD94062", {"restart_time": 0.524}),
        ("BD6586", {"uvlo_voltage": 2.35, "uvlo_release_voltage": 2.55, "soft_start_time": 1e-3}),
        ("BD6586", {"scp_voltage": 0.1, "led_short_voltage": 11.5}),
    ],
)
def test_the_levels_and_times_of_the_tables(model, expected):
    found = checked(sound(model)).values
    assert {name: found[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "name", "time_constant"),
    [
        ("BD9202", "lc_resonance", math.sqrt(47e-6 * 220e-6)),
        ("BD9202", "esr_zero", 0.02 * 220e-6),
        ("BD9202", "compensation_zero", 300 * 1e-6),
        ("BD9394", "compensation_zero", 2e3 * 2.2e-6),
        ("BD9394", "compensation_pole", 2e3 * 470e-12),
    ],
)
def test_the_corner_frequencies(model, name, time_constant):
    assert checked(sound(model)).values[name] == pytest.approx(1 / (2 * math.pi * time_constant))


def test_the_bd6586s_converter():
    """From 5 V to 20 V and 80 mA, at 1 MHz and 80 %: the inductor's mean current is 400 mA."""
    found = values("BD6586", "v_in=5 leds_per_string=6 led_vf=3.25 inductor=10u c_out=10u")
    ripple = 15 * 5 / (10e-6 * 20 * 1e6)
    assert (found["inductor_ripple"], found["peak_current"]) == pytest.approx((ripple, 0.4 + ripple / 2))
    assert found["output_ripple"] == pytest.approx(0.08 / (10e-6 * 0.8 * 1e6))
    assert found["dissipation"] == pytest.approx(4.6e-3 * 5 + 0.4**2 * 0.32 * 0.75 + 4 * 0.6 * 0.02)


def test_the_bd9394s_loop_and_heat():
    """From 24 V to 38.7 V at 200 kHz. The crossover is the datasheet's formula for RFB1, solved for it."""
    found = checked(sound("BD9394")).values
    assert found["crossover_frequency"] == pytest.approx(2e3 * 4e-4 * 24 / 38.7 / (0.2 * 2 * math.pi * 47e-6))
    supplied, on_the_pins = 9e-3 + 1e-9 * 5.8 * 200e3, 4 * 0.3 * 0.39 / 0.37 + 3 * 1.2
    assert found["dissipation"] == pytest.approx(supplied * 24 + on_the_pins * 0.080444, rel=1e-4)


def test_the_bd94062s_ripple_and_heat():
    """From 100 V to 60 V, at 150 kHz."""
    found = checked(sound("BD94062")).values
    ripple = 40 * 0.6 / (2.2e-3 * 150e3)
    assert found["output_ripple"] == pytest.approx(ripple * (0.02 + 1 / (8 * 150e3 * 10e-6)))
    assert found["dissipation"] == pytest.approx((6e-3 + 500e-12 * 9 * 150e3) * 12)


def test_the_bd81a74_restarts_once_its_17_v_have_drained():
    assert checked(sound("BD81A74")).values["restart_time"] == pytest.approx(3 * 17 * 40e-6 / (4 * 0.076))


def test_a_suggested_resistor_is_on_the_safe_side():
    """5000 / 80 mA, and 5 % on top, is 65.625k."""
    assert says(report("BD81A74", "r_iset=63k", max_current="80mA"), "warning", "65.63 kohm or more")
    assert not report("BD81A74", "r_iset=65.63k", max_current="80mA").findings
