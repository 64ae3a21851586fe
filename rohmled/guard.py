"""A lock that also keeps signal handlers out of a pin sequence."""

import threading
from collections.abc import Callable


class _Held(threading.local):
    def __init__(self) -> None:
        self.depth = 0
        self.deferred: list[Callable[[], None]] = []


_held = _Held()


class Guard:
    """Re-entrant. Drivers hold one over every sequence that must not be cut or interleaved."""

    def __init__(self) -> None:
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        _held.depth += 1
        try:
            self._lock.acquire()
        except BaseException:
            _held.depth -= 1
            raise

    def __exit__(self, *exception: object) -> None:
        self._lock.release()
        _held.depth -= 1
        while _held.deferred and not _held.depth:
            _held.deferred.pop(0)()


def when_unguarded(action: Callable[[], None]) -> None:
    """Run `action` now, or as soon as this thread lets go of its last guard.

    A signal handler runs between any two steps of the main thread, even in the middle of a transfer.
    """
    if _held.depth:
        _held.deferred.append(action)
    else:
        action()
