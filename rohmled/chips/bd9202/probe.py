"""Finds which of 12 candidate frames a BD9202 speaks.

Only 04h to 06h are addressed. A chip that speaks another of the candidates takes those frames as 02h to 0Dh:
duty registers, which light nothing while PWMEN is clear.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from rohmled import hal
from rohmled.chips.bd9202.frame import frame_for
from rohmled.chips.bd9202.port import RegisterPort

# In this order: frames of the second layout reach whole registers on a chip that speaks the first, and echo.
LAYOUTS = ("R0AAAAAADDDDDDDD", "RAAAAAA0DDDDDDDD", "RAAAAAADDDDDDDD0")
SPELLINGS = tuple(layout.replace("R", flag) for layout in LAYOUTS for flag in "RW")

# Every data bit takes both levels, which shows up a shifted field. Writing 05h after 04h shows up a shifted
# address, under which they are one register.
_PATTERNS = (((0x04, 0x5A), (0x05, 0x01), (0x06, 0xA5)), ((0x04, 0xA5), (0x05, 0x02), (0x06, 0x5A)))


@dataclass(frozen=True)
class Framing:
    """The values for a board file's `spi` table."""

    select: str
    frame: str


class PinSelects:
    """A SpiDevice that works the selects itself, for chips whose polarity is not known.

    Every select changes after every frame. So each chip hears that one frame whole, or nothing.
    """

    def __init__(self, bus: hal.SpiDevice, levels: Sequence[tuple[hal.OutputPin, bool]]) -> None:
        self._bus = bus
        self._levels = levels

    def write(self, frames: Sequence[bytes]) -> None:
        self.exchange(frames)

    def exchange(self, frames: Sequence[bytes]) -> list[bytes]:
        replies: list[bytes] = []
        for frame in frames:
            for pin, high in self._levels:
                pin.write(high)
            replies += self._bus.exchange([frame])
            for pin, high in self._levels:
                pin.write(not high)
        return replies


def find_spelling(name: str, spi: hal.SpiDevice) -> str | None:
    for spelling in SPELLINGS:
        if all(_port(name, spi, spelling).echoes(pattern) for pattern in _PATTERNS):
            return spelling
    return None


def clear_registers(name: str, spi: hal.SpiDevice, spelling: str) -> None:
    _port(name, spi, spelling).reset()


def _port(name: str, spi: hal.SpiDevice, spelling: str) -> RegisterPort:
    return RegisterPort(name, spi, frame_for(spelling), readback=True, verify=False)
