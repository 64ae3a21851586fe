"""Recognises the ways in which a board file might say that an enable or PWM pin is inverted."""

import re
from collections.abc import Collection

from rohmled.board.file.description import AdapterPin, ChipDescription
from rohmled.driver.spec import Role

REASON = (
    "an enable or PWM pin cannot be inverted, since a dead host would then give full light; "
    "wire it active high, through parts that do not invert (see docs/wiring.md)"
)
ROLES = (Role.ENABLE, Role.PWM)

_MARKS = ("!", "~")
_WORDS = r"inver[ts]|\binv\b|polarity|negate|active ?(low|high)|low ?active"


def is_declared(key: str, value: object, other_pins: Collection[str] = ()) -> bool:
    """For a key that is refused anyway. One that names any of `other_pins` is about something else."""
    text = f"{key} {value if isinstance(value, str) else ''}".lower()
    words = re.findall("[a-z0-9]+", text)
    return bool(re.search(_WORDS, " ".join(words))) and set(words).isdisjoint(other_pins)


def is_marked(chip: ChipDescription, key: str) -> bool:
    """Only the adapter can refuse such a name: a simulation takes any, and a Linux line may bear it."""
    pin = chip.pins[key]
    return chip.spec.pins[key].role in ROLES and isinstance(pin, AdapterPin) and pin.name.startswith(_MARKS)
