import pytest

import rohmled
from tests.rigs.boards import DAC
from tests.rigs.spies import order, pin_changes


@pytest.mark.parametrize(
    ("r_iset", "nadim", "amperes"), [("75k", 2.62, 0.1), ("75k", 7, 0.1), ("50k", 12, 0.15)]
)
def test_fixed_current(one, r_iset, nadim, amperes):
    _, lamp, model = one("BD9394", pins={"nadim": nadim}, parts={"r_iset": r_iset})
    lamp.duty = 1
    lamp.on()
    assert [lamp.current, *model.currents()] == pytest.approx([amperes] * 5)


def test_nadim_is_set_before_stb_rises_and_never_let_go(one):
    _, lamp, model = one("BD9394", pins={"nadim": DAC}, current="100mA")
    changes = pin_changes(model)
    lamp.duty = 0.5
    lamp.on()
    lamp.off()
    assert order(changes) == [("nadim", 2.62), ("stb", 1), ("pwm", 0.5), ("pwm", 0), ("stb", 0), ("nadim", 5)]


def test_a_dac_stays_in_the_linear_range_and_starts_at_the_lowest(one):
    _, lamp, _ = one("BD9394", pins={"nadim": DAC | {"full_scale": "10V"}})
    assert lamp.current_range == pytest.approx((0.0471, 0.1249), abs=5e-5)  # at 5 V and 1.5 V
    assert lamp.current == lamp.current_range[0]


def test_a_3v3_dac_cannot_reach_the_low_end(one):
    _, lamp, _ = one("BD9394", pins={"nadim": DAC | {"full_scale": "3.3V"}})
    with pytest.raises(rohmled.RangeError, match=r"allows 84\.89 mA to 124\.9 mA"):
        lamp.current = 0.06


def test_pulses_are_30_us_or_more(one):
    _, lamp, model = one("BD9394", pwm_frequency="1kHz")
    lamp.on()
    with pytest.raises(rohmled.RangeError, match=r"allows 0, or 3 % to 100 %"):
        lamp.duty = 0.029
    lamp.duty = 0.03
    assert model.currents()[0] == pytest.approx(0.03 * lamp.current)


def test_recover_clears_a_latch_through_stb(one):
    board, lamp, model = one("BD9394")
    lamp.duty = 1
    lamp.on()
    board.sleep(1)
    model.inject("led_open", 2)
    board.sleep(1)
    model.clear()
    board.sleep(1)
    assert model.currents()[1] == 0
    lamp.recover()
    assert all(model.currents())


def test_with_stb_tied_high_pwm_darkens_it_but_nothing_recovers_it(one):
    _, lamp, model = one("BD9394", pins={"stb": "high"})
    lamp.duty = 1
    lamp.on()
    with pytest.raises(rohmled.UnsupportedError, match="STB"):
        lamp.recover()
    assert all(model.currents())
    lamp.off()
    assert not any(model.currents())


def test_with_pwm_tied_high_stb_switches_it(one):
    _, lamp, model = one("BD9394", pins={"pwm": "high"})
    lamp.on()
    assert not any(model.currents())
    with pytest.raises(rohmled.RangeError, match="only 0 and 100 %"):
        lamp.duty = 0.5
    lamp.duty = 1
    assert all(model.currents())
    lamp.duty = 0
    assert not any(model.currents())
