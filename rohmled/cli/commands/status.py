from pathlib import Path

import click

from rohmled.cli import options
from rohmled.cli.boards import chosen, open_to_look, unopened
from rohmled.cli.reports import exit_status, say_chips


@click.command("status")
@options.board
@options.chip
@options.power_up
@options.for_a_run
def command(
    path: str, chip: str | None, power_up: bool, simulate: bool, as_json: bool, trace: Path | None
) -> None:
    """Show each chip's state and faults, changing nothing."""
    board = unopened(path, simulate, trace)
    chips = chosen(board, chip)
    with open_to_look(board, chips, power_up):
        faults = say_chips(board, chips, as_json)
    raise click.exceptions.Exit(exit_status(faults))
