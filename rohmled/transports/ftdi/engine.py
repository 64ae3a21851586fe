"""An open port: carries out calls in turn, keeps the PWM stream fed and recovers from failures."""

import math
import threading
from collections.abc import Callable
from typing import TypeVar

from rohmled import hal
from rohmled.errors import AdapterError, RangeError, StateError
from rohmled.transports.ftdi import mpsse
from rohmled.transports.ftdi.inputs import Inputs
from rohmled.transports.ftdi.link import Link
from rohmled.transports.ftdi.pins import Pins
from rohmled.transports.ftdi.pipeline import RECEIPT_BYTES, Pipeline, Receipt
from rohmled.transports.ftdi.spi import Batch
from rohmled.transports.ftdi.timetable import LEAD_S

Result = TypeVar("Result")

_FEED_PAUSE_S = 0.004
_RETRY_PAUSE_S = 0.1
_LONGEST_BACKLOG_S = 0.02  # of unconfirmed frames, which a slow clock would pile up until a write times out
_ROUNDING_S = 1e-9


class Engine:
    """Whoever holds the lock feeds the stream, so no call depends on the worker."""

    def __init__(self, link: Link, pins: Pins, inputs: Inputs, scheduler: hal.Scheduler) -> None:
        """Brings the pins to life."""
        self._link = link
        self._pins = pins
        self._inputs = inputs
        self._clock = scheduler
        self._pipeline = Pipeline(link, pins.product, scheduler, inputs.take_sample)
        self._lock = threading.Lock()
        self._turnstile = threading.Lock()
        self._closed = False
        self._in_step = True  # whether the pins and the replies are known to be as they are kept here
        self._background_error: AdapterError | None = None
        self._fed_until = math.inf  # the stream cannot run dry before then
        self._longest_pauses: dict[int, float] = {}  # by pin
        inputs.forget()
        self._pipeline.synchronise(mpsse.PLAIN_60_MHZ_CLOCK + pins.start())
        self._worker = scheduler.repeat(self._step)

    def drive(self, pin: int, ticks: int) -> None:
        """Keep the pin high for that many of its steps."""

        def lower_first() -> None:
            self._note_pause()  # for the pins that have pulsed until now
            # A call that fails leaves the darker of the two settings for recovery to restore.
            if ticks < self._pins.on_ticks(pin):
                self._pins.set_on_ticks(pin, ticks)

        def change() -> None:
            before = self._pins.on_ticks(pin)
            try:
                self._pins.set_on_ticks(pin, ticks)
                self._confirm()
            except BaseException:
                self._pins.set_on_ticks(pin, min(before, ticks))
                raise

        self._call(change, before_recovery=lower_first)
        if self._pins.stream:
            self._worker.wake()

    def take_longest_pause(self, pin: int) -> float:
        return self._longest_pauses.pop(pin, 0.0)

    def sample(self) -> int:
        def fresh_levels() -> int:
            self._confirm()
            return self._inputs.levels

        return self._call(fresh_levels)

    def watch(self, pin: int, on_edge: Callable[[bool, float], None]) -> None:
        def start_from_now() -> None:
            self._confirm()
            self._inputs.watch(pin, on_edge)

        self._call(start_from_now)
        self._worker.wake()

    def transfer(self, make_batch: Callable[[], Batch]) -> bytes:
        """Frames hold the levels of the other pins, so `make_batch` runs under the lock."""
        return self._call(lambda: self._transfer(make_batch()))

    def check(self) -> None:
        def take_error() -> None:
            error, self._background_error = self._background_error, None
            if error:
                raise error

        self._call(self._tend_stream_or_confirm, before_recovery=take_error)

    def close(self) -> None:
        """End with PWM low and all else as it is. A failure that is known already is not raised again."""
        with self._turnstile, self._lock:
            self._closed = True
            try:
                self._worker.stop()
                for pin in self._pins.timetable.periods:
                    self._pins.set_on_ticks(pin, 0)
                self._pipeline.synchronise(self._pins.at_rest())
            except AdapterError:
                if self._in_step:
                    raise
            finally:
                self._link.close()

    def _call(
        self, action: Callable[[], Result], before_recovery: Callable[[], None] | None = None
    ) -> Result:
        # Python's locks are not fair. Queueing here keeps a thread in a tight loop from shutting others out.
        with self._turnstile, self._lock:
            pass
        with self._lock:
            if self._closed:
                raise StateError(f"{self._link.url} is not open")
            if before_recovery:
                before_recovery()
            try:
                self._recover()
                return action()
            except RangeError:
                raise  # nothing was sent
            except BaseException:  # Ctrl-C cuts an exchange short just as a failure does
                self._in_step = False
                self._worker.wake()
                raise

    def _step(self) -> float:
        # Waiting for the lock could deadlock with a simulated clock, and its holder does this work anyway.
        if not self._lock.acquire(blocking=False):
            return _FEED_PAUSE_S
        try:
            return math.inf if self._closed else self._work()
        except Exception as error:
            self._in_step = False
            if not isinstance(error, AdapterError):
                error = AdapterError(f"{self._link.url}: background work failed: {error!r}")
            self._background_error = self._background_error or error
            return _RETRY_PAUSE_S
        finally:
            self._lock.release()

    def _work(self) -> float:
        self._recover()
        if self._pins.stream or self._inputs.until_poll() <= _ROUNDING_S:
            self._tend_stream_or_confirm()
        return _FEED_PAUSE_S if self._pins.stream else self._inputs.until_poll()

    def _recover(self) -> None:
        if not self._in_step:
            self._pipeline.synchronise(self._pins.at_rest())
            self._in_step = True

    def _tend_stream_or_confirm(self) -> None:
        if not self._pins.stream:
            self._confirm()
            return
        while self._pipeline.collect():
            pass
        self._feed()

    def _confirm(self) -> None:
        """Return once the pins are as they are kept here, and have been sampled since."""
        if not self._pins.stream:
            self._wait(self._pipeline.send(self._pins.at_rest()))
            return
        while not (receipts := self._feed()):
            self._pipeline.collect()
        self._wait(receipts[0])

    def _transfer(self, batch: Batch) -> bytes:
        if self._pins.stream:
            receipts: list[Receipt] = []
            while not batch.finished:
                receipts += self._feed(batch)
                self._pipeline.collect()
            return b"".join([self._wait(receipt) for receipt in receipts])
        data = b""
        while not batch.finished:
            part = batch.take_write(self._pins.product.fifo_bytes)
            if (
                part.data_bytes
                or self._pipeline.backlog + part.seconds > _LONGEST_BACKLOG_S
                or self._inputs.overdue()
            ):
                data += self._wait(self._pipeline.send(*part))
            else:
                self._pipeline.post(part.commands, part.seconds)
        self._inputs.note_traffic()
        return data

    def _feed(self, batch: Batch | None = None) -> list[Receipt]:
        """Top the FIFO up, never beyond what it holds. With a batch, stop after its last frame."""
        receipts: list[Receipt] = []
        while (stream := self._pins.stream) and self._pipeline.lead < LEAD_S - _ROUNDING_S:
            size = mpsse.PACKET_BYTES if batch else len(stream.plain_write.commands) + RECEIPT_BYTES
            if self._pipeline.queued_bytes + size > self._pins.product.fifo_bytes:
                break
            receipts.append(self._pipeline.send(*(stream.write_with(batch) if batch else stream.plain_write)))
            self._note_pause()
            if batch and batch.finished:
                break
        return receipts

    def _note_pause(self) -> None:
        now = self._clock.now()
        if (pause := now - self._fed_until) > 0:
            for pin in self._pins.pulsing:
                self._longest_pauses[pin] = max(pause, self._longest_pauses.get(pin, 0.0))
        self._fed_until = now + self._pipeline.lead

    def _wait(self, receipt: Receipt) -> bytes:
        while receipt.data is None:
            self._feed()
            self._pipeline.collect()
        return receipt.data
