"""The functions from which waits and limits come, against figures worked out here from the datasheets."""

import math

import pytest

from rohmled.board.file.load import load
from rohmled.chips.bd81a74 import facts as bd81a74
from rohmled.chips.bd6586 import facts as bd6586
from rohmled.chips.bd9202 import facts as bd9202
from rohmled.chips.bd9394 import facts as bd9394
from rohmled.chips.bd94062 import facts as bd94062
from tests.rigs.boards import chip

# 20 V of LEDs on 10 uF, from 12 V. The estimates take 80 % of the lowest current limit.
OUTPUT = {"leds_per_string": 5, "led_vf": 4.0, "v_in": 12.0, "c_out": 10e-6, "r_cs": 0.1}
DIVIDER = {"r_ovp_top": 140e3, "r_ovp_bottom": 10e3}
BOOST = {"topology": bd81a74.Topology.BOOST}


@pytest.mark.parametrize(
    ("facts", "ties", "needed", "inverted"),
    [
        (bd6586, (1, 2, 3, 4), "en1 en2 pwm", "iset"),
        (bd81a74, (1, 2, 3, 4), "en pwm", ""),
        (bd9394, (1, 2, 3, 4), "stb pwm nadim", "nadim"),
        (bd94062, (1,), "pwm adim", ""),
    ],
)
def test_outputs_and_pins(facts, ties, needed, inverted):
    pins = facts.SPEC.pins
    assert (facts.SPEC.ties, facts.SPEC.outputs) == (ties, ties[-1])
    assert [key for key in pins if pins[key].required] == needed.split()
    assert [key for key in pins if pins[key].inverted] == inverted.split()


def test_the_resistor_for_a_current():
    assert bd6586.r_iset_for(0.020) == pytest.approx(24e3)
    assert bd81a74.r_iset_for(0.050) == pytest.approx(100e3)
    assert bd9202.r_set_for(0.07978, 1.65) == pytest.approx(130e3)
    assert bd9394.r_iset_for(0.100, 7.0) == pytest.approx(75e3)
    assert bd94062.r_cs_for(0.175, 1.0, {}, qr=False, protected=True) == pytest.approx(2)
    assert bd94062.r_cs_for(0.25, 1.0, {}, qr=True, protected=True) == pytest.approx(1.4)


def test_a_bd6586_is_pulsed_on_the_enables_of_its_tied_outputs(board_file):
    path = board_file(keys=chip("BD6586", dimming="power", strings=1, outputs_per_string=2))
    (keys,) = load(path).chips
    assert set(keys.pulsed) == {"en1", "en2"}


class TestBD81A74:
    @pytest.mark.parametrize(
        ("r_rt", "tolerances"),
        [(41e3, (285 / 300, 315 / 300)), (3.6e3, (1800 * 3.9 / 8100, 2200 * 3.9 / 8100))],
    )
    def test_outside_the_tables_rows_the_nearer_tolerance_holds(self, r_rt, tolerances):
        spread = bd81a74.oscillator_spread(r_rt)
        assert (spread.min * r_rt / 8.1e9, spread.max * r_rt / 8.1e9) == pytest.approx(tolerances)

    def test_half_way_between_them_it_is_their_mean(self):
        hertz = (300e3 + 8.1e9 / 3.9e3) / 2
        assert bd81a74.oscillator_spread(8.1e9 / hertz).min == pytest.approx(
            hertz * (0.95 + 1800 * 3.9 / 8100) / 2
        )

    @pytest.mark.parametrize(
        ("parts", "seconds"),
        [
            ({}, 2e-3),
            (BOOST | {"r_discharge": 1e3}, 2e-3),
            (BOOST | {"c_out": 1e-2}, 2e-3),
            (BOOST | OUTPUT | DIVIDER, 150e3 * 12e-6 * math.log(21.1 / 12)),
            (BOOST | DIVIDER | {"c_out": 10e-6, "leds_per_string": 1, "led_vf": 2.0}, 1.8 * math.log(4)),
        ],
    )
    def test_how_long_en_stays_low(self, parts, seconds):
        assert bd81a74.restart_time(parts) == pytest.approx(seconds)

    @pytest.mark.parametrize(
        ("parts", "volts", "feeding", "compensation"),
        [
            ({}, 21.1, 12 / 33.1, 0),
            (DIVIDER, 21.1 - 15, 12 / 33.1, 0),
            (DIVIDER | BOOST, 21.1 - 12, 12 / 21.1, 0),
            ({"c_pc": 35e-9}, 21.1, 12 / 33.1, 1e-3),
        ],
        ids=["from 0 V", "from pre-boost", "a boost", "COMP"],
    )
    def test_its_rise(self, parts, volts, feeding, compensation):
        assert bd81a74.rise_time(OUTPUT | parts) == pytest.approx(
            10e-6 * volts / (0.8 * 1.8 * feeding) + compensation
        )


