"""Buses and pins that do nothing, for rohmled and its peers alike."""

from rohmled.board.board import Board
from rohmled.board.file.load import load
from rohmled.board.lifetime import Lifetime
from rohmled.board.opening import activate
from rohmled.clock import SystemClock
from tests.rigs.bench import board_file
from tests.rigs.boards import chip
from tests.rigs.panels import rows_of_chips


class Bus:
    """rohmled's SpiDevice, and CircuitPython's SPI and I2C."""

    def write(self, data, start=0, end=None):
        pass

    def writeto(self, address, data, start=0, end=None):
        pass

    def writeto_then_readfrom(self, address, sent, received, **spans):
        pass

    def try_lock(self):
        return True

    def unlock(self):
        pass


class Pin:
    """rohmled's pins, and CircuitPython's DigitalInOut."""

    value = True

    def write(self, high):
        pass

    def read(self):
        return self.value

    def watch(self, on_edge):
        self.on_edge = on_edge

    def switch_to_output(self, value):
        pass


class Adapter:
    def output(self, pin):
        return Pin()

    def input(self, pin):
        return Pin()

    def spi(self, settings):
        return Bus()

    def write_all(self, writes):
        pass

    def open(self, *, attach, keep):
        pass

    def check(self):
        pass

    def close(self, *, keep):
        pass


def panel(folder, rows, **changes):
    """An open board of BD9202s that are on, on the real clock and with its monitor running."""
    chips = {
        f"row{row}": chip("BD9202", pins={"cs": f"cs{row}", **changes}, spi={"readback": False})
        for row in range(1, rows + 1)
    }
    description = load(board_file(folder, chips, zones=rows_of_chips(chips)))
    board = Board(Lifetime(description, {"mock": Adapter()}, SystemClock(), simulated=True))
    for each in activate(board).values():
        each.on()
    return board
