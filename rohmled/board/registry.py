"""The chips that rohmled knows: each driver, with the light layer on top.

A chip's simulator is `rohmled.sim.<model>.<MODEL>Model`, and its template lies in its folder.
"""

import re

from rohmled.chips.bd81a74 import driver as bd81a74
from rohmled.chips.bd6586 import driver as bd6586
from rohmled.chips.bd9394 import driver as bd9394
from rohmled.chips.bd94062 import driver as bd94062
from rohmled.errors import BoardError
from rohmled.light.channels import PerceivedChannels
from rohmled.light.perceived import Perceived
from rohmled.units import quote, suggest


class BD9202(PerceivedChannels): ...


class BD9394(bd9394.BD9394, Perceived): ...


class BD94062(bd94062.BD94062, Perceived): ...


class BD6586(bd6586.BD6586, Perceived): ...


class BD81A74(bd81a74.BD81A74, Perceived): ...


DRIVERS: dict[str, type[Perceived]] = {
    driver._spec.model: driver for driver in (BD9202, BD9394, BD94062, BD6586, BD81A74)
}


def find_driver(model: object) -> type[Perceived]:
    """By model or order code, in any letter case."""
    code = re.sub(r"[-_\s]", "", model).upper() if isinstance(model, str) else ""
    for name, driver in DRIVERS.items():
        if re.fullmatch(name + driver._spec.order_suffix, code):
            return driver
    raise BoardError(f"{quote(model)} is not a chip that rohmled knows; {suggest(code, DRIVERS)}")
