"""Powering a chip down in its datasheet's order, whatever fails on the way."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from rohmled.driver.faults import ADAPTER, SHUTDOWN
from rohmled.errors import AdapterError, ShutdownError

if TYPE_CHECKING:
    from rohmled.driver.chip import Chip

_TRIES = 2  # one bus error must not leave a board lit


def shut_down(chip: "Chip") -> None:
    """Light out, enable low, then the rest. Raises ShutdownError only if the chip may still be lit."""
    failures: list[Exception] = []
    chip._lose_power()
    darkened = _insist(chip._darken, failures) and chip._darkens_alone
    dark = darkened
    for line in reversed(chip._lines):
        neighbours = [other for other in line.chips if other._running]
        if neighbours and darkened:
            continue
        # A chip that would not go dark takes its neighbours down with it.
        for other in neighbours:
            other._halt(AdapterError(f"{chip.name} shares its enable and could not be darkened"))
            _insist(other._darken, failures)
        if _insist(line.lower, failures) and (line.pin or darkened):
            dark = True
            for member in reversed(line.dacs_first()):
                _insist(member._after_disable, failures)
    if failures and not dark:
        problem = f"could not be turned off, and may still be lit: {failures[0]}"
        chip._book.begin(SHUTDOWN, (ADAPTER,), chip._clock.now(), problem)
        raise ShutdownError(f"{chip.name} {problem}") from failures[0]
    chip._book.end(SHUTDOWN, chip._clock.now())
    if failures:
        raise AdapterError(f"{chip.name} is off, but a step failed: {failures[0]}") from failures[0]


def retry_shutdown(chip: "Chip") -> None:
    """For a chip that could not be turned off. Its fault lasts until this works, or it starts afresh."""
    if SHUTDOWN in chip._book.active:
        with suppress(AdapterError):
            shut_down(chip)


def _insist(step: Callable[[], None], failures: list[Exception]) -> bool:
    for _ in range(_TRIES):
        try:
            step()
        except Exception as error:  # whatever it was, the next step must still be tried
            failures.append(error)
        else:
            return True
    return False
