"""A design, written as a board file."""

import json
import textwrap

from rohmled.driver.spec import CURRENT, PIN_VOLTAGE
from rohmled.rules.plan import Plan
from rohmled.tools.check import ChipReport, value_rows
from rohmled.units import Quantity, show

_WIDTH = 110
_NO_RATING = '# max_current = "...mA"  # give the LEDs\' rating, which no call may then exceed'


def board_text(name: str, plan: Plan, report: ChipReport | None = None) -> str:
    """With a report, what the parts achieve stands in comments at the end."""
    spec = plan.spec
    kinds = {"max_current": CURRENT, **spec.options}
    lines = [
        f"# A {spec.model} for {show(plan.current, 'A')} a string, with {plan.series} resistors.",
        "# Name your adapter and its pins, then run `rohmled check` again.",
        'adapter = "mock"',
        "",
        f"[chips.{name}]",
        f'model = "{spec.model}"',
        *(f"{key} = {_written(value, kinds.get(key))}" for key, value in plan.options.items()),
        *([] if "max_current" in plan.options else [_NO_RATING]),
        "",
        f"[chips.{name}.pins]",
        *(f"{key} = {_written(value, PIN_VOLTAGE)}" for key, value in plan.pins.items()),
        "",
        f"[chips.{name}.parts]",
        *(
            f"{key} = {_written(plan.parts[key], kind)}"
            for key, kind in spec.all_parts.items()
            if key in plan.parts
        ),
    ]
    return "\n".join([*lines, *(_achieved(report) if report else ())]) + "\n"


def _achieved(report: ChipReport) -> list[str]:
    lines = ["", "# What these parts achieve: typically, and at the datasheet's extremes."]
    lines += (
        f"#   {name:<22} {typical:<12} {extremes}".rstrip() for name, typical, extremes in value_rows(report)
    )
    notes = [f"{finding.level}: {finding.message}" for finding in report.findings]
    for note in [*notes, *([f"assumed: {'; '.join(report.assumed)}"] if report.assumed else [])]:
        lines += textwrap.wrap(note, _WIDTH, initial_indent="# ", subsequent_indent="#   ")
    return lines


def _written(value: object, kind: object) -> str:
    """With a prefix and a unit, unless that would change the number."""
    value = getattr(value, "word", value)
    if isinstance(value, float) and isinstance(kind, Quantity):
        short = show(value, kind.unit).replace(" ", "")
        short = short.removesuffix("ohm") if short.endswith(("kohm", "Mohm")) else short
        if kind.unit and kind(short) == value:
            return json.dumps(short)
        return json.dumps(int(value) if value.is_integer() else value)
    return json.dumps(value)
