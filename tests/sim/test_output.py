"""The output stage and the LED string. Expected values are worked out by hand from the circuit."""

import math

import pytest

from rohmled.sim.clock import VirtualClock
from rohmled.sim.model import Footprint
from rohmled.sim.output import LedString, OutputStage, rated_current

STRING = {"leds_per_string": 10, "led_vf": 3.0}
BOARD = {"c_out": 90e-6, "v_in": 10.0, **STRING}
DIVIDER = {"r_ovp_top": 90e3, "r_ovp_bottom": 10e3}  # an RC of 9 s


class Bench:
    def __init__(self, given=BOARD, **converter):
        self.clock, self.calls = VirtualClock(), []
        self.stage = OutputStage(self.clock, given, BOARD, self.hear, **converter)

    def hear(self):
        self.calls.append((self.clock.now(), self.stage.volts))

    def volts_after(self, seconds):
        self.clock.sleep(seconds)
        return self.stage.volts


@pytest.mark.parametrize(
    ("more_parts", "steps_down", "duty", "seconds"),
    [
        ({}, False, 1, 3e-3),  # 90 uF x 20 V / (0.9 x 2 A x 10/30)
        ({}, False, 0.1, 30e-3),
        ({}, True, 1, 6e-3),  # 90 uF x 30 V / (0.9 x 2 A x 10/40)
        ({"t_rise": 1e-3}, False, 0.5, 2e-3),
        ({"t_rise": 1e-3}, True, 1, 1e-3),
    ],
)
def test_the_rise_takes_what_the_parts_say(more_parts, steps_down, duty, seconds):
    bench = Bench(BOARD | more_parts, limit_a=2.0, steps_down=steps_down)
    bench.stage.regulate(30, duty)
    assert bench.volts_after(seconds / 2) == pytest.approx(15 if steps_down else 20)
    assert bench.volts_after(100) == 30
    assert bench.calls == [(pytest.approx(seconds), 30)]


@pytest.mark.parametrize("missing", [*BOARD, "limit"])
def test_the_rise_is_immediate_when_a_part_is_missing(missing):
    given = {name: value for name, value in BOARD.items() if name != missing}
    bench = Bench(given, limit_a=None if missing == "limit" else 2.0)
    bench.stage.regulate(30, 0.01)
    assert bench.stage.volts == 30


def test_a_change_of_duty_keeps_the_charge():
    bench = Bench({"t_rise": 10e-3})
    bench.stage.regulate(30, 1)
    bench.clock.sleep(5e-3)
    bench.stage.regulate(30, 0.1, watch=[5, 25, 40])
    bench.clock.sleep(26e-3)
    assert bench.calls == [(pytest.approx(30e-3), 25)]


@pytest.mark.parametrize(("steps_down", "rest"), [(False, 10), (True, 0)])
def test_the_divider_drains_it_in_the_dark(steps_down, rest):
    bench = Bench(DIVIDER, steps_down=steps_down)
    bench.stage.regulate(30, 1)
    bench.stage.regulate(30, 0)
    assert bench.volts_after(9) == pytest.approx(30 / math.e)
    assert (bench.volts_after(1000), bench.calls) == (pytest.approx(rest), [])


def test_without_a_divider_only_the_strings_drain_it():
    bench = Bench()
    bench.stage.regulate(30, 1)
    bench.stage.regulate(30, 0)
    assert bench.volts_after(1) == pytest.approx(30)
    bench.stage.regulate(20, 1, load_a=0.09, watch=[15, 26])  # 1 V a millisecond
    assert bench.volts_after(1) == 20
    ((when, volts),) = bench.calls
    assert when == pytest.approx(1.004)
    assert 25.999 < volts < 26


def test_a_boost_cannot_go_below_its_input():
    bench = Bench({"t_rise": 1.0})
    bench.stage.regulate(5, 1, load_a=1.0)
    assert bench.volts_after(1) == 10


def test_a_discharge_ends_the_rise():
    bench = Bench({"t_rise": 1.0})
    bench.stage.regulate(30, 1)
    bench.clock.sleep(0.5)
    bench.stage.discharge()
    assert (bench.stage.volts, bench.volts_after(1), bench.calls) == (10, 10, [])


@pytest.mark.parametrize(
    ("more_parts", "rated", "bridged", "at_rating", "at_half"),
    [
        ({}, 0.1, 0, 30, 28),
        ({}, 0.1, 2, 24, 22.4),
        ({}, 0.1, 11, 0, 0),
        ({}, 1.0, 0, 30, 26.25),  # 4 ohms would drop more than the whole 3 V, so it is 0.75
        ({"led_resistance": 10}, 0.1, 0, 30, 25),
        ({"led_resistance": 0}, 0.1, 0, 30, 30),
    ],
)
def test_a_strings_voltage_follows_its_current(more_parts, rated, bridged, at_rating, at_half):
    string = LedString(STRING | more_parts, rated, bridged)
    assert (string.voltage(rated), string.voltage(rated / 2)) == pytest.approx((at_rating, at_half))


@pytest.mark.parametrize(("volts", "share"), [(40, 1), (31, 1), (30, 0.75), (27, 0), (10, 0)])
def test_a_string_on_a_low_output_takes_less(volts, share):
    assert LedString(STRING, 0.1).share_of(0.1, volts, pin_v=1.0) == pytest.approx(share)


@pytest.mark.parametrize(
    ("fixed", "rating", "amperes"), [(0.05, 0.2, 0.1), (None, 0.2, 0.2), (None, None, 0.3)]
)
def test_where_led_vf_holds(fixed, rating, amperes):
    footprint = Footprint({}, outputs_per_string=2, max_current=rating)
    assert rated_current(footprint, fixed, 0.15) == pytest.approx(amperes)
