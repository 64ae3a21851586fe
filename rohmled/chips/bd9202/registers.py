"""The 18 registers, under their datasheet names. Masks and addresses are derived from the layouts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from construct import BitsInteger, BitStruct

from rohmled.chips.bd9202.facts import OUTPUTS
from rohmled.errors import NotFoundError, RangeError
from rohmled.units import quote

_UNUSED = "not_used"  # named, since these bits may read as anything


@dataclass(frozen=True)
class Register:
    """What a register held. A duty's field is only the part of it that this register has."""

    name: str
    address: int
    value: int
    fields: Mapping[str, int]


class Layout:
    def __init__(self, name: str, address: int, **widths: int) -> None:
        """`widths` gives the fields, from bit 7 down."""
        self.name = name
        self.address = address
        self._limits = {field: (1 << width) - 1 for field, width in widths.items() if field != _UNUSED}
        self._struct: Any = BitStruct(*(field / BitsInteger(width) for field, width in widths.items()))

    @cached_property
    def mask(self) -> int:
        return self.build(self._limits)

    def build(self, fields: Mapping[str, int], base: int = 0) -> int:
        """`base` with these fields changed."""
        for field, value in fields.items():
            if field not in self._limits:
                raise NotFoundError(
                    f"{self.name} has no field {quote(field)}; it has {', '.join(self._limits)}"
                )
            if not isinstance(value, int) or not 0 <= value <= self._limits[field]:
                raise RangeError(f"{field} takes 0 to {self._limits[field]}, not {quote(value)}")
        return int(self._struct.build({**self._struct.parse(bytes([base])), **fields})[0])

    def parse(self, value: int) -> Register:
        parsed = self._struct.parse(bytes([value]))
        return Register(self.name, self.address, value, {field: parsed[field] for field in self._limits})


PWMCNT = Layout("PWMCNT", 0x00, PWMRST=1, not_used=5, PARADRV=1, PWMEN=1)
LEDEN = Layout("LEDEN", 0x01, **{f"LED{output}EN": 1 for output in range(OUTPUTS, 0, -1)})
# For each output, LED1 first: the low 8 bits of its duty, and the high 2.
DUTIES = tuple(
    (
        Layout(f"SETPWM{output}1", 2 * output, **{f"PWMLED{output}": 8}),
        Layout(f"SETPWM{output}2", 2 * output + 1, **{_UNUSED: 6, f"PWMLED{output}": 2}),
    )
    for output in range(1, OUTPUTS + 1)
)
LAYOUTS = (PWMCNT, LEDEN, *(layout for pair in DUTIES for layout in pair))
ADDRESSES = range(len(LAYOUTS))
MASKS = tuple(layout.mask for layout in LAYOUTS)

PWMRST = PWMCNT.build({"PWMRST": 1})
PARADRV = PWMCNT.build({"PARADRV": 1})
PWMEN = PWMCNT.build({"PWMEN": 1})
LEDEN_BITS = tuple(LEDEN.build({f"LED{output}EN": 1}) for output in range(1, OUTPUTS + 1))


def find(key: object) -> Layout:
    """By name, in any letter case, or by address."""
    for layout in LAYOUTS:
        if (
            (key.upper() == layout.name)
            if isinstance(key, str)
            else (type(key) is int and key == layout.address)
        ):
            return layout
    known = "PWMCNT, LEDEN and SETPWM11 to SETPWM82, at 00h to 11h"
    raise NotFoundError(
        f"there is no register {f'{key:02X}h' if type(key) is int else quote(key)}: only {known}"
    )
