"""Chips and fault events, as the commands print them."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from rohmled.board.board import Board
from rohmled.cli.output import ADAPTER_TROUBLE, FAULT, FINE, note, say, say_json, say_table
from rohmled.driver.faults import ADAPTER, FaultEvent
from rohmled.errors import StateError
from rohmled.units import show


def exit_status(faults: Iterable[FaultEvent]) -> int:
    return max((ADAPTER_TROUBLE if ADAPTER in fault.causes else FAULT for fault in faults), default=FINE)


def say_chips(board: Board, chips: list[Any], as_json: bool, *, list_faults: bool = True) -> list[FaultEvent]:
    """Print how the chips are now, and return their faults."""
    statuses = {chip.name: chip.status() for chip in chips}
    faults = [fault for status in statuses.values() for fault in status.faults]
    facts = {chip.name: _facts(board, chip) | asdict(statuses[chip.name]) for chip in chips}
    if as_json:
        say_json({"chips": facts})
        return faults
    say_table(_row(name, chip) for name, chip in facts.items())
    for fault in faults if list_faults else []:
        say(str(fault))
    return faults


def say_event(event: FaultEvent, since: float, as_json: bool) -> None:
    elapsed = max(0.0, event.time - since)
    if as_json:
        say_json(asdict(event) | {"time": elapsed})
    else:
        say(f"{elapsed:10.3f} s  {event}")


def follow(
    board: Board,
    chips: list[Any],
    duration: float | None,
    on_event: Callable[[FaultEvent], None],
    notice: str = "",
) -> list[FaultEvent]:
    """Pass on events until the time is up, Ctrl-C or the loss of an adapter. Returns the faults seen."""
    faults: list[FaultEvent] = []
    until = None if duration is None else board.now() + duration
    with suppress(KeyboardInterrupt):
        if notice:
            note(notice)
        while event := board.monitor.wait(None if until is None else max(0.0, until - board.now())):
            if board[event.chip] in chips:
                faults += [event] if event.active else []
                on_event(event)
                if event.pin == ADAPTER:
                    break
    return faults


def _facts(board: Board, chip: Any) -> dict[str, Any]:
    facts = {"model": chip.model, "duty": None, "brightness": None, "current": None}
    for setting in ("duty", "brightness", "current"):
        with suppress(StateError):  # an adopted chip may not tell
            facts[setting] = getattr(chip, setting)
    if hasattr(board, "sim"):
        facts["simulated_currents"] = board.sim[chip.name].currents()
    return facts


def _row(name: str, chip: dict[str, Any]) -> list[str]:
    duty = "unknown" if chip["duty"] is None else f"{chip['duty'] * 100:.4g} %"
    current = "unknown" if chip["current"] is None else show(chip["current"], "A")
    row = [name, chip["model"], chip["state"], f"duty {duty}", f"current {current}"]
    if "simulated_currents" in chip:
        means = " ".join(f"{amperes * 1e3:.1f}" for amperes in chip["simulated_currents"])
        row.append(f"model measures {means} mA")
    return row
