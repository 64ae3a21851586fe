"""A Raspberry Pi Pico that runs firmware_bridge/, on a serial port or behind a pyserial URL."""

from rohmled import hal
from rohmled.transports.bridge.adapter import BridgeAdapter
from rohmled.transports.bridge.port import survey
from rohmled.transports.bridge.url import parse_url

__all__ = ["connect", "survey"]


def connect(url: str, scheduler: hal.Scheduler) -> BridgeAdapter:
    """Opens no port, so nothing need be plugged in until `open`."""
    return BridgeAdapter(parse_url(url), scheduler)
