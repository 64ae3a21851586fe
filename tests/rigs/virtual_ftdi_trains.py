"""Turns the edges that a pin really makes into the waveforms that chip models take."""

from collections import deque

from rohmled.sim.timing import TOLERANCE_S
from rohmled.sim.wires import LOW, Waveform

PERIOD_JITTER = 0.005  # a period that is longer by no more than this share is still the same train


class Train:
    """At each rise, measures the pulse and the period from the edges that are waiting in the FIFO."""

    def __init__(self, clock, wire):
        self._clock = clock
        self._wire = wire
        self._coming = deque()  # times on the engine's clock; the edges alternate
        self._expiry = None

    def expect(self, at):
        self._coming.append(at)

    def abandon(self, high):
        self._coming.clear()
        self._cancel_expiry()
        self._wire.drive(high)

    def edge(self, high):
        at = self._coming.popleft() if self._coming else None
        if high:
            self._rise(at)
        elif not self._wire.value.pulsing:
            self._wire.set(LOW)

    def _rise(self, at):
        self._cancel_expiry()
        wave = self._wire.value
        on_time = self._coming[0] - at if self._coming else None
        next_rise_is_known = len(self._coming) > 1
        period = self._coming[1] - at if next_rise_is_known else wave.period
        if on_time is None or on_time >= period:  # a steady level, or a pulse with no train around it
            self._wire.drive(True)
            return
        same_pulse = wave.pulsing and abs(on_time - wave.on_time) < TOLERANCE_S
        if not (same_pulse and -TOLERANCE_S < period - wave.period < PERIOD_JITTER * period):
            self._wire.set(Waveform(on_time / period, period))
        if not next_rise_is_known:
            self._expiry = self._clock.after(period + TOLERANCE_S, self._expire)

    def _expire(self):
        if not self._coming:
            self._wire.set(LOW)

    def _cancel_expiry(self):
        if self._expiry:
            self._expiry.cancel()
        self._expiry = None
