from functools import partial
from pathlib import Path

import click

from rohmled.cli import options
from rohmled.cli.boards import chosen, open_to_look, unopened
from rohmled.cli.reports import exit_status, follow, say_event


@click.command("monitor")
@options.board
@options.chip
@options.duration
@options.power_up
@options.for_a_run
def command(
    path: str,
    chip: str | None,
    duration: float | None,
    power_up: bool,
    simulate: bool,
    as_json: bool,
    trace: Path | None,
) -> None:
    """Print fault events until Ctrl-C, changing nothing."""
    board = unopened(path, simulate, trace)
    chips, since = chosen(board, chip), board.now()
    with open_to_look(board, chips, power_up):
        notice = "watching " + ", ".join(f"{each.name} ({each.status().state})" for each in chips)
        faults = follow(board, chips, duration, partial(say_event, since=since, as_json=as_json), notice)
    raise click.exceptions.Exit(exit_status(faults))
