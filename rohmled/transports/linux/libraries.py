"""Whether this host has what the transport needs."""

import importlib
import sys

from rohmled.errors import AdapterError

_INSTALL = 'run pip install ".[linux]" in a clone of rohmled'
_TELLTALES = {"gpiod": "LineSettings", "spidev": "SpiDev"}  # gpiod 1.x is an unrelated API


def on_linux() -> bool:
    return sys.platform == "linux"


def require() -> None:
    if not on_linux():
        raise AdapterError(
            f"the linux adapter drives the pins of a Linux board such as a Raspberry Pi: there, {_INSTALL}. "
            "On this host, use an FTDI adapter, the bridge or the mock"
        )
    for library, telltale in _TELLTALES.items():
        _require_library(library, telltale)


def _require_library(library: str, telltale: str) -> None:
    try:
        module = importlib.import_module(library)
    except Exception as error:  # a broken C extension may raise anything
        raise AdapterError(f"the linux adapter cannot import {library} ({error}): {_INSTALL}") from error
    if not hasattr(module, telltale):
        raise AdapterError(f"the installed {library} is too old for the linux adapter: {_INSTALL}")
