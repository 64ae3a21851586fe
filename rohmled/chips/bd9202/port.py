"""The chip's registers over SPI, with a cache of what they hold."""

import logging
from collections.abc import Sequence

from rohmled import hal
from rohmled.chips.bd9202.frame import Frame
from rohmled.chips.bd9202.registers import ADDRESSES, LAYOUTS, MASKS, PWMCNT, PWMRST
from rohmled.errors import AdapterError, ChipError

log = logging.getLogger(__name__)

Write = tuple[int, int]  # address, value

WHAT_TO_CHECK = (
    "check its supplies (VCC and CPUVDD), that EN is high, that CPUDO reaches the adapter's MISO, and the "
    "select polarity (a Raspberry Pi's own selects are active low unless an overlay says otherwise)"
)
RESET = ((PWMCNT.address, PWMRST), (PWMCNT.address, 0))


class RegisterPort:
    def __init__(self, name: str, spi: hal.SpiDevice, frame: Frame, *, readback: bool, verify: bool) -> None:
        self.readback = readback
        self.cache = [0] * len(ADDRESSES)
        self.trusted = False
        self._name = name
        self._spi = spi
        self._frame = frame
        self._verify = verify

    def write(self, writes: Sequence[Write], *, verify: bool = True) -> None:
        """One transaction. With verification on, the read-back rides in it too."""
        if log.isEnabledFor(logging.DEBUG):
            log.debug("%s writes %s", self._name, " ".join(f"{at:02X}h={value:02X}h" for at, value in writes))
        table = self._frame.writes
        frames = [table[address][value] for address, value in writes]
        trusted, self.trusted = self.trusted, False
        self.cache = held = after(self.cache, writes)
        if self._verify and verify:
            addresses = list(dict(writes))
            for address, value in zip(addresses, self._exchange(frames, addresses), strict=True):
                if value != held[address]:
                    problem = (
                        f"{LAYOUTS[address].name} reads {value:02X}h after a write of {held[address]:02X}h"
                    )
                    raise ChipError(f"{self._name}: {problem}; {WHAT_TO_CHECK}")
        else:
            self._spi.write(frames)
        self.trusted = trusted

    def reset(self) -> None:
        self.write(RESET, verify=False)
        self.trusted = True

    def read(self, addresses: Sequence[int] = ADDRESSES) -> list[int]:
        """Only the bits in use."""
        return self._exchange([], addresses)

    def echoes(self, writes: Sequence[Write]) -> bool:
        """Whether the chip reads back what these writes leave in it."""
        self.cache = after(self.cache, writes)
        frames = [self._frame.writes[address][value] for address, value in writes]
        return self._exchange(frames, list(dict(writes))) == list(dict(writes).values())

    def _exchange(self, writes: list[bytes], addresses: Sequence[int]) -> list[int]:
        frames = writes + [self._frame.reads[address] for address in addresses]
        replies = self._spi.exchange(frames)
        if [len(reply) for reply in replies] != [len(frame) for frame in frames]:
            raise AdapterError(f"{self._name}: the bus returned a short reply")
        data = self._frame.data
        return [data(reply) & MASKS[at] for at, reply in zip(addresses, replies[len(writes) :], strict=True)]


def after(image: list[int], writes: Sequence[Write]) -> list[int]:
    """What the registers hold once the chip has taken the writes."""
    image = image.copy()
    for address, value in writes:
        if address == PWMCNT.address and value & PWMRST:
            image = [PWMRST] + [0] * (len(image) - 1)
        elif address == PWMCNT.address or not image[PWMCNT.address] & PWMRST:
            image[address] = value
    return image
