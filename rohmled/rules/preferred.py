"""The preferred values of IEC 60063."""

import math

_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)
_DECADES = {
    "E6": [10 * digits for digits in _E24[::4]],
    "E12": [10 * digits for digits in _E24[::2]],
    "E24": [10 * digits for digits in _E24],
    "E96": [round(100 * 10 ** (step / 96)) for step in range(96)],
}
_SLACK = 1e-9  # relative: floating point only


def preferred_values(series: str, lowest: float, highest: float) -> list[float]:
    """Those from `lowest` to `highest`, rising."""
    powers = range(math.floor(math.log10(lowest)) - 3, math.ceil(math.log10(highest)) - 1)
    values = (float(f"{digits}e{power}") for power in powers for digits in _DECADES[series])
    return [value for value in values if lowest * (1 - _SLACK) <= value <= highest * (1 + _SLACK)]
