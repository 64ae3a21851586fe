import pytest

import rohmled


@pytest.mark.parametrize("pins", [{"stb": None, "pwm": "high"}, {"stb": "high", "pwm": None}])
def test_a_pin_that_is_no_hal_object_is_refused(pins):
    with pytest.raises(rohmled.BoardError, match=r"pins\.\w+: .*hal\."):
        rohmled.BD9394(**pins, nadim=7, r_iset=75e3)
