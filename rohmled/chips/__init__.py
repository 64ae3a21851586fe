"""The table of chip types. Each has a folder here, whose parts load on first use."""

import re
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from rohmled.errors import BoardError
from rohmled.units import quote, suggest

if TYPE_CHECKING:
    from rohmled.driver.chip import Chip
    from rohmled.driver.spec import Ability, ChipSpec


class ChipType(NamedTuple):
    name: str  # in capitals; its driver's class has this name too
    folder: str
    model_path: str  # the module and the class of its simulation

    @property
    def spec(self) -> "ChipSpec":
        return cast("ChipSpec", self.module("facts").SPEC)

    @property
    def driver(self) -> "Callable[..., Chip]":
        return cast("type[Chip]", getattr(self.module("driver"), self.name))

    @property
    def model(self) -> Any:
        module, _, name = self.model_path.partition(":")
        return getattr(import_module(f"rohmled.{module}"), name)

    @property
    def checks(self) -> Callable[[Any], None] | None:
        return self._optional("checks", "check")

    @property
    def design(self) -> Callable[[Any], None] | None:
        return self._optional("design", "design")

    @property
    def template(self) -> str:
        """A commented board file."""
        from importlib.resources import files  # opening a board need not load it

        return (files(f"{__name__}.{self.folder}") / "template.toml").read_text(encoding="utf-8")

    def module(self, name: str) -> Any:
        return import_module(f"{__name__}.{self.folder}.{name}")

    def _optional(self, module: str, function: str) -> Callable[[Any], None] | None:
        found = find_spec(f"{__name__}.{self.folder}.{module}")
        return getattr(self.module(module), function) if found else None


_TABLE = (
    ChipType("BD9202", "bd9202", "sim.bd9202:BD9202Model"),
    ChipType("BD9394", "bd9394", "sim.bd9394:BD9394Model"),
    ChipType("BD94062", "bd94062", "sim.bd94062:BD94062Model"),
    ChipType("BD6586", "bd6586", "sim.bd6586:BD6586Model"),
    ChipType("BD81A74", "bd81a74", "sim.bd81a74:BD81A74Model"),
)
CHIP_TYPES = {chip_type.name: chip_type for chip_type in _TABLE}


def find_type(model: object) -> ChipType:
    """By model or order code, in any letter case."""
    code = re.sub(r"[-_\s]", "", model).upper() if isinstance(model, str) else ""
    for name, chip_type in CHIP_TYPES.items():
        if code.startswith(name) and re.fullmatch(chip_type.spec.order_suffix, code.removeprefix(name)):
            return chip_type
    raise BoardError(f"{quote(model)} is not a chip that rohmled knows; {suggest(code, CHIP_TYPES)}")


def models_with(ability: "Ability") -> str:
    """For a refusal, such as "a BD9202 or a BD81A74"."""
    return " or ".join(f"a {name}" for name, each in CHIP_TYPES.items() if ability in each.spec.abilities)
