from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from rohmled.board.board import lifetime_of
from rohmled.cli import options
from rohmled.cli.boards import chosen, open_to_look, unopened
from rohmled.cli.output import note, say, say_json, say_table
from rohmled.cli.reports import exit_status
from rohmled.driver.chip import sequencer_of
from rohmled.driver.spec import Ability
from rohmled.errors import UnsupportedError


@click.command("regs")
@options.board
@options.chip
@options.power_up
@options.for_a_run
def command(
    path: str, chip: str | None, power_up: bool, simulate: bool, as_json: bool, trace: Path | None
) -> None:
    """Show a BD9202's registers, changing nothing."""
    board = unopened(path, simulate, trace)
    chips = chosen(board, chip, Ability.REGISTERS)
    for each in lifetime_of(board).description.chips:
        if board[each.name] in chips and not each.spi.readback:
            raise UnsupportedError(f"{each.name}: its registers cannot be read, since spi.readback is false")
    with open_to_look(board, chips, power_up):
        faults = [fault for each in chips for fault in each.status().faults]
        found = {each.name: _read(each) for each in chips}
    if as_json:
        say_json({"chips": {name: {"registers": _by_name(held)} for name, held in found.items()}})
    else:
        for name, held in found.items():
            say(f"{name}:" if held else f"{name}: off, so its registers cannot be read; --power-up starts it")
            say_table(map(_row, held))
    for fault in faults:
        note(str(fault))
    raise click.exceptions.Exit(exit_status(faults))


def _read(chip: Any) -> list[Any]:
    return list(chip.registers) if sequencer_of(chip).running else []


def _by_name(registers: list[Any]) -> dict[str, Any]:
    return {register.name: asdict(register) for register in registers}


def _row(register: Any) -> list[str]:
    fields = " ".join(f"{name}={value}" for name, value in register.fields.items())
    return [f"  {register.address:02X}h", register.name, f"{register.value:02X}h", fields]
