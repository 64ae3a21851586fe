"""Chooses between real adapters and the simulator, and opens a board on them."""

import os

from rohmled import transports
from rohmled.board.board import Board
from rohmled.board.description import Description
from rohmled.board.load import load
from rohmled.clock import SystemClock
from rohmled.errors import UnsupportedError

Path = str | os.PathLike[str]


def open(
    path: Path, *, simulate: bool = False, trace: Path | None = None, attach: bool = False, keep: bool = False
) -> Board:
    """Open the board that a TOML file describes, dark. Closing it turns every chip off.

    `simulate` runs the same file on models, and `trace` then records the wires in a VCD file.
    `attach` adopts a running board without a flicker; `keep` leaves it lit on a clean exit.
    """
    return prepare(load(path), simulate=simulate, trace=trace)._open(attach=attach, keep=keep)


def is_simulated(description: Description, simulate: bool) -> bool:
    return simulate or description.adapters == [transports.MOCK]


def prepare(description: Description, *, simulate: bool, trace: Path | None = None) -> Board:
    """A board with every check passed and no pin moved yet."""
    if not is_simulated(description, simulate):
        if trace is not None:
            raise UnsupportedError("a trace records a simulated board only; add simulate=True or --simulate")
        clock = SystemClock()
        adapters = {name: transports.connect(name, clock) for name in description.adapters}
        return Board(description, adapters, clock, simulated=False)

    from rohmled.board.simulation import Simulation  # a real board need not load the simulator

    simulation = Simulation(description)
    board = Board(description, simulation.adapters(), simulation.clock, simulated=True)
    simulation.populate()
    board._models = simulation.models
    if trace is not None:
        board._trace = simulation.record(trace)
    return board
