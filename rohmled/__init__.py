"""Drivers and simulators for five ROHM LED backlight chips."""

from importlib import import_module
from typing import TYPE_CHECKING

from rohmled.errors import (
    AdapterError,
    BoardError,
    BoardWarning,
    ChipError,
    Error,
    RangeError,
    ShutdownError,
    StateError,
    UnsupportedError,
)

if TYPE_CHECKING:
    from rohmled.board.board import Board
    from rohmled.board.opening import open
    from rohmled.board.registry import BD81A74, BD6586, BD9202, BD9394, BD94062
    from rohmled.driver.diagnosis import Diagnosis
    from rohmled.driver.fade import Fade
    from rohmled.driver.faults import FaultEvent, Status
    from rohmled.tools.check import check
    from rohmled.tools.design import design
    from rohmled.tools.probe import probe
    from rohmled.tools.sweep import sweep

__all__ = [
    "BD81A74",
    "BD6586",
    "BD9202",
    "BD9394",
    "BD94062",
    "AdapterError",
    "Board",
    "BoardError",
    "BoardWarning",
    "ChipError",
    "Diagnosis",
    "Error",
    "Fade",
    "FaultEvent",
    "RangeError",
    "ShutdownError",
    "StateError",
    "Status",
    "UnsupportedError",
    "check",
    "design",
    "open",
    "probe",
    "sweep",
]

# Loaded on first use, so that importing the package costs next to nothing.
_HOMES = {
    "Board": "board.board",
    "FaultEvent": "driver.faults",
    "Status": "driver.faults",
    "probe": "tools.probe",
    "Diagnosis": "driver.diagnosis",
    "Fade": "driver.fade",
    "sweep": "tools.sweep",
    "check": "tools.check",
    "design": "tools.design",
    "open": "board.opening",
    **dict.fromkeys((name for name in __all__ if name.startswith("BD")), "board.registry"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'rohmled' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"rohmled.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
