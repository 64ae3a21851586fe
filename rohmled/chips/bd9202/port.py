"""The chip's registers over SPI, with a cache of what they hold."""

from collections.abc import Sequence
from logging import DEBUG, getLogger

from rohmled import hal
from rohmled.chips.bd9202.frame import Frame
from rohmled.chips.bd9202.registers import ADDRESSES, LAYOUTS, MASKS, PWMCNT, PWMRST
from rohmled.errors import AdapterError, ChipError

log = getLogger(__name__)

Write = tuple[int, int]  # address, value

WHAT_TO_CHECK = (
    "check its supplies (VCC and CPUVDD), that EN is high, that CPUDO reaches the adapter's MISO, and the "
    "select polarity (a Raspberry Pi's own selects are active low unless an overlay says otherwise)"
)
RESET = ((PWMCNT.address, PWMRST), (PWMCNT.address, 0))


class RegisterPort:
    def __init__(self, name: str, spi: hal.SpiDevice, frame: Frame, *, readback: bool, verify: bool) -> None:
        self._name, self.spi, self.frame, self.readback, self.verify = name, spi, frame, readback, verify
        self.cache, self.trusted = [0] * len(ADDRESSES), False

    def encode(self, writes: Sequence[Write]) -> list[bytes]:
        """The cache takes the writes now, so they must be sent next."""
        self.cache = after(self.cache, writes)
        return self.frames_for(writes)

    def send(self, frames: list[bytes], verify: bool = True) -> None:
        """One transaction, of writes that the cache has. With verification on, the read-back rides in it."""
        if log.isEnabledFor(DEBUG):
            self._log(frames)
        try:
            if self.verify and verify:
                self._send_verified(frames)
            else:
                self.spi.write(frames)
        except BaseException:
            self.trusted = False
            raise

    def hand_over(self, frames: list[bytes]) -> tuple[hal.SpiDevice, list[bytes]]:
        """For an adapter to send, in one transaction with other chips' frames."""
        if log.isEnabledFor(DEBUG):
            self._log(frames)
        return self.spi, frames

    def frames_for(self, writes: Sequence[Write]) -> list[bytes]:
        return [self.frame.writes[address][value] for address, value in writes]

    def reset(self) -> None:
        self.send(self.encode(RESET), verify=False)
        self.trusted = True

    def read(self, addresses: Sequence[int] = ADDRESSES) -> list[int]:
        """Only the bits in use."""
        return self._exchange([], addresses)

    def echoes(self, writes: Sequence[Write]) -> bool:
        """Whether the chip reads back what these writes leave in it."""
        return self._exchange(self.encode(writes), list(dict(writes))) == list(dict(writes).values())

    def _log(self, frames: list[bytes]) -> None:
        pairs = zip(map(self.frame.address, frames), self.frame.data(frames), strict=True)
        writes = (f"{address:02X}h={value:02X}h" for address, value in pairs)
        log.debug("%s writes %s", self._name, " ".join(writes))

    def _send_verified(self, frames: list[bytes]) -> None:
        addresses = list(dict.fromkeys(map(self.frame.address, frames)))
        for at, value in zip(addresses, self._exchange(frames, addresses), strict=True):
            if value != self.cache[at]:
                problem = f"{LAYOUTS[at].name} reads {value:02X}h after a write of {self.cache[at]:02X}h"
                raise ChipError(f"{self._name}: {problem}; {WHAT_TO_CHECK}")

    def _exchange(self, writes: list[bytes], addresses: Sequence[int]) -> list[int]:
        frames = writes + [self.frame.reads[address] for address in addresses]
        replies = self.spi.exchange(frames)
        if list(map(len, replies)) != list(map(len, frames)):
            raise AdapterError(f"{self._name}: the bus returned a short reply")
        values = self.frame.data(replies[len(writes) :])
        return [value & MASKS[at] for at, value in zip(addresses, values, strict=True)]


def after(image: list[int], writes: Sequence[Write]) -> list[int]:
    """What the registers hold once the chip has taken the writes."""
    image = image.copy()
    for address, value in writes:
        if address == PWMCNT.address and value & PWMRST:
            image = [PWMRST] + [0] * (len(image) - 1)
        elif address == PWMCNT.address or not image[PWMCNT.address] & PWMRST:
            image[address] = value
    return image
