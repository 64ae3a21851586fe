"""Plays one chip's channels onto the wires of its model."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby
from operator import itemgetter
from typing import Any

from rohmled.board.file.description import ChipDescription, Description
from rohmled.board.simulation import Simulation
from rohmled.captures.recording import Signal
from rohmled.driver.spec import Role
from rohmled.sim.model import Model, Needs, ammeter, join_late, listen_to
from rohmled.sim.wires import HIGH, LOW, AnalogWire, Burst, LogicWire, OpenDrainWire, Waveform, Wire
from rohmled.tools.replay.blind_spots import mark_missing_frames, mark_missing_wires
from rohmled.tools.replay.channels import Channels
from rohmled.tools.replay.recorder import Recorder
from rohmled.tools.replay.serial import SerialJudge
from rohmled.tools.replay.trains import Trains
from rohmled.tools.replay.verdicts import Verdicts, moment
from rohmled.tools.replay.witness import Playhead, SampledWitness

Event = tuple[float, str, Any]  # the time, the pin, and its waveform, volts or frame

_RUN_UP_S = 100.0  # longer than any chip takes to start
_EVENTS_A_REPORT = 2000
_LEGAL_CLOCK_HZ = 1.0  # the real one is judged from its edges


class Player:
    """After `play`, the verdicts are in, and `mean_currents` holds what the model did."""

    def __init__(self, chip: ChipDescription, channels: Channels, verdicts: Verdicts) -> None:
        self._chip, self._channels, self._verdicts = chip, channels, verdicts
        self._rules: Mapping[str, Needs] = chip.type.model.RULES
        self._run_up = _RUN_UP_S if channels.begins_running else 0.0
        self._head = Playhead(channels.start, self._run_up - channels.start, channels.start)
        self._simulation = Simulation(Description((chip,)))
        self._footprint = self._simulation.footprints[chip.name]
        self._wires: dict[str, Wire[Any]] = {}
        self._trains: dict[str, Trains] = {}
        self.notes: list[str] = []
        self.mean_currents: list[float] = []
        self.currents: dict[str, Signal] = {}
        self.fails: dict[str, Signal] = {}
        self.serial: SerialJudge | None = None
        self.port = self._footprint.serial
        self._wire_up()
        mark_missing_wires(chip.type.model, channels, verdicts)
        if self.port:
            self.serial = SerialJudge(channels, self.port, chip.type.model.SERIAL_TIMING, verdicts)
            self.notes = mark_missing_frames(chip.type.model, channels, self.serial, verdicts)

    def play(self, progress: Callable[[float], None], *, keep_currents: bool, keep_fails: bool) -> None:
        """`currents` and `fails` are filled only on request, since they cost time and memory."""
        self._simulation.populate()
        self._model: Model = self._simulation.models[self._chip.name]
        clock, head, channels = self._simulation.clock, self._head, self._channels
        self._reach_the_start()
        currents = Recorder(ammeter(self._model), clock.now, head, keeps=keep_currents)
        listen_to(self._model, currents.note)
        fails = {pin: self._recorder_on(line) for pin, line in self._footprint.fail.items() if keep_fails}
        self._collect({})
        for number, (time, (first, *others)) in enumerate(groupby(self._events(), itemgetter(0))):
            if time > channels.end:
                break
            self._advance(time)
            if others:
                self._collect(self._apply({pin: value for _, pin, value in (first, *others)}))
            else:
                self._set(first[1], first[2])
                self._collect({})
            if number % _EVENTS_A_REPORT == 0:
                progress((time - channels.start) / (channels.end - channels.start))
        self._advance(channels.end)
        self.mean_currents = currents.means(channels.end)
        if keep_currents:
            names = [f"string{number}" for number in range(1, len(self.mean_currents) + 1)]
            self.currents = currents.signals(names, logic=False)
        for pin, recorder in fails.items():
            self.fails |= recorder.signals([pin], logic=True)

    def _recorder_on(self, line: LogicWire) -> Recorder:
        recorder = Recorder(lambda: [line.value.duty], self._simulation.clock.now, self._head, keeps=True)
        line.listen(recorder.note)
        return recorder

    def _wire_up(self) -> None:
        """A pin that the board ties stays tied, unless the capture or the user says otherwise."""
        channels, footprint = self._channels, self._footprint
        logic, analog = dict(footprint.logic), dict(footprint.analog)
        by_signal: dict[int, LogicWire] = {}
        for pin, role in channels.inputs.items():
            signal = channels.signals[pin]
            is_steady = len(signal.times) == 1
            if role is Role.ANALOG:
                tied = is_steady and pin not in channels.given and (pin not in analog or analog[pin].tied)
                self._wires[pin] = analog[pin] = AnalogWire(float(signal.values[0]), tied=tied)
            elif id(signal) in by_signal:
                logic[pin] = by_signal[id(signal)]
            else:
                level, own = HIGH if signal.values[0] else LOW, logic.get(pin, LogicWire(tied=True))
                wire = LogicWire(level, tied=is_steady and own.tied and level == own.value)
                self._wires[pin] = logic[pin] = by_signal[id(signal)] = wire
                self._fit_trains(pin, role, wire)
        if port := footprint.serial:
            logic["cs"] = self._select = LogicWire(LOW if port.select_high else HIGH)
        fail = {name: OpenDrainWire() for name, pin in self._chip.spec.pins.items() if pin.role is Role.FAIL}
        self._footprint = footprint._replace(logic=logic, analog=analog, fail=fail)
        self._simulation.footprints[self._chip.name] = self._footprint

    def _fit_trains(self, pin: str, role: Role, wire: LogicWire) -> None:
        channels = self._channels
        gaps, others = channels.gaps[pin], channels.changes_beside(pin)
        trains = Trains(channels.signals[pin], gaps, role, others, channels.sample_period, channels.end)
        self._trains[pin] = trains
        if not wire.tied and pin not in channels.given:
            gate_edges = channels.changes_beside(pin, Role.ENABLE) if role is not Role.ENABLE else others[:0]
            wire.witness = SampledWitness(wire, trains, gaps, gate_edges, self._head, self._verdicts)

    def _reach_the_start(self) -> None:
        """A chip that is enabled when the capture begins has finished starting, as at full duty."""
        levels = {pin: HIGH if trains.at_start.duty else LOW for pin, trains in self._trains.items()}
        self._apply({pin: self._channels.signals[pin].values[0] for pin in self._channels.supplies})
        if self._run_up:
            pulsed = [pin for pin in levels if self._channels.inputs[pin] is Role.PWM]
            self._apply(levels | {pin: HIGH for pin in pulsed if not self._wires[pin].tied})
            self._simulation.clock.advance_to(self._run_up)
            self._apply({pin: LOW for pin in pulsed if not self._wires[pin].tied})
        self._apply(levels)
        join_late(self._model)
        self._apply({pin: trains.at_start for pin, trains in self._trains.items()})

    def _events(self) -> Iterator[Event]:
        def of(pin: str, changes: Iterable[tuple[float, Any]]) -> Iterator[Event]:
            return ((time, pin, value) for time, value in changes)

        signals = self._channels.signals
        streams = [of(pin, trains.changes()) for pin, trains in self._trains.items()]
        for pin in (*self._channels.supplies, *(pin for pin in self._wires if pin not in self._trains)):
            times, values = signals[pin].times[1:].data, signals[pin].values[1:].data
            streams.append(of(pin, zip(times, values, strict=True)))
        if self.serial:
            streams.append(of("cs", self._frames(self.serial)))
        return heapq.merge(*streams, key=itemgetter(0))

    def _frames(self, serial: SerialJudge) -> Iterator[tuple[float, Burst | None]]:
        frames, port = serial.frames, self.port
        assert port
        columns = frames.starts, frames.ends, frames.clocks, frames.words(self._channels.signals["di"])
        for start, end, clocks, word in zip(*(each[serial.heard].tolist() for each in columns), strict=True):
            yield start, Burst(word, clocks, _LEGAL_CLOCK_HZ, port.mode)
            yield end, None

    def _advance(self, time: float) -> None:
        self._simulation.clock.advance_to(time + self._head.offset)
        self._collect({})
        self._head.time = time

    def _apply(self, values: dict[str, Any]) -> dict[str, str]:
        """Returns the rules that ask for an order of these changes, which came in one sample, and why."""
        moved = [pin for pin, value in values.items() if self._moves(pin, value)] if len(values) > 1 else []
        Wire.set_together({self._wires[pin]: value for pin, value in values.items() if pin in self._wires})
        for pin, value in values.items():
            if pin not in self._wires:
                self._set(pin, value)
        when = moment(self._head.time) if moved else ""
        return {
            rule: f"{needs.gate} and {pin} change in the same sample, at {when}"
            for rule, needs in (self._rules.items() if moved else ())
            for pin in needs.edges
            if needs.gate in moved and pin in moved
        }

    def _set(self, pin: str, value: Any) -> None:
        if wire := self._wires.get(pin):
            wire.set(value)
        elif pin == "cs":
            self._select.drive(not self._select.high)
            if value and (port := self.port):
                port.bus.transfer(value)
        else:
            (self._model.clear if value else self._model.inject)(self._model.SUPPLIES[pin])

    def _moves(self, pin: str, value: Any) -> bool:
        """A new duty is no move."""
        return not isinstance(value, Waveform) or bool(value.duty) != bool(self._wires[pin].value.duty)

    def _collect(self, unordered: Mapping[str, str]) -> None:
        if not (unordered or self._model.violations or self._head.offences):
            return
        for rule, reason in unordered.items():
            self._verdicts.doubt(rule, reason)
        for each in self._model.violations:
            if each.rule not in unordered:
                time, count = self._head.offences.get(each.rule, (each.time - self._head.offset, 1))
                self._verdicts.broken(each.rule, time, each.detail, count)
        self._model.violations.clear()
        self._head.offences.clear()
