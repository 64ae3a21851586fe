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
    from rohmled.board.check import check
    from rohmled.board.design import design
    from rohmled.board.opening import open
    from rohmled.board.probe import probe
    from rohmled.board.registry import BD81A74, BD6586, BD9202, BD9394, BD94062
    from rohmled.board.sweep import sweep
    from rohmled.chips.diagnosis import Diagnosis
    from rohmled.chips.faults import FaultEvent, Status
    from rohmled.light.fade import Fade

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
    "FaultEvent": "chips.faults",
    "Status": "chips.faults",
    "probe": "board.probe",
    "Diagnosis": "chips.diagnosis",
    "Fade": "light.fade",
    "sweep": "board.sweep",
    "check": "board.check",
    "design": "board.design",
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
