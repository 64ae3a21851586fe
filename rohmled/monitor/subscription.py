"""One subscriber, and the events that it has yet to hear."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable

from rohmled import hal
from rohmled.driver.faults import FaultEvent

log = logging.getLogger(__name__)

MAX_BACKLOG = 1000

Subscriber = Callable[[FaultEvent], object]
MakeLane = Callable[[Callable[[], None]], hal.Lane]


class Subscription:
    """Calls the subscriber with one event at a time, in order. Nothing is told before `begin`."""

    def __init__(self, subscriber: Subscriber, make_lane: MakeLane) -> None:
        self._subscriber = subscriber
        self._backlog: deque[FaultEvent] = deque(maxlen=MAX_BACKLOG)
        self._telling = threading.Lock()  # never waited for: whoever holds it sees to the backlog
        self._telling.acquire()
        self._losing = self._cancelled = False
        self.lane = make_lane(self._tell_backlog)

    def begin(self, present: Iterable[FaultEvent]) -> None:
        try:
            for fault in present:
                self._tell(fault)
        finally:
            self._telling.release()
            if self._backlog:
                self.lane.wake()

    def add(self, event: FaultEvent) -> None:
        if not self._backlog:
            self._losing = False
        elif len(self._backlog) == MAX_BACKLOG and not self._losing:
            self._losing = True
            log.warning("a subscriber is %d events behind, and misses the oldest", MAX_BACKLOG)
        self._backlog.append(event)

    def cancel(self) -> None:
        self._cancelled = True
        self.lane.retire()

    def _tell_backlog(self) -> None:
        while self._backlog and not self._cancelled and self._telling.acquire(blocking=False):
            try:
                if self._backlog:
                    self._tell(self._backlog.popleft())
            finally:
                self._telling.release()

    def _tell(self, event: FaultEvent) -> None:
        try:
            self._subscriber(event)
        except BaseException as error:
            if not isinstance(error, Exception) and threading.current_thread() is threading.main_thread():
                raise  # here, Ctrl-C and sys.exit() can end the program
            log.exception("a subscriber failed on: %s", event)
