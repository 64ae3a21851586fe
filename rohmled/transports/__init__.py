"""Adapters. Each implements hal and knows no chip."""

from importlib import import_module
from typing import Any

from rohmled import hal
from rohmled.transports.adapter import Adapter, Sighting

MOCK = "mock"
# Each real transport's folder, with how a board file names it. They are imported only when used.
REAL = {"linux": "linux", "ftdi": "ftdi://ftdi:232h/1", "bridge": "bridge:/dev/ttyACM0"}


def scheme(adapter: str) -> str:
    return adapter.partition(":")[0]


def connect(adapter: str, scheduler: hal.Scheduler) -> Adapter:
    connected: Adapter = _transport(scheme(adapter)).connect(adapter, scheduler)
    return connected


def survey() -> list[Sighting]:
    return [sighting for name in REAL for sighting in _transport(name).survey()]


def _transport(name: str) -> Any:
    return import_module(f"{__name__}.{name}")
