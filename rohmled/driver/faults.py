"""What a chip's FAIL pins say, turned into faults that begin and end."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from rohmled import hal

MAX_WAITING = 1000  # edges or events that nobody has collected yet

# Sources of faults that are no pin.
ADAPTER = "adapter"
READBACK = "readback"
RECOVERY = "recovery"
SHUTDOWN = "shutdown"

State = Literal["off", "starting", "ok", "fault", "unmonitored"]


@dataclass(frozen=True)
class FaultEvent:
    """A fault that began (`active`) or ended. `causes` lists all that could be behind it."""

    chip: str
    pin: str
    causes: tuple[str, ...]
    time: float
    active: bool = True
    repeats: int = 0
    detail: str = ""

    def __str__(self) -> str:
        what = f"fault ({' or '.join(self.causes)})" if self.active else "cleared"
        repeats = f", {self.repeats} repeats" if self.repeats else ""
        detail = f": {self.detail}" if self.detail and self.active else ""
        return f"{self.chip} {self.pin} {what}{repeats}{detail}"


@dataclass(frozen=True)
class Status:
    state: State
    faults: tuple[FaultEvent, ...] = ()


class FaultBook:
    """One chip's present faults, and the changes that the monitor has yet to collect."""

    def __init__(self, chip: str) -> None:
        self.active: dict[str, FaultEvent] = {}
        self.news: deque[FaultEvent] = deque(maxlen=MAX_WAITING)
        self.on_news: Callable[[], None] = lambda: None
        self._chip = chip

    def begin(self, pin: str, causes: tuple[str, ...], time: float, detail: str = "") -> None:
        if pin not in self.active:
            self.active[pin] = FaultEvent(self._chip, pin, causes, time, detail=detail)
            self._publish(self.active[pin])

    def repeat(self, pin: str) -> None:
        self.active[pin] = replace(self.active[pin], repeats=self.active[pin].repeats + 1)

    def end(self, pin: str, time: float) -> None:
        if fault := self.active.pop(pin, None):
            self._publish(replace(fault, time=time, active=False))

    def _publish(self, event: FaultEvent) -> None:
        self.news.append(event)
        self.on_news()


class FailPin:
    """An active-low fault output. A fault ends once the pin has stayed high for `quiet_time`."""

    def __init__(
        self, name: str, pin: hal.InputPin, causes: tuple[str, ...], book: FaultBook, quiet_time: float = 0.0
    ) -> None:
        self.name = name
        self.pin = pin
        self._causes = causes
        self._book = book
        self._quiet_time = quiet_time
        self._edges: deque[tuple[bool, float]] = deque(maxlen=MAX_WAITING)
        self._armed = False
        self._high = True
        self._since = 0.0

    @property
    def ends_at(self) -> float:
        """When the present fault ends if nothing more happens."""
        return self._since + self._quiet_time if self._high and self.name in self._book.active else math.inf

    def on_edge(self, high: bool, time: float) -> None:
        """Safe from any thread."""
        self._edges.append((high, time))
        self._book.on_news()

    def arm(self, now: float) -> None:
        """From now on the pin means something."""
        if not self._armed:
            self._armed, self._high, self._since = True, True, now
            self._book.on_news()  # a fault that is there already makes no edge

    def disarm(self, now: float) -> None:
        self._take_edges()
        self._armed = False
        self._book.end(self.name, now)

    def sample(self, clock: hal.Clock) -> None:
        self._take_edges()
        if self._armed:
            asked_at = clock.now()
            high = self.pin.read()
            self._take_edges()  # the read may bring some, with better times than ours
            self._see(high, asked_at)

    def _take_edges(self) -> None:
        while self._edges:
            high, time = self._edges.popleft()
            if self._armed:
                self._see(high, time)

    def _see(self, high: bool, time: float) -> None:
        if time < self._since:
            return  # from before the pin meant anything, or overtaken by a later sample
        self._end_if_quiet(time)
        if high == self._high:
            return
        self._high, self._since = high, time
        if high:
            self._end_if_quiet(time)
        elif self.name in self._book.active:
            self._book.repeat(self.name)
        else:
            self._book.begin(self.name, self._causes, time)

    def _end_if_quiet(self, time: float) -> None:
        if time >= self.ends_at:
            self._book.end(self.name, self.ends_at)
