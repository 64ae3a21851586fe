"""Finds which of 12 candidate frames a BD9202 speaks.

Only 04h to 06h are addressed. A chip that speaks another of the candidates takes those frames as 02h to 0Dh:
duty registers, which light nothing while PWMEN is clear.
"""

from rohmled import hal
from rohmled.chips.bd9202.frame import frame_for
from rohmled.chips.bd9202.port import WHAT_TO_CHECK, RegisterPort

# In this order: frames of the second layout reach whole registers on a chip that speaks the first, and echo.
LAYOUTS = ("R0AAAAAADDDDDDDD", "RAAAAAA0DDDDDDDD", "RAAAAAADDDDDDDD0")
SPELLINGS = tuple(layout.replace("R", flag) for layout in LAYOUTS for flag in "RW")

# Every data bit takes both levels, which shows up a shifted field. Writing 05h after 04h shows up a shifted
# address, under which they are one register.
_PATTERNS = (((0x04, 0x5A), (0x05, 0x01), (0x06, 0xA5)), ((0x04, 0xA5), (0x05, 0x02), (0x06, 0x5A)))


NO_ANSWER = (
    f"{WHAT_TO_CHECK}; if all that is right, its frame is not among the {len(SPELLINGS)} that were tried: "
    "see docs/chips/bd9202.md"
)


def find_spelling(name: str, spi: hal.SpiDevice) -> str | None:
    for spelling in SPELLINGS:
        if all(_port(name, spi, spelling).echoes(pattern) for pattern in _PATTERNS):
            return spelling
    return None


def clear_registers(name: str, spi: hal.SpiDevice, spelling: str) -> None:
    _port(name, spi, spelling).reset()


def _port(name: str, spi: hal.SpiDevice, spelling: str) -> RegisterPort:
    return RegisterPort(name, spi, frame_for(spelling), readback=True, verify=False)
