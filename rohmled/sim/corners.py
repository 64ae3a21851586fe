"""Which column of its datasheet a simulated chip takes each figure from."""

import random
from collections.abc import Mapping
from typing import Literal, NamedTuple

Corner = Literal["typical", "low", "high"] | int  # an integer is a seed


class Columns(NamedTuple):
    """One row of a datasheet's table. A column that the datasheet leaves empty repeats the typical one."""

    min: float
    typ: float
    max: float


def figures_at(corner: Corner, table: Mapping[str, Columns]) -> dict[str, float]:
    """A seed puts each figure at one of its ends, whatever other figures the table has."""
    if isinstance(corner, str):
        return {name: row[("low", "typical", "high").index(corner)] for name, row in table.items()}
    return {name: row[2 * random.Random(f"{corner} {name}").getrandbits(1)] for name, row in table.items()}
