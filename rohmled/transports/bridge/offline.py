"""What `rohmled check` can tell of the bridge without a Pico."""

from collections.abc import Callable

from rohmled import hal
from rohmled.transports import bridge
from rohmled.transports.adapter import Adapter

PULL_DOWN = None  # the RP2040 leaves reset with its own pull-downs on


def connect(url: str, scheduler: hal.Scheduler, stand_in: Adapter, doubt: Callable[[str], None]) -> Adapter:
    """Its claims open no port."""
    return bridge.connect(url, scheduler)


def idles_high(pin: str) -> None:
    """None does."""
