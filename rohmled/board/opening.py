"""Chooses between real adapters and the simulator, and opens a board on them."""

from typing import TypeVar

from rohmled import transports
from rohmled.board.board import Board
from rohmled.board.file.description import Description
from rohmled.board.file.load import load
from rohmled.clock import SystemClock
from rohmled.outfiles import AnyPath

AnyBoard = TypeVar("AnyBoard", bound=Board)


def open(
    path: AnyPath,
    *,
    simulate: bool = False,
    trace: AnyPath | None = None,
    attach: bool = False,
    keep: bool = False,
) -> Board:
    """Open the board that a TOML file describes, dark. Closing it turns every chip off.

    `simulate` runs the same file on models, and `trace` records the wires in a VCD file: on a real
    adapter, what the host sent and heard.
    `attach` adopts a running board without a flicker; `keep` leaves it lit on a clean exit.
    """
    return prepare(load(path), simulate=simulate, trace=trace)._open(attach=attach, keep=keep)


def is_simulated(description: Description, simulate: bool) -> bool:
    return simulate or description.adapters == [transports.MOCK]


def prepare(description: Description, *, simulate: bool, trace: AnyPath | None = None) -> Board:
    """A board with every check passed and no pin moved yet."""
    return prepare_as(Board, description, simulate, trace)


def prepare_as(
    kind: type[AnyBoard], description: Description, simulate: bool, trace: AnyPath | None
) -> AnyBoard:
    if not is_simulated(description, simulate):
        return _real_board(kind, description, trace)

    from rohmled.board.simulation import Simulation  # a real board need not load the simulator

    simulation = Simulation(description)
    board = kind(description, simulation.adapters(), simulation.clock, simulated=True)
    simulation.populate()
    board._models = simulation.models
    if trace is not None:
        board._trace = simulation.record(trace)
    return board


def _real_board(kind: type[AnyBoard], description: Description, trace: AnyPath | None) -> AnyBoard:
    clock = SystemClock()
    adapters = {name: transports.connect(name, clock) for name in description.adapters}
    if trace is None:
        return kind(description, adapters, clock, simulated=False)

    from rohmled.board.tracing.host_trace import HostTrace
    from rohmled.board.tracing.tapped import TappedAdapter

    recording = HostTrace(trace, description, clock)
    tapped = {name: TappedAdapter(adapter, recording, name) for name, adapter in adapters.items()}
    board = kind(description, tapped, clock, simulated=False)
    board._trace = recording
    return board
