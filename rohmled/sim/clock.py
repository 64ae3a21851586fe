"""Virtual time, which jumps from event to event and starts no thread."""

import math
from collections.abc import Callable

from rohmled import hal
from rohmled.clock import Agenda, Appointment, DirectLane
from rohmled.guard import Guard

_SHORTEST_PAUSE_S = 1e-4  # so that a worker that never blocks cannot stop time
_ENDLESS_WAIT_SLICE_S = 0.05
_ASYNC_SLICE_S = 0.01


class _VirtualWorker:
    def __init__(self, clock: "VirtualClock", agenda: Agenda, step: Callable[[], float]) -> None:
        self._clock, self._agenda, self._step = clock, agenda, step
        self._stopped = False
        self._next = agenda.add(clock.now(), self._run)

    def _run(self) -> None:
        started = self._clock.now()
        pause = self._step()
        self._run_at(max(self._clock.now() + pause, started + _SHORTEST_PAUSE_S))

    def _run_at(self, when: float) -> None:
        self._next.cancel()
        if not self._stopped:
            self._next = self._agenda.add(when, self._run)

    def wake(self) -> None:
        self._run_at(self._clock.now())

    def stop(self) -> None:
        self._stopped = True
        self._next.cancel()


class VirtualClock:
    """hal.Scheduler for simulated boards.

    Three kinds of work wait here, and each way of passing time runs one kind more than the last:
    `advance_to` runs the chips' own events, `sleep` adds the adapters' workers, and `wait` adds the
    host's callbacks. So nothing ever runs inside code that it could disturb.
    """

    def __init__(self) -> None:
        self.lock = Guard()  # held by whoever touches the simulation
        self._now = 0.0
        self._physics = Agenda()
        self._workers = Agenda()
        self._callbacks = Agenda()

    def now(self) -> float:
        return self._now

    def after(self, seconds: float, event: Callable[[], None]) -> Appointment:
        """Schedule something that happens inside a chip or on a wire."""
        return self._physics.add(self._now + seconds, event)

    def advance_to(self, when: float) -> None:
        with self.lock:
            physics = self._physics
            while physics.nothing_before <= when and (event := physics.pop_due(when)):
                if physics.nothing_before > self._now:  # it is now that event's time
                    self._now = physics.nothing_before
                event()
            if when > self._now:
                self._now = when

    def spend(self, seconds: float) -> None:
        """`advance_to` that much later, for a caller who holds the lock."""
        when = self._now + seconds
        if when < self._physics.nothing_before:
            self._now = when
        else:
            self.advance_to(when)

    def sleep(self, seconds: float) -> None:
        with self.lock:
            until = self._now + seconds
            while (due := self._workers.next_time()) < until:
                self.advance_to(due)
                self._run_worker()
            self.advance_to(until)

    def call_at(self, when: float, callback: Callable[[], None]) -> Appointment:
        with self.lock:
            return self._callbacks.add(when, callback)

    def repeat(self, step: Callable[[], float]) -> _VirtualWorker:
        with self.lock:
            return _VirtualWorker(self, self._workers, step)

    def lane(self, job: Callable[[], None]) -> DirectLane:
        return DirectLane(job)

    def wait(self, done: hal.Waitable, timeout: float | None) -> bool:
        if timeout is None or timeout == math.inf:
            # Only another thread or a signal may ever end this wait, so go at about real speed.
            while not self.wait(done, _ENDLESS_WAIT_SLICE_S):
                done.wait(_ENDLESS_WAIT_SLICE_S)
            return True
        until = self._now + timeout
        while not done.is_set():
            with self.lock:
                callback = self._callbacks.pop_due(min(self._now, until))
                if callback is None:
                    if self._now >= until:
                        return False
                    agendas = (self._physics, self._workers, self._callbacks)
                    self.advance_to(min(until, *(agenda.next_time() for agenda in agendas)))
                    self._run_worker()
            if callback:
                callback()  # outside the lock, since it takes the drivers' locks
        return True

    async def wait_async(self, done: hal.Watchable, *, soon: bool) -> None:
        """Other tasks run between slices. An endless wait adds no time while one of them passes it."""
        import asyncio

        from rohmled.awaiting import until_set

        while not done.is_set():
            before = self._now
            await (asyncio.sleep(0) if soon else until_set(done, _ASYNC_SLICE_S))
            if soon or self._now == before:
                self.wait(done, _ASYNC_SLICE_S)

    def close(self) -> None:
        with self.lock:
            self._callbacks.clear()

    def _run_worker(self) -> None:
        if step := self._workers.pop_due(self._now):
            step()
