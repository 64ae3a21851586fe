"""A figure with the minimum, typical and maximum columns of a datasheet."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product


@dataclass(frozen=True)
class Spread:
    min: float
    typ: float
    max: float

    def __mul__(self, factor: float) -> "Spread":
        return across(lambda value: value * factor, self)


def as_spread(value: Spread | float) -> Spread:
    return value if isinstance(value, Spread) else Spread(value, value, value)


def plus_minus(typical: float, tolerance: float) -> Spread:
    return Spread(1 - tolerance, 1, 1 + tolerance) * typical


def across(formula: Callable[..., float], *arguments: Spread | float) -> Spread:
    """A formula at its typical arguments, and at the worst mixtures of their extremes."""
    spreads = [as_spread(argument) for argument in arguments]
    typical = formula(*(spread.typ for spread in spreads))
    corners = [formula(*corner) for corner in product(*({spread.min, spread.max} for spread in spreads))]
    return Spread(min(typical, *corners), typical, max(typical, *corners))
