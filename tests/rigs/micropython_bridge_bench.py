"""A Pico with a wire on every pin, and frames made from docs/bridge-protocol.md with none of our code."""

import base64
import random
import struct
import zlib
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from rohmled import transports
from rohmled.errors import AdapterError
from rohmled.sim.clock import VirtualClock
from rohmled.sim.wires import LogicWire, OpenDrainWire, SpiBus
from rohmled.transports.adapter import SpiSettings
from tests.rigs.micropython_bridge import pico_on
from tests.rigs.virtual_ftdi_bench import Listener

FAIL = "GP28"


def frame(message):
    return b"#" + base64.b64encode(message + struct.pack("<I", zlib.crc32(message))) + b"\n"


def messages(data):
    """Of a stream that holds only whole frames."""
    found = [base64.b64decode(line[1:], validate=True)[:-4] for line in data.splitlines()]
    assert b"".join(map(frame, found)) == data
    return found


class Noise:
    """Drops or corrupts a share of the bytes."""

    def __init__(self, seed, share=0.01):
        self.passed = self.damaged = 0
        self._random, self._share = random.Random(seed), share

    def __call__(self, data):
        result = bytearray()
        for byte in data:
            if self._random.random() >= self._share:
                result.append(byte)
                continue
            self.damaged += 1
            if self._random.random() < 0.5:
                result.append(byte ^ self._random.randrange(1, 256))
        self.passed += len(data)
        return bytes(result)


class Bench:
    """`changes` has (time, pin, waveform) for each change of a wire; `requests`, what the host sent."""

    def __init__(self, stack, **options):
        self.clock, self.bus = VirtualClock(), SpiBus()
        self.wires = {f"GP{number}": LogicWire() for number in range(28)} | {FAIL: OpenDrainWire()}
        self.changes, self.requests = [], []
        for pin, wire in self.wires.items():
            wire.listen(partial(self._note, pin, wire))
        self._stack = stack
        self.pico = stack.enter_context(pico_on(self.clock, self.wires, self.bus, **options))
        self.pico.to_firmware = self._record
        self.adapter = self.connect()

    def connect(self, options=""):
        adapter = transports.connect(self.pico.url + options, self.pico.scheduler)
        self._stack.callback(_close, adapter)
        return adapter

    def listener(self, cs, select_high=True):
        return Listener(self.bus, self.wires[cs], select_high)

    def claim_spi(self, cs="GP17", select_high=True, **settings):
        return self.adapter.spi(SpiSettings(cs, select_high, **settings)), self.listener(cs, select_high)

    def open(self, *, attach=False, keep=False):
        self.adapter.open(attach=attach, keep=keep)
        self.requests.clear()

    def pull_fail(self, low):
        with self.clock.lock:
            self.wires[FAIL].pull(self, low)

    def stall(self, seconds):
        """Time passes for the Pico, and the host does nothing."""
        self.clock.advance_to(self.clock.now() + seconds)

    def high_pins(self):
        return [pin for pin, wire in self.wires.items() if wire.high and pin != FAIL]

    def _note(self, pin, wire):
        self.changes.append((self.clock.now(), pin, wire.value))

    def _record(self, data):
        self.requests.append(data)
        return data


def _close(adapter):
    with suppress(AdapterError):
        adapter.close(keep=False)


@contextmanager
def bridge_bench(**options):
    with ExitStack() as stack:
        yield Bench(stack, **options)
