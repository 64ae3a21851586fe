"""An open board: its chips, its monitor and its clock."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

from rohmled import hal
from rohmled.board import exits
from rohmled.board.assemble import assemble, assemble_zones
from rohmled.board.file.description import Description
from rohmled.driver.spec import blame
from rohmled.errors import AbsentError, AdapterError, NotFoundError, ShutdownError
from rohmled.guard import Guard
from rohmled.monitor.monitor import Monitor
from rohmled.transports.adapter import Adapter
from rohmled.units import DURATION, quote, suggest

if TYPE_CHECKING:
    from rohmled.light.zones import Zones
    from rohmled.sim.trace import Trace

Item = TypeVar("Item")


class ByName(Mapping[str, Item]):
    def __init__(self, items: Mapping[str, Item]) -> None:
        self._items = items

    def __getitem__(self, name: str) -> Item:
        if name not in self._items:
            raise NotFoundError(f"the board has no chip {quote(name)}; {suggest(str(name), self._items)}")
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)


class Board(ByName[Any]):
    """A mapping from names to drivers. `rohmled.open` makes one."""

    __hash__ = object.__hash__
    __eq__ = object.__eq__

    def __init__(
        self,
        description: Description,
        adapters: Mapping[str, Adapter],
        scheduler: hal.Scheduler,
        *,
        simulated: bool,
    ) -> None:
        self._guard = Guard()
        self._chips = assemble(description, adapters, scheduler, self._guard, simulated=simulated)
        super().__init__(self._chips)
        self._zones = assemble_zones(description, adapters, self._chips) if description.grid else None
        self._description = description
        self._adapters = adapters
        self._scheduler = scheduler
        self._monitor = Monitor(list(self._chips.values()), scheduler)
        self._models: Mapping[str, Any] | None = None
        self._trace: Trace | None = None
        self._opened: list[str] = []
        self._keep = self._only_looking = self._closed = False

    @property
    def monitor(self) -> Monitor:
        return self._monitor

    @property
    def zones(self) -> "Zones":
        """The panel that the board file's `[zones]` table maps out."""
        if self._zones is None:
            raise AbsentError(
                'this board has no zones; give its file a [zones] table, with grid = [["chip.1", ...], ...]'
            )
        return self._zones

    @property
    def sim(self) -> Mapping[str, Any]:
        """The model behind each chip of a simulated board."""
        if self._models is None:
            raise AbsentError("this board is real; open it with simulate=True to get models")
        return ByName(self._models)

    def now(self) -> float:
        """Seconds on the board's clock, real or virtual. Events carry times from the same clock."""
        return self._scheduler.now()

    def sleep(self, seconds: float) -> None:
        with blame("board", "sleep", None):
            duration = DURATION(seconds)
        self._scheduler.wait(threading.Event(), duration)

    def off(self) -> None:
        """Turn every chip off, even if one of them fails."""
        with self._guard:
            steps = [chip.off for chip in reversed(self._live_chips())]
            _all_of([*steps, self._trace.flush] if self._trace else steps)

    def close(self) -> None:
        """Turn every chip off, unless opened with `keep`, and release the adapters."""
        self._close(clean=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None or (isinstance(error, SystemExit) and not error.code):
            self._close(clean=True)
        else:
            self._close_after_error()

    def __repr__(self) -> str:
        return f"<Board of {', '.join(self._chips)}{', closed' if self._closed else ''}>"

    def _open(self, *, attach: bool, keep: bool, only_looking: bool = False) -> Self:
        """`only_looking` leaves the board as it is, however the program ends."""
        self._keep, self._only_looking = keep, only_looking
        with self._closing_on_error(), self._guard:
            if not only_looking:
                exits.protect(self)
            for name, adapter in self._adapters.items():
                adapter.open(attach=attach, keep=keep)
                self._opened.append(name)
            for chip in self._chips.values():
                (chip._adopt if attach else chip._open_dark)()
            self._monitor._start()
        return self

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._close_after_error()
            raise

    def _close_after_error(self) -> None:
        try:
            self._close(clean=False)
        except ShutdownError:
            raise
        except AdapterError:
            pass  # it is dark, and the error that is on its way says more

    def _close(self, *, clean: bool) -> None:
        with self._guard:
            if self._closed:
                return
            self._closed = True
            keep = self._only_looking or (self._keep and clean)
            steps: list[Callable[[], None]] = [self._monitor._stop, self._scheduler.close]
            if not keep:
                steps.append(self.off)
            steps += [
                partial(adapter.close, keep=keep) for adapter in reversed(list(self._adapters.values()))
            ]
            if self._trace:
                steps.append(self._trace.close)
            try:
                _all_of(steps)
            finally:
                for chip in self._chips.values():
                    chip._closed = True
                    chip._stop_fades()
                exits.release(self)

    def _live_chips(self) -> list[Any]:
        return [self._chips[chip.name] for chip in self._description.chips if chip.adapter in self._opened]


def _all_of(steps: list[Callable[[], None]]) -> None:
    """Run every step. Of the failures, those that may have left a chip lit matter most."""
    failures: list[Exception] = []
    for step in steps:
        try:
            step()
        except Exception as error:
            failures.append(error)
    if lit := [failure for failure in failures if isinstance(failure, ShutdownError)]:
        raise ShutdownError("; ".join(map(str, lit))) from lit[0].__cause__
    if failures:
        raise failures[0]
