"""SPI frames as commands, and their packing into USB writes."""

from collections.abc import Sequence
from typing import NamedTuple

from rohmled.errors import RangeError
from rohmled.transports.ftdi import mpsse
from rohmled.transports.ftdi.pipeline import RECEIPT_BYTES

SLOWEST_CLOCK_HZ = 10e3
LONGEST_FRAME_BYTES = 128  # so that any frame fits one packet, beside any PWM cycle

_LONGEST_WRITE_S = 0.1  # well inside the time-outs, however slow the clock
_COUNTS = {size: mpsse.count(size) for size in range(1, LONGEST_FRAME_BYTES + 1)}


class Part(NamedTuple):
    """Whole frames, ready to send."""

    commands: bytes
    seconds: float
    data_bytes: int  # how many will come back


class Batch:
    """The frames of one call that have yet to be sent."""

    def __init__(
        self, frames: Sequence[bytes], opening: bytes, closing: bytes, hertz: float, *, reading: bool
    ) -> None:
        """`opening` selects the chip and ends with the shift opcode; `closing` deselects it."""
        try:
            self._frames = [opening + _COUNTS[len(frame)] + frame + closing for frame in frames]
        except KeyError as error:
            raise RangeError(f"an SPI frame has 1 to {LONGEST_FRAME_BYTES} bytes, not {error}") from None
        self._framing_bytes = len(opening) + len(_COUNTS[1]) + len(closing)
        self._set_clock = mpsse.set_clock(hertz)
        self._byte_seconds = 8 / hertz
        self._reading = reading
        self._next = 0

    @property
    def finished(self) -> bool:
        return self._next == len(self._frames)

    def take_packet(self, room: int, seconds: float) -> Part | None:
        """The frames that fit `room` bytes and last `seconds` at most; the first may last longer."""
        first, size, data_bytes = self._next, len(self._set_clock), 0
        most_data_bytes = seconds / self._byte_seconds
        end = first
        for frame in self._frames[first : first + room // self._framing_bytes]:
            size += len(frame)
            with_frame = data_bytes + len(frame) - self._framing_bytes
            if size > room or (data_bytes and with_frame > most_data_bytes):
                break
            data_bytes = with_frame
            end += 1
        if end == first:
            return None
        self._next = end
        commands = self._set_clock + b"".join(self._frames[first:end])
        return Part(commands, data_bytes * self._byte_seconds, data_bytes if self._reading else 0)

    def take_write(self, fifo_bytes: int) -> Part:
        """As many frames as the FIFO takes, with none across the end of a packet.

        A write that breaks off then leaves no select asserted, and no command waiting for its data.
        """
        commands, seconds, data_bytes = b"", 0.0, 0
        for start in range(0, fifo_bytes, mpsse.PACKET_BYTES):
            if self.finished or seconds > _LONGEST_WRITE_S / 2:
                break
            if part := self.take_packet(mpsse.PACKET_BYTES - RECEIPT_BYTES, _LONGEST_WRITE_S / 2):
                commands = commands.ljust(start, mpsse.NO_OPERATION) + part.commands
                seconds += part.seconds
                data_bytes += part.data_bytes
        return Part(commands, seconds, data_bytes)
