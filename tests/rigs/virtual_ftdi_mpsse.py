"""One port of an FTDI H-series chip: its FIFOs, its MPSSE command processor and its pins."""

from collections import deque
from typing import NamedTuple

from rohmled.sim.wires import Burst, OpenDrainWire
from tests.rigs.virtual_ftdi_trains import Train

SCK, MOSI = 0x01, 0x02
UART_OUTPUTS = 0x15  # TXD, RTS and DTR, which idle high
LONGEST_IDLE_BURST_BITS = 32  # enough to ruin any frame, without drowning a trace in clock edges

_ARGUMENT_BYTES = {0x80: 2, 0x82: 2, 0x86: 2, 0x8E: 1, 0x8F: 2}
_BYTE_SHIFTS = {0x10, 0x11, 0x18, 0x19, 0x31, 0x34, 0x39, 0x3C}
_CLOCK_DEFAULTS = {0x85, 0x8D, 0x97}  # loopback, three phases and adaptive clocking: all off
_NOT_MODELLED = {*range(0x80), 0x84, 0x88, 0x89, 0x8C, *range(0x90, 0x97), 0x9C, 0x9D, 0x9E}


class Edge(NamedTuple):
    time: float
    high: bool


class Shift(NamedTuple):
    """Bytes that were clocked out."""

    time: float
    data: bytes  # as on the wire, the first bit most significant
    frequency: float
    high_pins: frozenset


class Step(NamedTuple):
    at: float  # on the engine's own clock, which stands still while the engine does
    freed_bytes: int
    reply_bytes: int
    action: object


def reverse_bits(data):
    return bytes(int(f"{byte:08b}"[::-1], 2) for byte in data)


