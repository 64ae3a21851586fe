"""Local dimming, as programs see it."""

from collections.abc import Iterable
from typing import Any, Literal

from rohmled.light.panel import Panel


class Zones:
    """The grid of a board file's `[zones]` table, top row first. A frame turns no chip on."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self._panel.shape

    def set(self, rows: Iterable[Iterable[float]]) -> None:
        """A duty for each zone, as nested lists or a numpy array. Only what changes is sent."""
        self._panel.set(rows)

    def show(
        self,
        image: Any,
        *,
        mode: Literal["max", "mean", "blend"] = "max",
        smoothing: float = 0.0,
        max_power: float = 1.0,
    ) -> None:
        """Light each zone for its part of a Pillow image or an array, in linear light.

        `mode` follows the zone's brightest pixel, its mean, or halfway between. `smoothing` is a time
        constant in seconds, from the last frame on. `max_power` is a share of the whole panel's.
        """
        self._panel.approach(self._panel.backlight.target(image, mode), smoothing, max_power)

    def __repr__(self) -> str:
        return f"<{self.shape[0]} rows of {self.shape[1]} zones>"
