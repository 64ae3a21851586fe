import logging
import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

from rohmled import hal
from rohmled.clock import Flag
from rohmled.driver.chip import Chip
from rohmled.driver.faults import FaultEvent
from rohmled.driver.shutdown import retry_shutdown
from rohmled.driver.spec import blame
from rohmled.errors import WrongTypeError
from rohmled.monitor.recovery import AutoRecovery
from rohmled.units import DURATION, Quantity, quote

log = logging.getLogger(__name__)

MAX_EVENTS = 1000
DEFAULT_READBACK_INTERVAL_S = 0.5
_READBACK_INTERVAL = Quantity("s", 1e-3, 86400)

Subscriber = Callable[[FaultEvent], object]


class Monitor:
    """Watches every chip of a board from the moment that it opens."""

    def __init__(self, chips: Sequence[Chip], scheduler: hal.Scheduler) -> None:
        self._chips = chips
        self._scheduler = scheduler
        self._delivering = threading.RLock()  # never taken under a driver's guard, so subscribers may drive
        self._log: deque[FaultEvent] = deque(maxlen=MAX_EVENTS)
        self._unseen: deque[FaultEvent] = deque(maxlen=MAX_EVENTS)
        self._undelivered: deque[FaultEvent] = deque()
        self._active: dict[tuple[str, str], FaultEvent] = {}
        self._arrived = Flag()
        self._subscribers: list[Subscriber] = []
        self._recovery: AutoRecovery | None = None
        self._interval = DEFAULT_READBACK_INTERVAL_S
        self._timers: dict[str, hal.Timer] = {}
        self._woken = False
        self._running = False

    @property
    def events(self) -> list[FaultEvent]:
        """The latest 1,000, oldest first."""
        self._collect()
        return list(self._log)

    @property
    def readback_interval(self) -> float:
        """Seconds between checks of the adapters and of each BD9202's registers."""
        return self._interval

    @readback_interval.setter
    def readback_interval(self, seconds: float) -> None:
        with blame("monitor", "readback_interval", None):
            self._interval = _READBACK_INTERVAL(seconds)
        self._plan("check", self._scheduler.now() + self._interval, self._check)

    def poll(self) -> list[FaultEvent]:
        """Look at everything now, and return the events that `poll` and `wait` have not yet returned."""
        with self._delivering:
            self._collect(thoroughly=True)
            events = list(self._unseen)
            self._unseen.clear()
        return events

    def wait(self, timeout: float | None = None) -> FaultEvent | None:
        """The next event that `poll` and `wait` have not returned yet; None after `timeout` or closing."""
        with blame("monitor", "timeout", None):
            deadline = math.inf if timeout in (None, math.inf) else self._scheduler.now() + DURATION(timeout)
        while True:
            with self._delivering:
                self._collect()
                if self._unseen:
                    return self._unseen.popleft()
                self._arrived.clear()
            left = deadline - self._scheduler.now()
            if left <= 0 or not self._running:
                return None
            self._scheduler.wait(self._arrived, None if left == math.inf else left)

    def subscribe(self, subscriber: Subscriber) -> Callable[[], None]:
        """Call it with each present fault, then with every event. Returns a function that unsubscribes."""
        if not callable(subscriber):
            raise WrongTypeError(f"monitor: a subscriber must be callable, and {quote(subscriber)} is not")
        with self._delivering:
            self._collect()
            self._subscribers.append(subscriber)
            for fault in list(self._active.values()):
                _tell(subscriber, fault)

        def unsubscribe() -> None:
            self._subscribers = [other for other in self._subscribers if other is not subscriber]

        return unsubscribe

    def auto_recover(self, tries: int = 3, backoff: float = 1.0, *, resets_only: bool = False) -> None:
        """Recover a faulty chip after `backoff` seconds, doubling each time; after `tries`, leave it off.

        `resets_only` restores a BD9202 that has reset itself, and leaves other faults alone.
        `tries=0` turns automatic recovery off again.
        """
        recovery = AutoRecovery(self._scheduler, self._wake, tries, backoff, resets_only)
        with self._delivering:
            if self._recovery:
                self._recovery.cancel()
            self._recovery = recovery if tries else None
        self._wake()

    def _start(self) -> None:
        self._running = True
        for chip in self._chips:
            chip._book.on_news = self._wake
            chip._monitored = True
            for pin in {id(fail.pin): fail.pin for fail in chip._fail_pins}.values():
                if isinstance(pin, hal.WatchedPin):
                    self._watch(pin)
        self._plan("check", self._scheduler.now(), self._check)

    def _watch(self, pin: hal.WatchedPin) -> None:
        on_the_line = [fail for chip in self._chips for fail in chip._fail_pins if fail.pin is pin]

        def on_edge(high: bool, time: float) -> None:
            for fail in on_the_line:
                fail.on_edge(high, time)

        pin.watch(on_edge)

    def _stop(self) -> None:
        self._running = False
        self._arrived.set()

    def _wake(self) -> None:
        """Safe from any thread, and from inside a driver."""
        if self._running and not self._woken:
            self._woken = True
            self._scheduler.call_at(self._scheduler.now(), self._on_wake)

    def _on_wake(self) -> None:
        self._woken = False
        with self._delivering:
            # Edges go out first: reading the pins again may wait behind all that an adapter has queued.
            self._deliver(self._gather(_take_edges))
            self._collect()

    def _check(self) -> None:
        self._plan("check", self._scheduler.now() + self._interval, self._check)
        self._collect(thoroughly=True)

    def _plan(self, purpose: str, when: float, callback: Callable[[], None]) -> None:
        if timer := self._timers.pop(purpose, None):
            timer.cancel()
        if self._running and when < math.inf:
            self._timers[purpose] = self._scheduler.call_at(when, callback)

    def _collect(self, *, thoroughly: bool = False) -> None:
        with self._delivering:
            news = self._gather(partial(_inspect, thoroughly=thoroughly))
            quiet_at = min(
                (fail.ends_at for chip in self._chips for fail in chip._fail_pins), default=math.inf
            )
            # If the pin could not be read just then, the regular check tries again.
            self._plan("quiet", quiet_at if quiet_at > self._scheduler.now() else math.inf, self._wake)
            self._deliver(news)
            if self._recovery and self._running:
                self._recovery.review(self._chips)

    def _gather(self, look: Callable[[Chip], None]) -> list[FaultEvent]:
        news: list[FaultEvent] = []
        for chip in self._chips:
            with chip._guard:
                if not chip._closed:
                    look(chip)
                news += chip._book.news
                chip._book.news.clear()
        return sorted(news, key=lambda event: event.time)

    def _deliver(self, news: list[FaultEvent]) -> None:
        self._log += news
        self._unseen += news
        self._undelivered += news  # a queue keeps the order when a subscriber polls
        if news:
            self._arrived.set()
        while self._undelivered:
            event = self._undelivered.popleft()
            log.info("%s", event)
            if event.active:
                self._active[event.chip, event.pin] = event
            else:
                self._active.pop((event.chip, event.pin), None)
            for subscriber in list(self._subscribers):
                _tell(subscriber, event)


def _inspect(chip: Chip, *, thoroughly: bool) -> None:
    if thoroughly:
        retry_shutdown(chip)
    chip._inspect(thoroughly=thoroughly)


def _take_edges(chip: Chip) -> None:
    for fail in chip._fail_pins:
        fail._take_edges()


def _tell(subscriber: Subscriber, event: FaultEvent) -> None:
    try:
        subscriber(event)
    except BaseException as error:
        if not isinstance(error, Exception) and threading.current_thread() is threading.main_thread():
            raise  # here, Ctrl-C and sys.exit() can end the program
        log.exception("a subscriber failed on: %s", event)