class Port:
    """Commands are decoded into timed steps as they arrive, which is what lets a Train look ahead."""

    def __init__(self, device, letter, width):
        self.device = device
        self.clock = device.clock
        self.names = [f"{letter}{'DC'[bit // 8]}{bit % 8}" for bit in range(width)]
        self.owner = None
        self.has_kernel_driver = True
        self.latency = 0.016
        self.mpsse = False
        self.replies = bytearray()
        self.flushed = False
        self.used_bytes = 0
        self._wires = [device.wires.get(name) for name in self.names]
        # An undriven pin follows the board's resistor, or else the chip's own pull-up.
        self._resting = sum((wire is None or wire.high) << bit for bit, wire in enumerate(self._wires))
        self._trains = {
            bit: Train(self.clock, self._wires[bit])
            for bit, name in enumerate(self.names)
            if name in device.pulsed
        }
        self._seen = self._planned = self._resting
        self._levels = self._outputs = 0
        self._planned_levels = self._planned_outputs = 0
        self._partial = bytearray()
        self._steps = deque()
        self._timer = None
        self._at = self._planned_at = 0.0
        self._unfreed = 0
        self._divisor, self._divide_by_5 = 0, True
        for name in self.names:
            device.edges[name] = []

    @property
    def busy(self):
        return self._timer is not None

    def level(self, name):
        return bool(self._seen >> self.names.index(name) & 1)

    def is_driven(self, name):
        return bool(self._outputs >> self.names.index(name) & 1)

    def power_off(self):
        self.owner, self.mpsse = None, False
        self._restart(0, 0)

    def become_uart(self):
        self.mpsse = False
        self._restart(UART_OUTPUTS, UART_OUTPUTS)

    def become_mpsse(self):
        self.mpsse = True
        self._divisor, self._divide_by_5 = 0, True
        self._restart(0, 0)

    def purge_commands(self):
        """A command that the engine has begun to read stays begun."""
        if self._timer:
            self._timer.cancel()
        self._timer = None
        self._steps.clear()
        self.used_bytes = len(self._partial)
        self._unfreed = 0
        self._planned_at = self._at
        self._planned, self._planned_levels, self._planned_outputs = self._seen, self._levels, self._outputs
        for bit, train in self._trains.items():
            train.abandon(bool(self._seen >> bit & 1))

    def take_replies(self, size):
        data = bytes(self.replies[:size])
        del self.replies[:size]
        self.flushed = self.flushed and bool(self.replies)
        self._run_on()
        return data

    def receive(self, packet):
        if not self.mpsse:
            return
        self.used_bytes += len(packet)
        self._partial += packet
        while self._partial and len(self._partial) >= (size := self._command_size()):
            command = bytes(self._partial[:size])
            del self._partial[:size]
            self._unfreed += size
            self._planned_at += self.device.command_time
            self._decode(command[0], command[1:])
        self._plan(None)
        self._run_on()

    def _restart(self, levels, outputs):
        self._partial.clear()
        self.replies.clear()
        self.purge_commands()
        self._set_pins(levels, outputs)
        self.purge_commands()

    def _command_size(self):
        opcode = self._partial[0]
        if opcode in _BYTE_SHIFTS:
            return 4 + int.from_bytes(self._partial[1:3], "little")
        assert opcode not in _NOT_MODELLED, f"opcode {opcode:#x} is not modelled"
        return 1 + _ARGUMENT_BYTES.get(opcode, 0)

    def _decode(self, opcode, arguments):
        number = int.from_bytes(arguments[:2], "little") + 1
        if opcode in _BYTE_SHIFTS:
            self._plan_shift(opcode, arguments[2:])
        elif opcode in (0x80, 0x82):
            self._plan_pins(8 * (opcode == 0x82), *arguments)
        elif opcode in (0x81, 0x83):
            self._plan(lambda: self.replies.append(self._sample() >> 8 * (opcode == 0x83) & 0xFF), 1)
        elif opcode in (0x8E, 0x8F):
            self._plan_idle_clocks(number * (8 if opcode == 0x8F else 1))
        elif opcode == 0x86:
            self._divisor = number - 1
        elif opcode in (0x8A, 0x8B):
            self._divide_by_5 = opcode == 0x8B
        elif opcode == 0x87:
            self._plan(lambda: setattr(self, "flushed", bool(self.replies)))
        elif opcode not in _CLOCK_DEFAULTS:
            self._plan(lambda: self.replies.extend((0xFA, opcode)), 2)

    @property
    def _frequency(self):
        return (12e6 if self._divide_by_5 else 60e6) / (2 * (1 + self._divisor))

    def _plan(self, action, reply_bytes=0):
        self._steps.append(Step(self._planned_at, self._unfreed, reply_bytes, action))
        self._unfreed = 0

    def _plan_pins(self, offset, levels, outputs):
        assert offset < len(self.names), "this chip has no high byte"
        others = ~(0xFF << offset)
        levels = self._planned_levels = self._planned_levels & others | levels << offset
        outputs = self._planned_outputs = self._planned_outputs & others | outputs << offset
        before, self._planned = self._planned, levels & outputs | self._resting & ~outputs
        for bit, train in self._trains.items():
            if (before ^ self._planned) >> bit & 1:
                train.expect(self._planned_at)
        self._plan(lambda: self._set_pins(levels, outputs))

    def _plan_shift(self, opcode, data):
        frequency = self._frequency
        order = reverse_bits if opcode & 0x08 else bytes
        reading = bool(opcode & 0x20)
        answer = bytearray()

        def shift():
            on_wire = order(data) if self._outputs & MOSI else b"\xff" * len(data)
            reply = (1 << 8 * len(data)) - 1
            if self._outputs & SCK:
                idles_high, writes_on_fall = bool(self._levels & SCK), bool(opcode & 0x01)
                mode = 2 * idles_high + (idles_high == writes_on_fall)
                self.device.shifts.append(Shift(self.clock.now(), on_wire, frequency, self._high_pins()))
                reply = self.device.bus.transfer(
                    Burst(int.from_bytes(on_wire), 8 * len(data), frequency, mode)
                )
            answer.extend(order(reply.to_bytes(len(data))))

        self._plan(shift)
        self._planned_at += 8 * len(data) / frequency
        if reading:
            self._plan(lambda: self.replies.extend(answer), len(data))

    def _plan_idle_clocks(self, clocks):
        frequency = self._frequency

        def run_clock():
            self.device.high_during_delays.add(self._high_pins())
            self.device.bus.transfer(Burst(0, min(clocks, LONGEST_IDLE_BURST_BITS), frequency))

        if self._planned_outputs & SCK:
            self._plan(run_clock)
        self._planned_at += clocks / frequency

    def _run_on(self):
        if self._timer or not self._steps:
            return
        step = self._steps[0]
        if len(self.replies) + step.reply_bytes > self.device.fifo_bytes:  # stalls until the host reads
            self.device.stalls += 1
            return
        self._timer = self.clock.after(step.at - self._at, self._run_step)

    def _run_step(self):
        step = self._steps.popleft()
        self._at = step.at
        self.used_bytes -= step.freed_bytes
        if step.action:
            step.action()
        self._timer = None
        self._run_on()

    def _set_pins(self, levels, outputs):
        self._levels, self._outputs = levels, outputs
        before, self._seen = self._seen, levels & outputs | self._resting & ~outputs
        changed = before ^ self._seen
        while changed:
            bit = changed.bit_length() - 1
            changed ^= 1 << bit
            high, wire = bool(self._seen >> bit & 1), self._wires[bit]
            self.device.edges[self.names[bit]].append(Edge(self.clock.now(), high))
            if bit in self._trains:
                self._trains[bit].edge(high)
            elif wire is not None and not isinstance(wire, OpenDrainWire):
                wire.drive(high)

    def _sample(self):
        levels = self._seen
        for bit, wire in enumerate(self._wires):
            if wire is not None and not self._outputs >> bit & 1:
                levels = levels & ~(1 << bit) | wire.high << bit
        return levels

    def _high_pins(self):
        driven_high = self._levels & self._outputs
        return frozenset(name for bit, name in enumerate(self.names) if driven_high >> bit & 1)
