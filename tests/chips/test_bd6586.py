import pytest

import rohmled
from rohmled.sim.model import string_numbers
from tests.rigs.boards import DAC, chip
from tests.rigs.spies import high_pins, order, pin_changes

ONE_ENABLE = {"en1": "en", "en2": "en"}


@pytest.mark.parametrize(
    ("board", "high", "milliamps"),
    [
        ({"strings": 4}, {"en1"}, [20, 20, 20, 20]),
        ({"strings": 3}, {"en2"}, [0, 20, 20, 20]),
        ({"strings": 2}, {"en1", "en2"}, [0, 20, 20, 0]),
        ({"strings": 2, "pins": ONE_ENABLE}, {"en1", "en2"}, [0, 20, 20, 0]),
        ({"outputs_per_string": 2}, {"en1"}, [40, 40]),
        ({"outputs_per_string": 2, "strings": 1}, {"en1", "en2"}, [40, 0]),
        ({"outputs_per_string": 3}, {"en2"}, [60]),
        ({"outputs_per_string": 4}, {"en1"}, [80]),
    ],
)
def test_string_selection(one, board, high, milliamps):
    _, keys, model = one("BD6586", **board)
    keys.duty = 1
    keys.on()
    assert high_pins(model) == {*high, "pwm"}
    assert [amperes * 1e3 for amperes in model.currents()] == pytest.approx(milliamps)
    assert keys.current * 1e3 == pytest.approx(max(milliamps))
    keys.off()
    assert high_pins(model) == set()  # which arms soft start again


def test_pwm_is_low_while_the_selection_changes(one):
    _, keys, model = one("BD6586", strings=2)
    changes = pin_changes(model)
    keys.duty = 1
    keys.on()
    keys.off()
    assert order(changes) == [("en1", 1), ("en2", 1), ("pwm", 1), ("pwm", 0), ("en2", 0), ("en1", 0)]


@pytest.mark.parametrize(
    ("r_iset", "milliamps"),
    [("19.6k", 24.5), ("24k", 20), ("25.5k", 18.8), ("27k", 17.8), ("28k", 17.1), ("30k", 16), ("33k", 14.5)],
)
def test_the_resistor_table(one, r_iset, milliamps):
    assert round(one("BD6586", parts={"r_iset": r_iset})[1].current * 1e3, 1) == milliamps


@pytest.mark.parametrize(
    ("volts", "milliamps"), [(0.05, 19.4), (0.2, 14.4), (0.4, 7.7), (0.5, 4.4), (0.6, 1.02)]
)
def test_the_dac_table(one, volts, milliamps):
    _, keys, model = one("BD6586", pins={"iset": DAC}, parts={"r_iset": "470k", "r_dac": "24k"})
    keys.on()
    changes = pin_changes(model)
    keys.current = milliamps / 1e3
    assert changes[-1].value == pytest.approx(volts, abs=0.002)


@pytest.mark.parametrize(("dimming", "shortest"), [("pwm", 0.004), ("power", 0.01)])
def test_pulse_limits_at_200_hz(one, dimming, shortest):
    board, keys, model = one("BD6586", dimming=dimming)
    keys.on()
    for duty in (shortest * 0.99, 1 - shortest * 0.99):
        with pytest.raises(rohmled.RangeError, match=f"allows 0, or {shortest * 100:g} % to"):
            keys.duty = duty
    for duty in (shortest, 1 - shortest, 0, 1, 0, 1):  # with no pause, which must not make a short pulse
        keys.duty = duty
        assert model.currents() == pytest.approx([0.02 * duty] * 4)
    board.sleep(0.1)


@pytest.mark.parametrize(
    ("board", "pulsed"),
    [
        ({"dimming": "power"}, ["en1"]),
        ({"pins": {"pwm": "high"}, "strings": 3}, ["en2"]),
        ({"dimming": "power", "strings": 2, "pins": ONE_ENABLE}, ["en1", "en2"]),
    ],
)
def test_power_control_pulses_the_enables_with_pwm_high(one, board, pulsed):
    _, keys, model = one("BD6586", **board)
    changes = pin_changes(model)
    keys.duty = 0.5
    keys.on()
    assert [pin for pin, value in order(changes) if value == 0.5] == pulsed
    assert max(model.currents()) == pytest.approx(0.01)


def test_a_bd6586_switched_by_its_enable_makes_no_short_pulse(one):
    _, keys, model = one("BD6586", pins={"pwm": "high"}, dimming="pwm")
    keys.duty = 1
    keys.on()
    keys.off()
    assert model.violations == []


@pytest.mark.parametrize(("duty", "seconds"), [(1, 1e-3), (0.25, 1e-3), (0.1, 1e-3 + 3 * 5e-3)])
def test_a_start_waits_for_soft_start_which_short_pulses_stretch(one, duty, seconds):
    board, keys, model = one("BD6586")
    keys.on()
    board.sleep(0.01)
    began, keys.duty = board.now(), duty
    assert board.now() - began == pytest.approx(seconds, abs=5e-5)
    keys.duty = 0
    board.sleep(0.01)
    began, keys.duty = board.now(), duty
    assert (board.now() - began < 5e-5, model.currents()[0]) == (True, pytest.approx(0.02 * duty))


def test_light_from_dark_waits_for_the_output_and_a_lit_chip_does_not(one):
    """2.2 uF rises by 16.2 V on 1.1 A, of which 3.6 / 19.8 reach it at 80 %: 0.223 ms."""
    given = {"leds_per_string": 6, "led_vf": 3.2, "v_in": 3.6, "c_out": "2.2uF"}
    board, keys, _ = one("BD6586", parts=given, dimming="power", pwm_frequency="1kHz")
    keys.duty = 1
    keys.on()
    took = []
    for duty in (0, 1, 1):
        board.sleep(0.01)
        began, keys.duty = board.now(), duty
        took.append(board.now() - began)
    assert took == pytest.approx([0, 0.223e-3, 0], abs=5e-6)


@pytest.mark.parametrize(("board", "first"), [({}, 1), ({"strings": 3}, 2), ({"outputs_per_string": 2}, 1)])
def test_its_strings_are_numbered_as_its_outputs(one, board, first):
    _, keys, model = one("BD6586", **board)
    assert keys._steps.wiring.first_string == string_numbers(model)[0] == first


def test_a_dac_cannot_go_below_0_volts_for_more_current(one):
    _, keys, _ = one("BD6586", pins={"iset": DAC}, parts={"r_iset": "470k", "r_dac": "24k"})
    assert keys.current_range[1] == pytest.approx(800 * (0.6 / 470e3 + 0.6 / 24e3))


@pytest.mark.usefixtures("reopening")
def test_an_adopted_chip_has_had_its_soft_start(board_file):
    path = board_file(keys=chip("BD6586"))
    with rohmled.open(path, keep=True) as board:
        board["keys"].duty = 1
        board["keys"].on()
    with rohmled.open(path, attach=True) as board:
        began, board["keys"].duty = board.now(), 0.5
        assert board.now() - began < 1e-4
