from pathlib import Path

import click

from rohmled.chips import find_type
from rohmled.cli.output import write_new


@click.command("init")
@click.argument("model")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Write this new file instead.")
def command(model: str, output: Path | None) -> None:
    """Print a commented board file for a chip."""
    write_new(find_type(model).template, output)