class TestBD9202:
    def test_only_vset_must_fall_before_en(self):
        assert [key for key, pin in bd9202.SPEC.pins.items() if pin.zero_before_disable] == ["vset"]

    def test_the_longest_period(self):
        assert bd9202.longest_pwm_period(None) == pytest.approx(1024 / 100e3)
        assert bd9202.longest_pwm_period(51e3) == pytest.approx(1024 / (3.04e10 / 51e3 * 500 / 600))

    def test_no_ripple_where_nothing_is_boosted(self):
        assert bd9202.input_ripple_current(1.0, 24.0, 20.0) == 0


class TestBD9394:
    def test_an_lsp_divider_on_reg58(self):
        assert bd9394.unloaded_lsp_voltage(30e3, 10e3) == pytest.approx(5.8 / 4)

    def test_its_rise(self):
        volts = 20 + 3.7 * bd9394.MAX_CURRENT_A
        assert bd9394.rise_time(OUTPUT) == pytest.approx(10e-6 * (volts - 12) / (0.8 * 4 * 12 / volts))

    @pytest.mark.parametrize(("r_rt", "hertz"), [(None, 800e3), (100e3, 150e3)])
    def test_the_shortest_latch_time(self, r_rt, hertz):
        assert bd9394.shortest_latch_time(r_rt) == pytest.approx(4096 / (hertz * 1.05))

    @pytest.mark.parametrize(
        ("volts", "undefined"), [(1.6, False), (5, False), (5.1, True), (7, False), (35, False), (35.1, True)]
    )
    def test_where_nadim_is_undefined(self, volts, undefined):
        assert bd9394.is_undefined(volts) == undefined


class TestBD94062:
    QR = {"v_in": 100.0, "v_led": 60.0, "inductor": 20e-6}  # noqa: RUF012

    @pytest.mark.parametrize(
        ("parts", "swing"),
        [({}, 0.5), ({"t_delay_off": 50e-9}, 0.6), ({"t_delay_on": 100e-9}, 0.8)],
    )
    def test_the_share_of_a_cycle_at_800_khz(self, parts, swing):
        assert bd94062.qr_switching_share(0.5, self.QR | parts) == pytest.approx(swing * 20e-6 / 24 * 800e3)

    @pytest.mark.parametrize(
        "parts",
        [
            QR | {"inductor": 1e-3},
            QR | {"v_in": 50.0},
            {"v_in": 100.0, "v_led": 60.0},
            {"inductor": 1e-6},
            {"v_led": 0.5, "inductor": 1e-9},
        ],
    )
    def test_it_switches_all_the_time_where_it_is_slower_or_nothing_is_known(self, parts):
        assert bd94062.qr_switching_share(0.5, parts) == 1

    def test_the_smallest_inductor(self):
        assert bd94062.smallest_inductor(0.5, 100, 60, 0.1e-6, 0.4e-6) == pytest.approx(20e-6)
        assert bd94062.smallest_inductor(0.5, 100, 60, 1e-6, 0.4e-6) == 0

    def test_the_delays_in_the_resistor_and_the_current(self):
        parts = self.QR | {"t_delay_off": 50e-9}  # 0.1 A more at the peak
        assert bd94062.qr_current(0.5, parts) == pytest.approx(0.3)
        assert bd94062.qr_current(0.5, self.QR) == pytest.approx(0.25)
        assert bd94062.r_cs_for(0.3, 1.0, parts, qr=True, protected=True) == pytest.approx(1.4)
        assert bd94062.r_cs_for(0.04, 1.0, parts, qr=True, protected=True) == math.inf

    @pytest.mark.parametrize(
        ("adim", "ends"), [(0.0, (0, 0.01)), (0.45, (0.3032, 0.3268)), (1.4, (0.9604, 0.9996))]
    )
    def test_the_sense_voltages_spread(self, adim, ends):
        spread = bd94062.sense_spread(adim, qr=True, protected=True)
        assert (spread.min, spread.max) == pytest.approx(ends)

    @pytest.mark.parametrize("parts", [{}, {"leds_per_string": 20}, {"led_vf": 3.0}])
    def test_half_a_string_has_no_voltage(self, parts):
        assert bd94062.string_voltage(parts) is None
