"""The MPSSE commands that this transport uses. Pins are words: the low byte, and the high byte above it."""

import math
from functools import lru_cache

# A packet arrives whole or not at all. Nothing that must not be cut in two is laid across the end of one.
PACKET_BYTES = 512

FASTEST_CLOCK_HZ = 30e6
# A command takes about half a microsecond of its own, so a finer tick would promise more than it delivers.
TICK_HZ = 1e6

SCK = 0x0001
MOSI = 0x0002
LOW_BYTE = 0x00FF
HIGH_BYTE = 0xFF00

SET_LOW_BYTE = 0x80
SET_HIGH_BYTE = 0x82
SAMPLE_LOW_BYTE = b"\x81"
SAMPLE_HIGH_BYTE = b"\x83"
SEND_IMMEDIATE = b"\x87"
NO_OPERATION = b"\x85"  # turns off the loopback, which is never on
PLAIN_60_MHZ_CLOCK = b"\x8a\x8d\x97"  # no division by 5, no third phase, not adaptive
BAD_OPCODES = (b"\xaa", b"\xab")
BAD_OPCODE_REPLY = b"\xfa"  # followed by the opcode

_SET_DIVISOR = b"\x86"
_CLOCK_BITS = b"\x8e"
_CLOCK_BYTES = b"\x8f"
_SHIFT_OUT_ON_FALLING_EDGE = 0x11
_SHIFT_IN_ON_RISING_EDGE = 0x20
_SHIFT_LSB_FIRST = 0x08

SET_PINS_BYTES = 3
DELAY_BYTES = 5


@lru_cache(maxsize=256)
def set_pins(levels: int, outputs: int, touching: int) -> bytes:
    """Rewrite each byte of pins that holds one of `touching`."""
    commands = b""
    if touching & LOW_BYTE:
        commands += bytes((SET_LOW_BYTE, levels & LOW_BYTE, outputs & LOW_BYTE))
    if touching & HIGH_BYTE:
        commands += bytes((SET_HIGH_BYTE, levels >> 8, outputs >> 8))
    return commands


def whole_bytes(pins: int) -> int:
    """Every pin that shares a byte with one of these."""
    return (LOW_BYTE if pins & LOW_BYTE else 0) | (HIGH_BYTE if pins & HIGH_BYTE else 0)


def clock_at_most(hertz: float) -> float:
    return FASTEST_CLOCK_HZ / max(1, math.ceil(FASTEST_CLOCK_HZ / hertz))


@lru_cache(maxsize=16)
def set_clock(hertz: float) -> bytes:
    """`hertz` must be a result of `clock_at_most`."""
    return _SET_DIVISOR + count(round(FASTEST_CLOCK_HZ / hertz))


def delay(clocks: int) -> bytes:
    """Run SCK without data. Beyond 8 clocks it is always two commands, so that their own time is constant."""
    if clocks <= 0:
        return b""
    whole, rest = divmod(clocks - 1, 8)
    return (_CLOCK_BYTES + count(whole) if whole else b"") + _CLOCK_BITS + bytes((rest,))


def shift_opcode(*, reading: bool, lsb_first: bool) -> bytes:
    """SPI mode 0. The count of bytes and the bytes follow."""
    flags = (_SHIFT_IN_ON_RISING_EDGE if reading else 0) | (_SHIFT_LSB_FIRST if lsb_first else 0)
    return bytes((_SHIFT_OUT_ON_FALLING_EDGE | flags,))


def count(number: int) -> bytes:
    return (number - 1).to_bytes(2, "little")
