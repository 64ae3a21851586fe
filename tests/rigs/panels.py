"""Panels of BD9202s, on the mock or on a real transport's rig, with a count of the rig's transactions."""

from contextlib import contextmanager
from typing import Any, NamedTuple
from unittest import mock

import rohmled
from rohmled.board.load import load
from rohmled.board.simulation import Simulation
from tests.rigs.bench import board_file
from tests.rigs.boards import chip
from tests.rigs.stacks import on_its_stack

FRAMING = {"select": "high", "frame": "R0AAAAAADDDDDDDD", "clock": "10MHz"}
_FTDI_PINS = ["AC0", "AC1", *(f"AD{n}" for n in range(3, 8)), "AC2", "AC3", "AC4"]
# The adapter, and then the pins for EN, FAIL2 and the selects.
TRANSPORTS = {
    "FT232H": ("ftdi://ftdi:232h/1", _FTDI_PINS),
    "FT2232H": ("ftdi://ftdi:2232h/1", _FTDI_PINS),
    "Linux": ("linux", ["GPIO17", "GPIO23", *(f"spidev{bus}.{cs}" for bus in range(4) for cs in (0, 1))]),
    "bridge": ("bridge:/dev/ttyPanel", [f"GP{number}" for number in range(2, 12)]),
}


def rows_of_chips(names, channels=8):
    return {"grid": [[f"{name}.{channel}" for channel in range(1, channels + 1)] for name in names]}


def panel_file(folder, transport, rows, **others):
    """A BD9202 for each row of zones, named row1 and so on."""
    adapter, (en, fail2, *selects) = TRANSPORTS[transport]
    chips = {
        f"row{row}": chip("BD9202", pins={"cs": cs, "en": en, "fail1": None, "fail2": fail2}, spi=FRAMING)
        for row, cs in enumerate(selects[:rows], 1)
    }
    return board_file(folder, chips | others, adapter=adapter, zones=rows_of_chips(chips))


class Panel(NamedTuple):
    board: Any
    models: dict
    fail_wire: Any
    device: Any
    transactions: Any  # a function: USB writes, SPI ioctls or serial round trips so far

    def cost_of(self, action):
        before = self.transactions()
        action()
        return self.transactions() - before


@contextmanager
def lit_panel(folder, transport, rows, trace=None, **others):
    """Open on virtual time, with every chip on at duty 0."""
    path = panel_file(folder, transport, rows, **others)
    rig = _on_a_bridge if transport == "bridge" else _on_a_stack
    with rig(path, transport) as (models, wires, *counted), rohmled.open(path, trace=trace) as board:
        for each in board.values():
            each.on()
        board.sleep(0.001)
        yield Panel(board, models, wires[TRANSPORTS[transport][1][1]], *counted)


@contextmanager
def _on_a_stack(path, transport):
    on_linux = transport == "Linux"
    with on_its_stack(path, **({"cs_high": TRANSPORTS["Linux"][1][2:]} if on_linux else {})) as rig:

        def transactions():
            return (
                sum(call.op == "spi_message" for call in rig.device.calls)
                if on_linux
                else len(rig.device.writes)
            )

        yield rig.models, rig.wires, rig.device, transactions


@contextmanager
def _on_a_bridge(path, transport):
    from tests.rigs.micropython_bridge import micropython_bridge

    simulation = Simulation(load(path))
    with (
        micropython_bridge(simulation) as pico,
        mock.patch("rohmled.board.opening.SystemClock", return_value=simulation.clock),
    ):
        pico.to_firmware = mock.Mock(side_effect=lambda data: data)
        (bench,) = simulation.benches.values()
        yield simulation.models, bench.wires, pico, lambda: pico.to_firmware.call_count
