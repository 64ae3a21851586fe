"""Writes that are on their way through the device, and the replies that end them."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from rohmled import hal
from rohmled.errors import AdapterError
from rohmled.transports.ftdi import mpsse
from rohmled.transports.ftdi.link import Link
from rohmled.transports.ftdi.products import Product

RECEIPT_BYTES = 4  # the most that asking for a receipt adds to a write

_REPLY_TIMEOUT_S = 0.5
_MARKER_BITS = 8


@dataclass(slots=True)
class Receipt:
    """Proof that the device has carried out a write, with what it read on the way."""

    command_bytes: int
    seconds: float
    reply_bytes: int
    seal: bytes
    deadline: float
    data: bytes | None = None  # until it arrives


class Pipeline:
    """A reply is SPI data, a sample of the pins and a seal: the echo of a bad opcode.

    The device numbers nothing, so without the seal one lost byte would shift every later reply unnoticed.
    """

    def __init__(
        self, link: Link, product: Product, clock: hal.Clock, on_sample: Callable[[int], None]
    ) -> None:
        self._link = link
        self._clock = clock
        self._on_sample = on_sample
        self._sample = mpsse.SAMPLE_LOW_BYTE + (mpsse.SAMPLE_HIGH_BYTE if product.has_high_byte else b"")
        self._waiting: deque[Receipt] = deque()
        self._received = b""
        self._sealed = 0
        self._markers = 0
        self._clogged = False
        self._busy_until = clock.now()

    @property
    def queued_bytes(self) -> int:
        return sum(receipt.command_bytes for receipt in self._waiting)

    @property
    def lead(self) -> float:
        """Seconds of work behind the write that is being carried out."""
        queued = sum(receipt.seconds for receipt in self._waiting)
        return queued - self._waiting[0].seconds if self._waiting else 0.0

    @property
    def backlog(self) -> float:
        """About how many seconds the device needs to finish all that it has been sent."""
        return max(0.0, self._busy_until - self._clock.now())

    def post(self, commands: bytes, seconds: float) -> None:
        """Send commands that take that long, and ask for no reply."""
        self._link.write(commands)
        self._busy_until = max(self._busy_until, self._clock.now()) + seconds

    def send(self, commands: bytes, seconds: float = 0.0, data_bytes: int = 0) -> Receipt:
        self._sealed += 1
        opcode = mpsse.BAD_OPCODES[self._sealed % 2]
        commands += self._sample + opcode + mpsse.SEND_IMMEDIATE
        self.post(commands, seconds)
        seal = mpsse.BAD_OPCODE_REPLY + opcode
        reply_bytes = data_bytes + len(self._sample) + len(seal)
        receipt = Receipt(len(commands), seconds, reply_bytes, seal, self._busy_until + _REPLY_TIMEOUT_S)
        self._waiting.append(receipt)
        return receipt

    def collect(self) -> bool:
        """Read once, and say whether that completed the oldest receipt."""
        if not self._waiting:
            return False
        receipt = self._waiting[0]
        overdue = self._clock.now() > receipt.deadline  # before the read, in case the host itself stalled
        self._received += self._link.read(receipt.reply_bytes - len(self._received))
        if len(self._received) < receipt.reply_bytes:
            if overdue:
                raise AdapterError(f"{self._link.url}: the device did not answer in time")
            return False
        reply, self._received = self._received, b""
        if not reply.endswith(receipt.seal):
            raise AdapterError(f"{self._link.url}: part of the device's answer was lost")
        self._waiting.popleft()
        self._busy_until = self._clock.now() + sum(later.seconds for later in self._waiting)
        body = reply.removesuffix(receipt.seal)
        receipt.data = body[: -len(self._sample)]
        self._on_sample(int.from_bytes(body[-len(self._sample) :], "little"))
        return True

    def synchronise(self, commands: bytes) -> None:
        """Carry out `commands`, and throw away every reply to what came before.

        Purging the FIFO could cut a pulse or a frame in two, and resetting the engine would float the
        pins. So the old work drains, up to a marker that no earlier attempt has used.
        """
        self._waiting.clear()
        self._received = b""
        self._markers += 1
        opcodes = [mpsse.BAD_OPCODES[self._markers >> bit & 1] for bit in range(_MARKER_BITS)]
        marker = b"".join(mpsse.BAD_OPCODE_REPLY + opcode for opcode in opcodes)
        self._write_unclogging(commands + self._sample + b"".join(opcodes) + mpsse.SEND_IMMEDIATE)
        deadline = self._clock.now() + self.backlog + _REPLY_TIMEOUT_S
        size = len(self._sample) + len(marker)
        tail, overdue = b"", False
        while tail[len(self._sample) :] != marker:
            if overdue:
                raise AdapterError(f"{self._link.url}: the device did not answer in time")
            overdue = self._clock.now() > deadline
            tail = (tail + self._link.read(mpsse.PACKET_BYTES))[-size:]
        self._on_sample(int.from_bytes(tail[: len(self._sample)], "little"))

    def _write_unclogging(self, commands: bytes) -> None:
        """An engine whose replies have piled up takes no commands, so a refused write is followed by a read.

        Reading first every time would keep "off" from a device that can still be written to.
        """
        if self._clogged:
            self._clogged = False
            self._link.read(mpsse.PACKET_BYTES)
        try:
            self._link.write(commands)
        except AdapterError:
            self._clogged = True
            raise
