"""An inverted enable or PWM pin cannot be declared."""

import pytest

import rohmled
from tests.rigs.boards import chip

REASON = "cannot be inverted, since a dead host would then give full light"
LIGHTING = [("BD9202", "en"), ("BD9394", "stb"), ("BD94062", "pwm"), ("BD6586", "en2"), ("BD81A74", "pwm")]


def refusal(path):
    with pytest.raises(rohmled.BoardError) as caught:
        rohmled.open(path)
    return caught.value


@pytest.mark.parametrize(("model", "pin"), LIGHTING)
@pytest.mark.parametrize(
    "keys",
    [{"active_low": True}, {"Inverted": True}, {"invert": True}, {"active": "low"}, {"polarity": "negative"}],
    ids=str,
)
def test_a_pins_table_is_refused_with_the_reason(board_file, model, pin, keys):
    error = refusal(board_file(lamp=chip(model, pins={pin: {"pin": "x", **keys}})))
    assert (error.chip, error.key, REASON in str(error)) == ("lamp", f"pins.{pin}", True)


@pytest.mark.parametrize("key", ["pwm_inverted", "invert_pwm", "stb_active_low", "pwm_polarity", "pwm_inv"])
def test_a_key_is_refused_with_the_reason_wherever_it_stands(board_file, key):
    for changes in ({key: True}, {"pins": {key: True}}, {"parts": {key: True}}):
        assert REASON in str(refusal(board_file(lamp=chip("BD9394", **changes))))
    assert REASON in str(refusal(board_file(tables={key: True}, lamp=chip("BD9394"))))


@pytest.mark.parametrize(
    "changes",
    [
        {"spi": {"polarity": 1}},
        {"cs_active_low": True},
        {"active": True},
        {"pins": {"fail1": {"pin": "x", "active_low": True}}},
        {"pins": {"en": {"pin": "x"}}},
    ],
    ids=str,
)
def test_other_mistakes_keep_their_own_reasons(board_file, changes):
    assert REASON not in str(refusal(board_file(panel=chip("BD9202", **changes))))


@pytest.mark.parametrize("name", ["!AC4", "~AC4"])
def test_a_marked_name_is_refused_with_the_reason_on_a_real_adapter(board_file, name):
    table = chip("BD9394", pins={"stb": "high", "pwm": name})
    for adapter in ("ftdi://ftdi:232h/1", "bridge:loop://"):
        error = refusal(board_file(adapter, lamp=table))
        assert (error.key, REASON in str(error)) == ("pins.pwm", True)


@pytest.mark.parametrize(("name", "warned"), [("!x", True), ("~x", True), ("inverted", False)])
def test_a_simulation_takes_any_name_and_inverts_nothing(one, caplog, name, warned):
    board, lamp, model = one("BD9394", pins={"pwm": name})
    lamp.duty = 0.25
    lamp.on()
    board.sleep(1)
    assert model.currents()[0] == pytest.approx(0.25 * lamp.current, rel=0.02)
    assert (REASON in caplog.text) == warned
