from importlib.resources import files
from pathlib import Path

import click

from rohmled.board.registry import find_driver
from rohmled.cli.output import write_new


@click.command("init")
@click.argument("model")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Write this new file instead.")
def command(model: str, output: Path | None) -> None:
    """Print a commented board file for a chip."""
    folder = files(f"rohmled.chips.{find_driver(model)._spec.model.lower()}")
    write_new((folder / "template.toml").read_text(encoding="utf-8"), output)
