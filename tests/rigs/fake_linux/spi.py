"""spidev nodes, and a stand-in for py-spidev, which is all C."""

import ctypes
import errno
import os

from rohmled.sim.wires import Burst, LogicWire
from tests.rigs.fake_linux.kernel import DEVICES, atomic, refuse

CPHA, CPOL, CS_HIGH, LSB_FIRST, THREE_WIRE, LOOP, NO_CS = (1 << bit for bit in range(7))
IOC_WRITE, IOC_READ, IOC_MAGIC, IOC_SIZE_BITS = 1, 2, ord("k"), 14
SELECT_SETUP_S = SELECT_HOLD_S = 1e-6
SELECT_GAP_S = 10e-6
FASTEST_CLOCK_HZ = 125_000_000


class Transfer(ctypes.Structure):
    """struct spi_ioc_transfer of linux/spi/spidev.h."""

    _fields_ = (
        ("tx_buf", ctypes.c_uint64),
        ("rx_buf", ctypes.c_uint64),
        ("len", ctypes.c_uint32),
        ("speed_hz", ctypes.c_uint32),
        ("delay_usecs", ctypes.c_uint16),
        ("bits_per_word", ctypes.c_uint8),
        ("cs_change", ctypes.c_uint8),
        ("tx_nbits", ctypes.c_uint8),
        ("rx_nbits", ctypes.c_uint8),
        ("word_delay_usecs", ctypes.c_uint8),
        ("pad", ctypes.c_uint8),
    )


class SpiNode:
    def __init__(self, kernel, name, bus, select, *, active_high, bufsiz, alignment, device_tree):
        self.kernel, self.path, self.bus = kernel, f"/dev/{name}", bus
        self.select = select or LogicWire()
        self.active_high, self.bufsiz, self.alignment = active_high, bufsiz, alignment
        self.mode = 0  # outlives every descriptor; its CS_HIGH bit does not decide the polarity
        self.unsupported_mode_bits = 0
        self.bits_per_word = 8
        self.bytes_dropped = 0  # from the count that a message returns
        self._set_select(False)
        address = name.removeprefix("spidev")
        controller = f"spi{address.partition('.')[0]}"
        device = f"{DEVICES}/{controller}/spi{address}"
        kernel.add(self.path, device=self)
        kernel.add(device)
        kernel.link(f"/sys/class/spi_master/{controller}", f"{DEVICES}/{controller}")
        kernel.link(f"/sys/class/spidev/{name}/device", device)
        if device_tree:
            kernel.add(f"{device}/of_node/spi-max-frequency", FASTEST_CLOCK_HZ.to_bytes(4, "big"))
            if active_high:
                kernel.add(f"{device}/of_node/spi-cs-high", b"")

    def set_mode(self, mode):
        self.kernel.enter("spi_mode", self.path, mode)
        if mode & self.unsupported_mode_bits:
            raise refuse(errno.EINVAL)
        self.mode = mode
        self._set_select(False)

    def ioctl(self, request, argument):
        direction, size = request >> 30, request >> 16 & (1 << IOC_SIZE_BITS) - 1
        kind, number = request >> 8 & 0xFF, request & 0xFF
        if (direction, kind, number, size) == (IOC_READ, IOC_MAGIC, 1, 1):
            self.kernel.enter("spi_read_mode", self.path)
            argument[0] = self.mode
            return 0
        if (direction, kind, number) != (IOC_WRITE, IOC_MAGIC, 0):
            raise refuse(errno.ENOTTY)
        if size % ctypes.sizeof(Transfer):
            raise refuse(errno.EINVAL)
        transfers = list((Transfer * (size // ctypes.sizeof(Transfer))).from_buffer_copy(argument))
        frames = [ctypes.string_at(t.tx_buf, t.len) if t.tx_buf else bytes(t.len) for t in transfers]
        self.kernel.enter("spi_message", self.path, frames)
        self._validate(transfers)
        for transfer, frame in zip(transfers, frames, strict=True):
            self._shift(transfer, frame)
            # On the last transfer the flag means the opposite.
            if bool(transfer.cs_change) != (transfer is transfers[-1]):
                self._set_select(False)
                self.kernel.spend(SELECT_GAP_S if transfer.cs_change else 0)
        return sum(map(len, frames)) - self.bytes_dropped

    def _validate(self, transfers):
        for buffer in ("tx_buf", "rx_buf"):
            lengths = [transfer.len for transfer in transfers if getattr(transfer, buffer)]
            if sum(-(-length // self.alignment) * self.alignment for length in lengths) > self.bufsiz:
                raise refuse(errno.EMSGSIZE)
        for transfer in transfers:
            assert transfer.len, "an empty transfer hangs some controllers"
            odd_words = (transfer.bits_per_word or self.bits_per_word) != 8
            if odd_words or transfer.tx_nbits > 1 or transfer.rx_nbits > 1:
                raise refuse(errno.EINVAL)

    def _shift(self, transfer, frame):
        assert not self.mode & (LSB_FIRST | THREE_WIRE | LOOP), "a stale mode bit garbles the frame"
        self._set_select(not self.mode & NO_CS)
        self.kernel.spend(SELECT_SETUP_S)
        clock_hz = min(transfer.speed_hz or FASTEST_CLOCK_HZ, FASTEST_CLOCK_HZ)
        burst = Burst(int.from_bytes(frame, "big"), 8 * len(frame), clock_hz, self.mode & (CPOL | CPHA))
        reply = self.bus.transfer(burst)
        if transfer.rx_buf:
            ctypes.memmove(transfer.rx_buf, reply.to_bytes(len(frame), "big"), len(frame))
        self.kernel.spend(burst.length / clock_hz + transfer.delay_usecs * 1e-6 + SELECT_HOLD_S)

    def _set_select(self, selected):
        self.select.drive(selected == self.active_high)


def _flag(bit):
    return property(
        lambda self: bool(self._mode & bit), lambda self, on: self._write_mode(bit, bit if on else 0)
    )


class SpiDev:
    """Like the original, it reads the mode at open and writes the whole byte back at each change."""

    __slots__ = ("_descriptor", "_mode", "clock", "kernel")

    cshigh, lsbfirst, threewire, loop, no_cs = map(_flag, (CS_HIGH, LSB_FIRST, THREE_WIRE, LOOP, NO_CS))

    def __init__(self, kernel):
        self.kernel, self.clock = kernel, kernel.clock
        self._descriptor, self._mode = -1, 0

    @atomic
    def open(self, bus, device):
        self._descriptor = self.kernel.open(f"/dev/spidev{bus}.{device}", os.O_RDWR)
        self.kernel.enter("spi_read_mode", self._node().path)
        self._mode = self._node().mode

    def close(self):
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor != -1:
            self.kernel.close(descriptor)

    def fileno(self):
        return self._descriptor

    @property
    def mode(self):
        return self._mode & (CPOL | CPHA)

    @mode.setter
    def mode(self, mode):
        if not isinstance(mode, int) or not 0 <= mode <= 3:
            raise TypeError("mode must be an integer from 0 to 3")
        self._write_mode(CPOL | CPHA, mode)

    @atomic
    def _write_mode(self, mask, bits):
        self._node().set_mode(self._mode & ~mask | bits)
        self._mode = self._node().mode

    def _node(self):
        return self.kernel.descriptor(self._descriptor, errno.ESHUTDOWN).file.device
