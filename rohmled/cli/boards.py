"""The ways in which commands open a board."""

from pathlib import Path
from typing import Any

from rohmled.board.board import Board, lifetime_of
from rohmled.board.file.load import load
from rohmled.board.opening import activate, prepare
from rohmled.chips import CHIP_TYPES, models_with
from rohmled.driver.chip import Chip
from rohmled.driver.spec import Ability
from rohmled.errors import AdapterError, UnsupportedError

_SETTLE_STEP_S = 0.05


def unopened(path: str, simulate: bool, trace: Path | None) -> Board:
    """No pin has moved yet, so a command can still refuse its arguments."""
    return prepare(load(path), simulate=simulate, trace=trace)


def chosen(board: Board, name: str | None, ability: Ability | None = None) -> list[Any]:
    """The named chip, or else all; with an ability, only those that have it."""
    chips = [board[name]] if name is not None else list(board.values())
    if ability is None:
        return chips
    if not (suited := [chip for chip in chips if can(chip, ability)]):
        found = ", ".join(f"{chip.name} is a {chip.model}" for chip in chips)
        raise UnsupportedError(f"this command needs {models_with(ability)}, and {found}")
    return suited


def can(chip: Chip, ability: Ability) -> bool:
    return ability in CHIP_TYPES[chip.model].spec.abilities


def open_to_look(board: Board, chips: list[Any], power_up: bool) -> Board:
    """Attach and change nothing, or with `power_up` own the board and start the chips dark."""
    if not power_up:
        try:
            return activate(board, attach=True, only_looking=True)
        except UnsupportedError as error:
            raise AdapterError(f"{error}; --power-up starts the chip instead") from None
    activate(board)
    with lifetime_of(board).closing_on_error():
        for chip in chips:
            chip.on()
        settle(board, chips)
    return board


def settle(board: Board, chips: list[Any]) -> None:
    """Wait until the chips have started, and have had a moment to find a fault."""
    while any(chip.status().state == "starting" for chip in chips):
        board.sleep(_SETTLE_STEP_S)
    board.sleep(_SETTLE_STEP_S)
