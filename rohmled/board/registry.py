"""The chips that rohmled knows: each driver, with the light layer on top. Each loads on first use.

A chip's driver is `rohmled.chips.<model>.driver.<MODEL>`, its simulator is
`rohmled.sim.<model>.<MODEL>Model`, and its template lies in its folder.
"""

import re
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TYPE_CHECKING

from rohmled.errors import BoardError
from rohmled.light.perceived import Perceived
from rohmled.units import quote, suggest

_MODELS = ("BD9202", "BD9394", "BD94062", "BD6586", "BD81A74")


class _Drivers(Mapping[str, type[Perceived]]):
    def __init__(self) -> None:
        self._loaded: dict[str, type[Perceived]] = {}

    def __getitem__(self, model: str) -> type[Perceived]:
        if model not in _MODELS:
            raise KeyError(model)
        return self._loaded.get(model) or self._loaded.setdefault(model, _with_light(model))

    def __iter__(self) -> Iterator[str]:
        return iter(_MODELS)

    def __len__(self) -> int:
        return len(_MODELS)


def _with_light(model: str) -> type[Perceived]:
    driver = getattr(import_module(f"rohmled.chips.{model.lower()}.driver"), model)
    if hasattr(driver, "channels"):
        driver = import_module("rohmled.light.channels").PerceivedChannels
    return type(model, (driver, Perceived), {"__module__": __name__})


DRIVERS = _Drivers()


def find_driver(model: object) -> type[Perceived]:
    """By model or order code, in any letter case."""
    code = re.sub(r"[-_\s]", "", model).upper() if isinstance(model, str) else ""
    for name in DRIVERS:
        if code.startswith(name) and re.fullmatch(name + DRIVERS[name]._spec.order_suffix, code):
            return DRIVERS[name]
    raise BoardError(f"{quote(model)} is not a chip that rohmled knows; {suggest(code, DRIVERS)}")


def template(model: object) -> str:
    """A commented board file."""
    from importlib.resources import files  # opening a board need not load it

    folder = files(f"rohmled.chips.{find_driver(model)._spec.model.lower()}")
    return (folder / "template.toml").read_text(encoding="utf-8")


if TYPE_CHECKING:
    from rohmled.chips.bd81a74 import driver as bd81a74
    from rohmled.chips.bd6586 import driver as bd6586
    from rohmled.chips.bd9394 import driver as bd9394
    from rohmled.chips.bd94062 import driver as bd94062
    from rohmled.light.channels import PerceivedChannels

    class BD9202(PerceivedChannels): ...

    class BD9394(bd9394.BD9394, Perceived): ...

    class BD94062(bd94062.BD94062, Perceived): ...

    class BD6586(bd6586.BD6586, Perceived): ...

    class BD81A74(bd81a74.BD81A74, Perceived): ...

else:

    def __getattr__(name: str) -> type[Perceived]:
        if name not in _MODELS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return DRIVERS[name]
