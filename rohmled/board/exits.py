"""Turns open boards off when the process is told to stop, or ends without closing them."""

import atexit
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from functools import cache, partial
from types import FrameType
from typing import Any, Protocol

from rohmled.guard import when_unguarded

log = logging.getLogger(__name__)

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


class Protected(Protocol):
    def off(self) -> None: ...

    def close(self, *, clean: bool) -> None: ...


_open: list[Protected] = []


class _Handler:
    """Darkens every board, then lets the signal do what it would have done."""

    def __init__(self, previous: Any) -> None:
        self.previous = previous

    def __call__(self, number: int, frame: FrameType | None) -> None:
        when_unguarded(partial(self._handle, number, frame))

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if callable(self.previous):
            _for_each_board(lambda board: board.off())  # still open, since the application may carry on
            self.previous(number, frame)
        else:
            _for_each_board(lambda board: board.close(clean=False))
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)


def protect(board: Protected) -> None:
    _open.append(board)
    processes = sys.modules.get("multiprocessing")
    if processes and processes.parent_process():
        _close_when_the_worker_ends(os.getpid())
    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            previous = signal.getsignal(number)
            # An ignored signal stays ignored, as under nohup. None is a handler that Python cannot call.
            if previous not in (signal.SIG_IGN, None) and not isinstance(previous, _Handler):
                signal.signal(number, _Handler(previous))


@cache  # once a process
def _close_when_the_worker_ends(process_id: int) -> None:
    """A forked child ends without running atexit."""
    from multiprocessing.util import Finalize

    Finalize(None, _close_at_exit, exitpriority=0)


def release(board: Protected) -> None:
    _open[:] = [other for other in _open if other is not board]
    if not _open and threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            if isinstance(handler := signal.getsignal(number), _Handler):
                signal.signal(number, handler.previous)


def _for_each_board(action: Callable[[Protected], None]) -> None:
    for board in reversed(_open.copy()):
        try:
            action(board)
        except Exception as error:
            log.error("%s", error)


@atexit.register
def _close_at_exit() -> None:
    # An uncaught exception sets last_value, except in a child process, which ends while it is on its way.
    clean = not hasattr(sys, "last_value") and sys.exception() is None
    _for_each_board(lambda board: board.close(clean=clean))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_open.clear)  # the boards belong to the parent
