import re
from dataclasses import asdict
from pathlib import Path

import click

from rohmled.board.file.text import read_text
from rohmled.cli import options
from rohmled.cli.output import say, say_json
from rohmled.tools.probe import probe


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
    text = read_text(path)
    for name, framing in found.items():
        select, frame = f'select = "{framing.select}"', f'frame = "{framing.frame}"'
        # TOML refuses an inline table beside a table of the same name.
        if re.search(rf"""^\s*\[chips\.["']?{re.escape(name)}["']?\.spi]""", text, re.M | re.I):
            say(f"# In [chips.{name}.spi]:\n{select}\n{frame}")
        else:
            say(f"# In [chips.{name}], together with any other spi keys that it has:")
            say(f"spi = {{ {select}, {frame} }}")
