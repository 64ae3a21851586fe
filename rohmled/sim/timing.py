"""Timers and pulse measurement for models, none of which ticks once per PWM period."""

from collections.abc import Callable

from rohmled.clock import Appointment
from rohmled.sim.clock import VirtualClock
from rohmled.sim.wires import LogicWire

TOLERANCE_S = 1e-9  # for comparing times that went through floating point
_FREQUENCY_TOLERANCE = 1e-3


class Countdown:
    """A chip's counter or timing capacitor: calls `on_expiry` once it has counted `seconds`."""

    def __init__(self, clock: VirtualClock, seconds: float, on_expiry: Callable[[], None]) -> None:
        self.seconds = seconds
        self.running = self.expired = False
        self._clock = clock
        self._on_expiry = on_expiry
        self._counted = 0.0
        self._rate = 0.0
        self._since = 0.0
        self._timer: Appointment | None = None

    def run(self, rate: float = 1.0) -> None:
        """Count on from where it stands, for the share `rate` of the time. 0 holds the count."""
        if self.expired or rate == self._rate:
            return
        now = self._clock.now()
        self._counted += (now - self._since) * self._rate
        self._stop()
        self._since, self._rate = now, rate
        if rate:
            left = self.seconds - self._counted
            self._timer = self._clock.after(left / rate if left > 0 else 0.0, self._expire)
            self.running = True

    def reset(self) -> None:
        self._stop()
        self._counted = 0.0
        self.expired = False

    def run_while(self, condition: bool, rate: float = 1.0) -> None:
        """Count while `condition` holds, and start over when it does not."""
        if condition:
            self.run(rate)
        elif self._rate or self._counted or self.expired:
            self.reset()

    def _stop(self) -> None:
        if self._timer:
            self._timer.cancel()
            self.running, self._timer, self._rate = False, None, 0.0

    def _expire(self) -> None:
        self._stop()
        self.expired = True
        self._on_expiry()


def measure_pulses(clock: VirtualClock, wire: LogicWire, on_pulse: Callable[[bool, float], None]) -> None:
    """Report (level, seconds) for the pulses of each new waveform, and for each steady level that ends."""
    previous, since = wire.value, None

    def on_change() -> None:
        nonlocal previous, since
        wave, now = wire.value, clock.now()
        was_high = previous.duty > 0
        ended = not previous.pulsing and was_high != (wave.duty > 0)
        if ended and since is not None and wire.witness.saw_all_since(since):
            on_pulse(was_high, now - since)
        if wave.pulsing:
            on_pulse(True, wave.on_time)
            on_pulse(False, wave.off_time)
        # A steady level that follows pulses only prolongs one that was reported already.
        since = None if previous.pulsing else now
        previous = wave

    wire.listen(on_change)


def frequency_outside(rule: str, wire: LogicWire, lowest_hz: float, highest_hz: float) -> float | None:
    """The frequency of the host's pulse train, if that is surely out of range."""
    if wire.tied or not wire.value.pulsing:
        return None
    limits_s = 1 / (highest_hz * (1 + _FREQUENCY_TOLERANCE)), 1 / (lowest_hz * (1 - _FREQUENCY_TOLERANCE))
    period = wire.witness.outside(rule, "period", wire.value.period, *limits_s)
    return 1 / period if period else None
