"""The board files of a run: what each can do, and how a report names it."""

import hashlib
import platform
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import pytest

from rohmled.board.file import schema
from rohmled.board.file.description import AdapterPin, ChipDescription, Dac, Description
from rohmled.board.file.load import load
from rohmled.board.opening import is_simulated
from rohmled.chips import CHIP_TYPES, find_type
from rohmled.errors import Error
from rohmled.units import quote, suggest

_PINS = dict.fromkeys(key for chip_type in CHIP_TYPES.values() for key in chip_type.spec.pins)
_ABILITIES = {
    "readback": "register read-back",
    "dac": "DAC to set its current",
    "max_current": "max_current in the board file",
    "simulation": "model, since the board is real",
    **{key: f"adapter pin on {key.upper()}" for key in _PINS},
}


@dataclass(frozen=True)
class Rig:
    path: Path
    description: Description
    simulated: bool
    corner: str | int | None  # as the command line gave it

    @property
    def kind(self) -> str:
        corner = "" if self.corner is None else f", corner {self.corner}"
        return f"simulated{corner}" if self.simulated else "real"

    def has(self, chip: ChipDescription, ability: str) -> bool:
        match ability:
            case "readback":
                return bool(chip.spec.serial) and chip.spi.readback
            case "dac":
                return any(isinstance(pin, Dac) for pin in chip.pins.values())
            case "max_current":
                return "max_current" in chip.options
            case "simulation":
                return self.simulated
        return isinstance(chip.pins.get(ability), AdapterPin | Dac)


@dataclass(frozen=True)
class Target:
    """What one test runs on: a board, or one chip of it."""

    rig: Rig
    chip: ChipDescription | None = None

    @property
    def label(self) -> str:
        return f"{self.rig.path.stem}-{self.chip.name}" if self.chip else self.rig.path.stem

    def chips(self, models: Sequence[set[str]]) -> list[ChipDescription]:
        """Those that every `rohmled_chip` marker admits."""
        chips = [self.chip] if self.chip else self.rig.description.chips
        return [chip for chip in chips if all(chip.spec.model in admitted for admitted in models)]


def read_rigs(paths: Sequence[str], simulate: bool, corner: str | None, folder: Path) -> list[Rig]:
    rigs = []
    try:
        chosen = None if corner is None else schema.corner(corner)
    except Error as error:
        raise pytest.UsageError(f"--rohmled-corner: {error}") from None
    for path in dict.fromkeys(folder / path for path in paths):  # absolute, since a test may change folder
        try:
            description = load(path)
        except Error as error:
            raise pytest.UsageError(f"--rohmled-board: {error}") from None
        if chosen is not None and not is_simulated(description, simulate):
            raise pytest.UsageError(f"--rohmled-corner: {path} is a real board; add --rohmled-simulate")
        rigs.append(Rig(path, description, is_simulated(description, simulate), chosen))
    return rigs


def targets(rigs: Sequence[Rig], test: pytest.Item, *, each_chip: bool) -> list[Target]:
    """All that have a chip for this test. If none has, then one, on which the test skips and says why."""
    found = [Target(rig, chip) for rig in rigs for chip in (rig.description.chips if each_chip else [None])]
    try:
        models = _models(test)
    except Error:
        models = []  # the test's set-up reports it
    return [target for target in found if target.chips(models)] or [Target(rigs[0])]


def shortfall(target: Target, test: pytest.Item) -> str | None:
    """Why the test's markers rule this target out, if they do."""
    try:
        models = _models(test)
    except Error as error:
        pytest.fail(f"rohmled_chip: {error}", pytrace=False)
    needs = [need for marker in test.iter_markers("rohmled_needs") for need in marker.args]
    for need in needs:
        if not isinstance(need, str) or need not in _ABILITIES:
            problem = f"{quote(need)} is not an ability; {suggest(str(need), _ABILITIES)}"
            pytest.fail(f"rohmled_needs: {problem}", pytrace=False)
    if not (chips := target.chips(models)):
        return (
            f"{target.rig.path.name} has no {' or '.join(sorted(set.intersection(*models))) or 'such chip'}"
        )
    reasons = []
    for chip in chips:
        if not (lacking := [_ABILITIES[need] for need in needs if not target.rig.has(chip, need)]):
            return None
        reasons.append(f"{chip.name} has no {' and no '.join(lacking)}")
    return "; ".join(reasons)


def identity(rigs: Sequence[Rig]) -> Iterator[tuple[str, str]]:
    """Names and values for the JUnit report."""
    yield "rohmled.version", version("rohmled")
    yield "rohmled.host", platform.node()
    for number, rig in enumerate(rigs, 1):
        board = f"rohmled.board{number}"
        yield f"{board}.file", str(rig.path)
        yield f"{board}.sha256", hashlib.sha256(rig.path.read_bytes()).hexdigest()
        yield f"{board}.adapters", " ".join(rig.description.adapters)
        yield f"{board}.chips", " ".join(f"{chip.name}={chip.spec.model}" for chip in rig.description.chips)
        yield f"{board}.simulated", str(rig.simulated).lower()
        if rig.corner is not None:
            yield f"{board}.corner", str(rig.corner)


def _models(test: pytest.Item) -> list[set[str]]:
    markers = [marker for marker in test.iter_markers("rohmled_chip") if marker.args]
    return [{find_type(model).name for model in marker.args} for marker in markers]
