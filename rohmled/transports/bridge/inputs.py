"""The levels of the inputs, and their edges on the host's clock."""

import logging
import math
from collections.abc import Callable

from rohmled.transports.bridge.protocol import News

log = logging.getLogger(__name__)


class Inputs:
    def __init__(self) -> None:
        self.levels = 0
        self._watchers: list[tuple[int, Callable[[bool, float], None]]] = []
        self._heard_at = -math.inf

    def watch(self, pin: int, on_edge: Callable[[bool, float], None]) -> None:
        self._watchers.append((pin, on_edge))

    def take(self, news: News, now: float) -> None:
        for pin, high, age in news.edges:
            self._see(pin, high, now - age)
        for pin, _ in self._watchers:  # edges are lost if the firmware's ring fills, or a reply never comes
            self._see(pin, bool(news.levels >> pin & 1), now)
        self.levels = news.levels

    def _see(self, pin: int, high: bool, time: float) -> None:
        if high == bool(self.levels >> pin & 1):
            return
        self.levels ^= 1 << pin
        # Replies take more or less time, but edges keep their order.
        self._heard_at = max(self._heard_at, time)
        for watched, on_edge in self._watchers:
            if watched == pin:
                try:
                    on_edge(high, self._heard_at)
                except Exception:
                    log.exception("a pin's watcher failed")
