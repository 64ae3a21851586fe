"""The registers as people read them, in a trace and on the dashboard."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache

from rohmled.chips.bd9202.levels import FULL, output_levels
from rohmled.chips.bd9202.registers import ADDRESSES, DUTIES, LAYOUTS, LEDEN, PWMCNT, Register


@cache
def describe(address: int, value: int) -> tuple[str, Mapping[str, int], str]:
    """The register's name, its fields, and what they mean: the flags that are set, or the part of a duty."""
    if address not in ADDRESSES:
        return f"{address:02X}h", {}, "no such register"
    layout = LAYOUTS[address]
    fields = layout.parse(value).fields
    if layout in (PWMCNT, LEDEN):
        return layout.name, fields, " ".join(name for name, is_set in fields.items() if is_set)
    return layout.name, fields, " ".join(f"{name}={part}" for name, part in fields.items())


def summarise(held: Sequence[Register]) -> Iterator[tuple[str, str, str, bool]]:
    """Rows of a name, the bytes, their meaning, and whether another register overrides that."""
    values = [register.value for register in held]
    control, leden = held[PWMCNT.address], held[LEDEN.address]
    steady = "".join(name[3] for name, is_set in reversed(list(leden.fields.items())) if is_set)
    yield control.name, f"{control.value:02X}h", describe(control.address, control.value)[2], False
    yield leden.name, f"{leden.value:02X}h", f"full: {steady}" if steady else "", False
    for made, (low, high) in zip(output_levels(values), DUTIES, strict=True):
        code = values[high.address] << 8 | values[low.address]
        in_hex = f"{values[low.address]:02X}h {values[high.address]:02X}h"
        yield f"{low.name}/{high.name[-2:]}", in_hex, f"{code:>4}/{FULL}", made != code
