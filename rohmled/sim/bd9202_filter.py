"""The BD9202's CP2 filter, which charges only during the PWM on-time."""

import math
from collections.abc import Callable

from rohmled.clock import Appointment
from rohmled.sim.clock import VirtualClock


class OnTimeFilter:
    """Expires once pulses add up to `seconds`. A pulse starts at each whole multiple of `period`."""

    def __init__(
        self, clock: VirtualClock, seconds: float, period: float, on_expiry: Callable[[], None]
    ) -> None:
        self.expired = False
        self._clock = clock
        self._seconds = seconds
        self._period = period
        self._on_expiry = on_expiry
        self._width = 0.0
        self._goal = 0.0  # the value of `_on_time_so_far` at which it expires
        self._timer: Appointment | None = None

    def run(self, duty: float) -> None:
        """Count on in pulses of this duty. 0 empties the filter, but does not undo an expiry."""
        width = duty * self._period
        if self.expired or width == self._width:
            return
        remaining = self._goal - self._on_time_so_far() if self._width else self._seconds
        if self._timer:
            self._timer.cancel()
        self._width = width
        if width:
            self._goal = self._on_time_so_far() + remaining
            earlier_pulses = math.ceil(self._goal / width) - 1
            when = self._goal + earlier_pulses * (self._period - width)
            self._timer = self._clock.after(max(0.0, when - self._clock.now()), self._expire)

    def reset(self) -> None:
        self.expired = False
        self.run(0.0)

    def _on_time_so_far(self) -> float:
        """As if the pulses had had their present width since time 0."""
        periods, phase = divmod(self._clock.now(), self._period)
        return periods * self._width + min(phase, self._width)

    def _expire(self) -> None:
        self.expired = True
        self._on_expiry()
