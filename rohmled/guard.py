"""A lock that also keeps signal handlers out of a pin sequence."""

import weakref
from _thread import RLock, get_ident
from collections.abc import Callable
from typing import Any

_guards: set[weakref.ref[Any]] = set()  # a WeakSet cannot be read while another thread adds to it
_deferred: dict[int, list[Callable[[], None]]] = {}  # by thread


class Guard(RLock):  # type: ignore[misc]
    """Re-entrant. Drivers hold one over every sequence that must not be cut or interleaved.

    Entering costs no more than for a plain lock: it is the rare signal that finds out who holds what.
    """

    def __init__(self) -> None:
        _guards.add(weakref.ref(self, _guards.discard))

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self.release()
        if _deferred:
            _run_deferred()


def when_unguarded(action: Callable[[], None]) -> None:
    """Run `action` now, or as soon as this thread lets go of its last guard.

    A signal handler runs between any two steps of the main thread, even in the middle of a transfer.
    """
    if _holds_a_guard():
        _deferred.setdefault(get_ident(), []).append(action)
    else:
        action()


def _holds_a_guard() -> bool:
    # `_is_owned` is what threading.Condition asks of its lock.
    return any((guard := reference()) and guard._is_owned() for reference in _guards.copy())


def _run_deferred() -> None:
    thread = get_ident()
    while thread in _deferred and not _holds_a_guard():
        first, *rest = _deferred.pop(thread)
        if rest:
            _deferred[thread] = rest
        first()
