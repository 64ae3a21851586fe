import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rohmled
from rohmled.units import Quantity, show

FORMS = {
    ("ohm", 130e3): [
        "130k",
        "130K",
        "130 kΩ",
        "130\N{OHM SIGN}".replace("130", "130k"),
        "130kohm",
        "130 kOhms",
        "0.13M",
    ],
    ("ohm", 130001): [130001, "130001", "130 001", "1.30001e5", " 130001R "],
    ("ohm", 4700): ["4k7", "4K7", "4,7k", "4k7 ohm"],
    ("ohm", 0.1): ["0R1", "R1", "100m", "100 mΩ", ".1"],
    ("F", 100e-9): ["100n", "100nF", "100 NF", "0.1uF", "u1"],
    ("F", 2.2e-6): ["2.2µF", "2.2μF", "2.2uF", "2u2", "2,2 uF"],
    ("V", 1.65): ["1.65V", "1,65 V", "1V65", "1650mV", "1.65 volts", "1,65\N{NARROW NO-BREAK SPACE}V"],
    ("A", 0.06): ["60mA", "60 ma", "0,060", "0.06A"],
    ("Hz", 1e6): ["1MHz", "1 Mhz", "1000kHz", "1meg"],
    ("s", 300): ["5min", "300s", "300000 ms"],
    ("%", 0.4): ["40%", "40 %", "0.4", 0.4],
}


@pytest.mark.parametrize(
    ("unit", "amount", "text"), [(*meaning, text) for meaning, texts in FORMS.items() for text in texts]
)
def test_values_as_people_type_them(unit, amount, text):
    assert Quantity(unit, 0, 1e9)(text) == amount


@pytest.mark.parametrize(
    ("quantity", "value", "cause"),
    [
        (Quantity("V", 0, 2000), "1,650", "ambiguous.*1.650 or 1650"),
        (Quantity("ohm", 5e3, 2e6), 130, 'prefix missing, as in "130k"'),
        (Quantity("ohm", 5e3, 2e6), "1m", "m is milli and M is mega"),
        (Quantity("Hz", 1e3, 1e7), "1mhz", "m is milli and M is mega"),
        (Quantity("A", 1e-4, 20), "60MA", "m is milli and M is mega"),
        (Quantity("A", 1e-4, 20), 60, 'prefix missing, as in "60m"'),
        (Quantity("%", 0, 1), "40", "write 40%"),
        (Quantity("s", 0, 1e3), "5m", "ms or min"),
        (Quantity("V", 0, 5), math.nan, "NaN is not a finite number"),
        (Quantity("V", 0, 5), "nan", "not a value in V"),
        (Quantity("V", 0, 5), "1e999", "not a finite number"),
        (Quantity("V", 0, 5), True, "true is not a number"),
        (Quantity("V", 0, 5), "1.6A", "not a value in V"),
        (Quantity("V", 0, 5), "-1V", "outside 0 V to 5 V"),
        (Quantity("ohm", 0, 1e9), "1.000.000", "not a value"),
    ],
)
def test_what_is_ambiguous_or_absurd_names_its_cause(quantity, value, cause):
    with pytest.raises(rohmled.RangeError, match=cause):
        quantity(value)


@given(st.text("0123456789.,eE+- kKmMuµRVΩ%²٣"), st.sampled_from(["ohm", "V", "%", "s", ""]))
def test_any_text_gives_a_value_in_range_or_a_refusal(text, unit):
    try:
        amount = Quantity(unit, 1, 100)(text)
    except rohmled.RangeError:
        return
    assert 1 <= amount <= 100


@pytest.mark.parametrize(
    ("amount", "unit", "text"), [(0.07978, "A", "79.78 mA"), (999.99, "Hz", "1 kHz"), (0.4, "%", "40 %")]
)
def test_values_as_messages_show_them(amount, unit, text):
    assert show(amount, unit) == text
