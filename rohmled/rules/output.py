"""How fast a converter's output rises and drains: our cautious estimates, as no datasheet has a formula."""

import math
from collections.abc import Mapping

LED_RESISTANCE_OHM = 4.0  # the slope of one LED, where the board does not say
_MAX_RESISTIVE_SHARE = 0.25  # of led_vf: an LED made for a high current has less slope
_EFFICIENCY = 0.8
CAPACITOR_MARGIN = 1.2
RISE_PARTS = ("c_out", "v_in", "leds_per_string", "led_vf")

Parts = Mapping[str, float]


def led_resistance(parts: Parts, rated_amperes: float) -> float:
    """Ohms in one LED."""
    plausible = _MAX_RESISTIVE_SHARE * parts["led_vf"] / rated_amperes
    return parts.get("led_resistance", min(LED_RESISTANCE_OHM, plausible))


def string_voltage(parts: Parts) -> float:
    """Of the tallest string."""
    return parts["leds_per_string"] * (parts["led_vf"] + parts.get("led_vf_spread", 0.0))


def lowest_input(parts: Parts) -> float:
    return min(parts["v_in"], parts.get("v_in_min", math.inf))


def rise_time(
    parts: Parts, limit: float | None, pin_volts: float, *, start: float | None = None
) -> float | None:
    """Seconds of switching until the strings light, at the inductor's current `limit`; None if parts lack.

    A boost starts from its input. A converter that can also step down starts from `start` volts.
    """
    if not limit or not all(part in parts for part in RISE_PARTS):
        return None
    v_in, v_out = lowest_input(parts), string_voltage(parts) + pin_volts
    feeding = v_in / (v_out if start is None else v_out + v_in)  # the share of a cycle, at its least
    coulombs = parts["c_out"] * max(0.0, v_out - (v_in if start is None else start))
    return coulombs / (_EFFICIENCY * limit * feeding)


def divider_ohms(parts: Parts) -> float | None:
    """The OVP divider, through which a dark output drains."""
    known = "r_ovp_top" in parts and "r_ovp_bottom" in parts
    return parts["r_ovp_top"] + parts["r_ovp_bottom"] if known else None
