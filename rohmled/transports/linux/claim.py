"""The life cycle that lines, PWM channels, SPI controllers and DACs share."""

from typing import Protocol


class Claim(Protocol):
    def reserve(self, *, keep: bool) -> None:
        """Make sure that it is ours and can do the job, without moving a pin."""

    def start(self, *, attach: bool, keep: bool) -> None:
        """Bring it to life. Every claim has been reserved by now."""

    def check(self) -> None: ...

    def close(self, *, keep: bool) -> None:
        """Let go of whatever is held, at any stage. Only what has started is made safe first."""
