"""When an output that charges at a changing rate will be up."""

import math

from rohmled import hal

RISE_MARGIN = 1.15  # on a rise time: a chip at its lowest current limit is about that much slower


class Rise:
    def __init__(self, clock: hal.Clock) -> None:
        self.left = 0.0  # in any unit, which the rate then gives a second
        self._clock, self._rate, self._since = clock, 0.0, -math.inf

    def begin(self, amount: float, not_before: float = -math.inf) -> None:
        self.left, self._rate, self._since = amount, 0.0, not_before

    def run(self, rate: float) -> float:
        """Go on at this rate. Returns when the rise ends, or minus infinity if it is over or stands still."""
        now = max(self._clock.now(), self._since)
        if self._rate:
            self.left = max(0.0, self.left - (now - self._since) * self._rate)
        self._rate, self._since = rate, now
        return now + self.left / rate if self.left and rate else -math.inf
