from pathlib import Path

import click

from rohmled.cli import options
from rohmled.cli.boards import chosen, unopened
from rohmled.cli.output import say, say_json
from rohmled.errors import UnsupportedError


@click.command("off")
@options.board
@options.chip
@options.simulate
@options.as_json
@options.trace
def command(path: str, chip: str | None, simulate: bool, as_json: bool, trace: Path | None) -> None:
    """Turn a chip off, or all, whoever left it on."""
    board = unopened(path, simulate, trace)
    chips = chosen(board, chip)
    others_stay = len(chips) < len(board)
    try:
        # Attached, the chips go down in their datasheets' order, and a BD9202 is cleared before EN falls.
        board._open(attach=True, keep=others_stay)
    except UnsupportedError as error:
        if others_stay:
            raise UnsupportedError(f"{error}; without a chip's name, all are turned off") from None
        unopened(path, simulate, trace)._open(attach=False, keep=False).close()
    else:
        with board:
            for each in reversed(chips):
                each.off()
    if as_json:
        say_json({"chips": {each.name: {"state": "off"} for each in chips}})
    else:
        say("\n".join(f"{each.name}: off" for each in chips))
