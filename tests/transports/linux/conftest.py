from collections import defaultdict
from contextlib import ExitStack

import pytest

from rohmled.sim.clock import VirtualClock
from rohmled.sim.wires import HIGH, AnalogWire, LogicWire, OpenDrainWire, SpiBus
from rohmled.transports import linux
from tests.rigs.tools import lacking

try:
    from tests.rigs.fake_linux import PI_BOARDS, FakeLinux
except ImportError:  # not Linux, or no `linux` extra
    lacking("gpiod and spidev (from the extra linux)", allow_module_level=True)


class Bench:
    """A stand-in machine, with a recorder on every wire."""

    def __init__(self, board, **options):
        self.clock = VirtualClock()
        names = ("GPIO17", "GPIO22", "GPIO25", "PWM0", "PWM1", "SPIDEV0.0", "SPIDEV0.1")
        self.wires = {name: LogicWire() for name in names}
        self.wires |= {"GPIO24": LogicWire(HIGH), "GPIO23": OpenDrainWire(), "GPIO27": OpenDrainWire()}
        self.bus, self.dac = SpiBus(), AnalogWire()
        options = {"buses": {"spi0": self.bus}, "dacs": {"mcp4725": self.dac}, **options}
        self.kernel = FakeLinux(self.clock, self.wires, board=board, **options)
        self.moves = []  # (pin, duty)
        self.bursts = []
        self._pulses = defaultdict(list)
        self._active_level = {}
        for name, wire in self.wires.items():
            wire.listen(lambda name=name: self._note_move(name))
        self.bus.observe(self._note_burst)

    def connect(self):
        return linux.connect("linux", self.clock)

    def open(self, claim, *, attach=False, keep=False):
        """Return a new adapter, opened, and what `claim` got from it."""
        adapter = self.connect()
        claimed = claim(adapter)
        adapter.open(attach=attach, keep=keep)
        return adapter, claimed

    def duty(self, pin):
        return self.wires[pin].value.duty

    def history(self, pin):
        return [duty for name, duty in self.moves if name == pin]

    def forget(self):
        self.moves.clear()
        self.kernel.calls.clear()

    def calls(self, op):
        return [call for call in self.kernel.calls if call.op == op]

    def writes(self):
        return [(call.path.rpartition("/")[2], call.value) for call in self.calls("write")]

    def listen(self, select, *, high):
        """A list that gains, for each pulse of this select, the bytes that were clocked during it."""
        self._active_level[select] = high
        return self._pulses[select]

    def _note_move(self, name):
        self.moves.append((name, self.duty(name)))
        if self._active_level.get(name) is self.wires[name].high:
            self._pulses[name].append(b"")

    def _note_burst(self, burst, reply):
        self.bursts.append(burst)
        for select, level in self._active_level.items():
            if self.wires[select].high is level:
                pulses = self._pulses[select]
                pulses[-1:] = [b"".join(pulses[-1:]) + burst.bits.to_bytes(burst.length // 8, "big")]


@pytest.fixture(autouse=True)
def real_nodes_are_out_of_reach():
    with FakeLinux(VirtualClock(), {}, {}, {}, board="generic"):
        yield


@pytest.fixture
def build(real_nodes_are_out_of_reach):
    with ExitStack() as installed:

        def build(board="pi4", **options):
            bench = Bench(board, **options)
            installed.enter_context(bench.kernel)
            return bench

        yield build


@pytest.fixture(params=PI_BOARDS)
def pi(request):
    return request.param


@pytest.fixture(params=[*PI_BOARDS, "generic"])
def board(request):
    return request.param


@pytest.fixture
def bench(build, board):
    return build(board)
