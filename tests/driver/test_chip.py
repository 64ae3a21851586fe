"""What all five drivers do alike."""

import math

import pytest

import rohmled
from tests.rigs.boards import AMPERES, DAC, MODELS
from tests.rigs.spies import high_pins, pin_changes

pytestmark = pytest.mark.parametrize("name", MODELS)


def light(board, model):
    board.sleep(0.6)
    return max(model.currents())


def test_it_opens_dark_and_starts_at_duty_0(one, name):
    board, driver, model = one(name)
    assert (driver.status().state, high_pins(model)) == ("off", set())
    driver.on()
    assert (driver.duty, light(board, model)) == (0, 0)


def test_settings_made_while_off_wait_for_on(one, name):
    board, driver, model = one(name)
    changes = pin_changes(model)
    driver.duty = 0.5
    driver.recover()
    assert (changes, light(board, model)) == ([], 0)
    for _ in range(2):
        driver.on()
        assert light(board, model) == pytest.approx(AMPERES[name] / 2, rel=1e-4)
        driver.off()
        assert (light(board, model), high_pins(model), driver.duty) == (0, set(), 0.5)


def test_on_twice_moves_no_pin(one, name):
    board, driver, model = one(name)
    driver.duty = 0.5
    driver.on()
    board.sleep(1)
    changes = pin_changes(model)
    driver.on()
    assert changes == []


@pytest.mark.parametrize(
    ("brightness", "luminance"), [(0.2, 0.02989), (0.5, 0.18419), (0.8, 0.56681), (1, 1)]
)
def test_brightness_is_cie_lightness(one, name, brightness, luminance):
    board, driver, model = one(name)
    driver.on()
    driver.brightness = brightness
    assert light(board, model) / AMPERES[name] == pytest.approx(luminance, abs=5e-4)
    assert driver.brightness == pytest.approx(brightness, abs=2e-3)


def test_only_a_chip_with_a_fault_signal_is_ever_ok(one, name):
    board, driver, _ = one(name)
    driver.duty = 1
    driver.on()
    board.sleep(1)
    assert driver.status().state == ("unmonitored" if name in ("BD9394", "BD6586") else "ok")
    board, driver, _ = one(name, pins=dict.fromkeys(("fail1", "fail2", "failb")))
    driver.on()
    board.sleep(1)
    assert driver.status().state == "unmonitored"


@pytest.mark.parametrize("key", ["duty", "brightness", "current"])
@pytest.mark.parametrize("value", [-0.1, 1.01, 40, math.nan, math.inf, True, "0.5", None, 10**400])
def test_a_bad_value_changes_nothing(one, name, key, value):
    board, driver, model = one(name)
    driver.duty = 0.5
    driver.on()
    before, changes = light(board, model), pin_changes(model)
    with pytest.raises(rohmled.RangeError, match=f"^chip: {key}: "):
        setattr(driver, key, value)
    assert (changes, light(board, model), driver.duty) == ([], before, 0.5)


def test_a_fixed_current_cannot_be_set_to_another(one, name):
    _, driver, _ = one(name)
    driver.current = driver.current
    with pytest.raises(rohmled.RangeError, match="has no DAC"):
        driver.current = 0.015


def test_a_dac_never_takes_the_current_over_the_rating(one, name):
    analog = {"BD9202": "vset", "BD9394": "nadim", "BD94062": "adim", "BD6586": "iset"}.get(name)
    rating, parts = AMPERES[name], {"r_iset": "470k", "r_dac": "24k"} if name == "BD6586" else {}
    board, driver, model = one(name, pins={analog: DAC} if analog else {}, parts=parts, max_current=rating)
    driver.duty = 1
    driver.on()
    driver.current = rating
    assert rating * 0.999 < light(board, model) <= rating
    with pytest.raises(rohmled.RangeError):
        driver.current = rating * 1.01


def test_a_closed_board_refuses_calls(one, name):
    board, driver, model = one(name)
    driver.duty = 1
    driver.on()
    board.close()
    board.close()
    driver.off()
    for call in (driver.on, driver.recover, driver.status, lambda: setattr(driver, "duty", 1)):
        with pytest.raises(rohmled.StateError, match="closed"):
            call()
    assert not any(model.currents())


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("brigthness", "did you mean brightness"),
        ("max_current", "cannot be set"),
        ("pwm_frequency", "cannot be set"),
        ("strings", "cannot be set"),
        ("on", r"call on\(\)"),
    ],
)
def test_a_name_that_is_no_setting_is_refused(one, name, setting, message):
    _, driver, _ = one(name)
    for owner in (driver, *([driver.channels[1]] if name == "BD9202" and setting != "on" else [])):
        with pytest.raises(AttributeError, match=message) as caught:
            setattr(owner, setting, 1)
        assert isinstance(caught.value, rohmled.Error)
