from functools import partial
from pathlib import Path
from typing import Any

import click

from rohmled.board.board import Board
from rohmled.board.opening import activate
from rohmled.cli import options
from rohmled.cli.boards import chosen, settle, unopened
from rohmled.cli.output import note
from rohmled.cli.reports import exit_status, follow, say_chips, say_event
from rohmled.driver.chip import sequencer_of
from rohmled.errors import UnsupportedError

_WATCH_S = 0.5  # before --keep lets go: a BD81A74 takes 0.2 s to flag a short


@click.command("set")
@options.board
@options.chip
@click.option("--brightness", type=options.FRACTION, help="As perceived: 40% or 0.4. A bare 1 is full light.")
@click.option("--duty", type=options.FRACTION, help="The share of the time lit.")
@click.option("--current", type=options.AMPERES, help="In each string while lit, such as 60mA. Needs a DAC.")
@options.duration
@click.option("--keep", is_flag=True, help="Exit and leave the board lit, unless a fault shows by then.")
@options.for_a_run
def command(
    path: str,
    chip: str | None,
    duration: float | None,
    keep: bool,
    simulate: bool,
    as_json: bool,
    trace: Path | None,
    **given: float | None,
) -> None:
    """Light a chip, or all, until Ctrl-C."""
    settings = {key: value for key in ("current", "duty", "brightness") if (value := given[key]) is not None}
    if not settings or {"duty", "brightness"} <= settings.keys():
        raise click.UsageError("give either --brightness or --duty, with or without --current")
    board = unopened(path, simulate, trace)
    _apply(chosen(board, chip), settings)  # a value out of reach is refused before any pin moves

    with _open(board, path, trace, keep) as board:
        chips, since = chosen(board, chip), board.now()
        _apply(chips, settings)
        for each in chips:
            each.on()
        settle(board, chips)
        say_chips(board, chips, as_json, list_faults=False)
        if settings.keys() == {"current"} and not keep:
            note("the duty is 0: add --brightness or --duty for light")
        report = partial(_report, since=since, as_json=as_json)
        if duration is None and not keep:
            faults = follow(board, chips, None, report, "holding; Ctrl-C turns it off")
        else:
            until = since + (_WATCH_S if duration is None else duration)
            faults = follow(board, chips, max(0.0, until - board.now()), report)
        if status := exit_status(faults):
            raise click.exceptions.Exit(status)  # as an exception, so that --keep ends dark too


def _apply(chips: list[Any], settings: dict[str, float]) -> None:
    """A running chip must not flash between two settings, so its current rises only at the end."""
    for chip in chips:
        if "current" in settings:
            present = chip.current if sequencer_of(chip).steps.current.known else chip.current_range[0]
            chip.current = min(settings["current"], present)
        for key in reversed(settings):
            setattr(chip, key, settings[key])
        if "brightness" in settings:
            chip.brightness = settings["brightness"]  # again, since the current bounds deep dimming


def _open(board: Board, path: str, trace: Path | None, keep: bool) -> Board:
    """With `keep`, take over without a flicker where the adapter can."""
    try:
        return activate(board, attach=keep, keep=keep)
    except UnsupportedError:
        if not keep:
            raise
    return activate(unopened(path, False, trace), keep=True)


def _report(event: Any, since: float, as_json: bool) -> None:
    if as_json:
        note(str(event))  # standard output holds one document
    else:
        say_event(event, since, as_json=False)
