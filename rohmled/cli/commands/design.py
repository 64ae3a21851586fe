from pathlib import Path

import click

from rohmled.cli import options
from rohmled.cli.check_reports import as_document
from rohmled.cli.output import note, say_json, write_new
from rohmled.tools.design import design


@click.command("design")
@click.argument("model")
@click.option("--current", required=True, metavar="AMPERES", help="In each string, such as 60mA.")
@click.option("--frequency", metavar="HERTZ", help="Of the converter; else one that suits the chip.")
@click.option("--leds-per-string", metavar="COUNT", help="With --led-vf, this sizes the OVP divider.")
@click.option("--led-vf", metavar="VOLTS", help="The forward voltage of one LED.")
@click.option("--v-in", metavar="VOLTS", help="The supply. With the LEDs, this sizes the converter.")
@click.option("--strings", metavar="COUNT", help="How many are connected; else all.")
@click.option("--series", metavar="E24|E96", help="Of the resistors; else E96.")
@click.option(
    "--with",
    "others",
    multiple=True,
    metavar="KEY=VALUE",
    help="Any other part or setting of a board file, kept as given: mode=QR, topology=boost, inductor=22uH.",
)
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Write the board to this new file.")
@options.as_json
def command(
    model: str, others: tuple[str, ...], output: Path | None, as_json: bool, **flags: str | None
) -> None:
    """Choose a chip's parts for your targets, and print them as a board file that passes `check`."""
    targets = {key: value for key, value in flags.items() if value is not None}
    for other in others:
        key, equals, value = (word.strip() for word in other.partition("="))
        if not equals or key.lower() in targets:
            problem = "is given twice" if equals else "is not KEY=VALUE"
            raise click.BadParameter(f"{other!r} {problem}", param_hint="--with")
        targets[key.lower()] = value
    result = design(model, **targets)
    if output or not as_json:
        write_new(result.text, output)
    if as_json:
        chip = as_document(result.report) | {"parts": result.parts}
        say_json({"chips": {result.name: chip}, "board": result.text})
    elif output:
        for finding in result.report.findings:
            note(f"{finding.level}: {finding.message}")
