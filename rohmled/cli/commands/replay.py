from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rohmled import figures
from rohmled.cli import options
from rohmled.cli.output import FAULT, FINE, counted, note, progress_bar, say, say_json, say_table, say_writes
from rohmled.extras import need
from rohmled.outfiles import require_a_file_each
from rohmled.tools.replay.report import ChipReport
from rohmled.units import show

if TYPE_CHECKING:
    from rohmled.tools.replay.session import Session

_WRITES_LISTED = 40


@click.command("replay")
@options.board
@click.argument("capture", type=click.Path(path_type=Path))
@options.chip
@options.pin_map
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    help="Draw the signals, the LED currents and the broken rules in this PNG, SVG or PDF file.",
)
@options.as_json
def command(
    path: str, capture: Path, chip: str | None, pins: dict[str, str], plot: Path | None, as_json: bool
) -> None:
    """Check a capture of a board's signals against the datasheets.

    CAPTURE is a sigrok session, a VCD file, or the CSV file of a logic analyser or an oscilloscope.
    No adapter is opened. The exit status is 1 if a datasheet rule was broken.
    """
    need("numpy", extra="replay")
    from rohmled.tools.replay.session import Session

    require_a_file_each({"BOARD": Path(path), "CAPTURE": capture, "--plot": plot})
    picture = plot and figures.picture_path(plot)
    with progress_bar(capture.name) as progress:
        session = Session(path, capture, chip, pins, progress, for_a_diagram=bool(picture))
    report = session.report
    if as_json:
        say_json({"chips": {name: _as_document(each) for name, each in report.items()}})
    else:
        recording = session.recording
        sampled = f", one sample in {show(recording.sample_period, 's')}" if recording.sample_period else ""
        say(f"{capture}: {show(recording.end - recording.start, 's')}{sampled}")
        for name, each in report.items():
            _say_chip(name, each, session)
    if picture:
        _draw(session, capture.name, picture)
        note(f"wrote {plot}")
    raise click.exceptions.Exit(FINE if report else FAULT)


def _as_document(report: ChipReport) -> dict[str, Any]:
    listed = ("violations", "unjudged", "fail_differences")
    document = vars(report) | {key: [asdict(each) for each in getattr(report, key)] for key in listed}
    return document | {"writes": [write._asdict() for write in report.writes]}


def _say_chip(name: str, report: ChipReport, session: "Session") -> None:
    say(f"\n{name}: {report.model}")
    say(f"  pins: {', '.join(f'{pin}={source}' for pin, source in report.pins.items())}")
    say(f"  mean currents: {', '.join(show(amperes, 'A') for amperes in report.mean_currents)}")
    for remark in report.notes:
        say(f"  note: {remark}")
    if report.writes:
        say(f"  {counted(len(report.writes), 'register write')}:")
        say_writes([each for each in session.accesses[name] if each.write], _WRITES_LISTED)
    say_table(
        [
            *(
                [" ", "BROKEN", each.rule, _when(each.time, each.count) + each.detail]
                for each in report.violations
            ),
            *(
                [" ", "differs", each.pin, _when(each.time, each.count) + each.detail]
                for each in report.fail_differences
            ),
            *([" ", "unjudged", each.rule, each.reason] for each in report.unjudged),
        ]
    )
    verdict = (
        f"FAILED: {counted(len(report.violations), 'rule')} broken" if report.violations else "no rule broken"
    )
    say(f"{name}: {verdict}, {len(report.unjudged)} unjudged")


def _when(time: float, count: int) -> str:
    return f"at {time:.6f} s: " if count == 1 else f"{count} times, first at {time:.6f} s: "


def _draw(session: "Session", title: str, picture: Path) -> None:
    from rohmled.cli.traces.diagram import Diagram

    trace = session.as_trace()
    marks = [
        (each.time, name, each.rule) for name, chip in session.report.items() for each in chip.violations
    ]
    with figures.blank() as figure:
        Diagram(figure, title, trace, session.accesses, (trace.start, trace.end), marks=marks)
        figures.save(figure, picture)
