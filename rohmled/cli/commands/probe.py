from dataclasses import asdict
from pathlib import Path

import click

from rohmled.board.probe import probe
from rohmled.cli import options
from rohmled.cli.output import say, say_json


@click.command("probe")
@options.board
@options.chip
@options.for_a_run
def command(path: str, chip: str | None, simulate: bool, as_json: bool, trace: Path | None) -> None:
    """Find a BD9202's select polarity and frame, lighting nothing."""
    found = probe(path, chip, simulate=simulate, trace=trace)
    if as_json:
        say_json({"chips": {name: asdict(framing) for name, framing in found.items()}})
        return
    for name, framing in found.items():
        say(f"# In [chips.{name}], together with any other spi keys that it has:")
        say(f'spi = {{ select = "{framing.select}", frame = "{framing.frame}" }}')
