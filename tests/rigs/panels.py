"""Panels of BD9202s, on the mock or on a real transport's rig, with a count of the rig's transactions."""

from contextlib import contextmanager
from typing import Any, NamedTuple
from unittest import mock

import rohmled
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
    options = {"cs_high": TRANSPORTS["Linux"][1][2:]} if transport == "Linux" else {}
    with on_its_stack(path, **options) as rig:
        transactions = _counter(rig.device, transport)
        with rohmled.open(path, trace=trace) as board:
            for each in board.values():
                each.on()
            board.sleep(0.001)
            yield Panel(board, rig.models, rig.wires[TRANSPORTS[transport][1][1]], rig.device, transactions)


def _counter(device, transport):
    if transport == "Linux":
        return lambda: sum(call.op == "spi_message" for call in device.calls)
    if transport == "bridge":
        device.to_firmware = mock.Mock(side_effect=lambda data: data)
        return lambda: device.to_firmware.call_count
    return lambda: len(device.writes)
