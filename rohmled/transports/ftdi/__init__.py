"""FT232H, FT2232H and FT4232H, driven with raw MPSSE commands through pyftdi."""

from rohmled import hal
from rohmled.transports.adapter import Adapter
from rohmled.transports.ftdi.adapter import FtdiAdapter
from rohmled.transports.ftdi.discovery import find_product, survey
from rohmled.transports.ftdi.url import parse_url

__all__ = ["connect", "survey"]


def connect(url: str, scheduler: hal.Scheduler) -> Adapter:
    """Moves no pin. If the URL names the product, nothing need be plugged in until `open`."""
    address = parse_url(url)
    return FtdiAdapter(address, address.product or find_product(address), scheduler)
