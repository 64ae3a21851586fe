"""What all chip models share: their place on the board, injected faults and violations."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import ClassVar, NamedTuple

from rohmled.errors import RangeError
from rohmled.sim.clock import VirtualClock
from rohmled.sim.corners import Columns, Corner, figures_at
from rohmled.sim.wires import AnalogWire, LogicWire, OpenDrainWire, SpiBus

MAX_VIOLATIONS = 1000  # later ones are dropped, so that memory does not grow
NO_OUTPUTS: frozenset[int] = frozenset()
_CURRENT_TOLERANCE_A = 1e-9


@dataclass(frozen=True)
class Violation:
    """A datasheet rule that the host broke."""

    time: float
    rule: str
    detail: str


class Needs(NamedTuple):
    """What a capture must show for a rule to be judged."""

    edges: tuple[str, ...] = ()  # the pins whose changes it is about, so that a level cannot stand in
    gate: str | None = None  # a pin that must change before those, or after them
    history: bool = False  # all that the chip was told since it was enabled


class SerialTiming(NamedTuple):
    """A serial port's minimums, in seconds. Only a capture has the edges to judge them by."""

    clock_period: float
    clock_level: float
    setup: float  # of the data and of the select
    hold: float
    wake: float  # from the enable to the first frame that counts


class SerialPort(NamedTuple):
    """A chip's bus, and the framing that the chip really uses. `frame` is spelt as in a board file."""

    bus: SpiBus
    select_high: bool
    frame: str
    mode: int = 0
    lsb_first: bool = False  # each byte of the frame goes least significant bit first


class Footprint(NamedTuple):
    """How one chip sits on its board. Pins and parts have their board file names, in SI units."""

    parts: Mapping[str, float]
    logic: Mapping[str, LogicWire] = MappingProxyType({})
    analog: Mapping[str, AnalogWire] = MappingProxyType({})  # a pin tied to VREF is left out
    fail: Mapping[str, OpenDrainWire] = MappingProxyType({})
    serial: SerialPort | None = None
    strings: int | None = None  # how many are connected; None for all
    outputs_per_string: int = 1
    max_current: float | None = None  # the LEDs' rating, per string
    corner: Corner = "typical"
    readings: Mapping[str, bool] = MappingProxyType({})  # those of Model.READINGS that differ


class Model(ABC):
    """A simulated chip. Programs may use `currents`, `inject`, `clear`, `violations` and `corner`.

    A subclass gets its wires from `_input` and `_fail_pin`, works out its state in `_evaluate`, and
    ends its constructor with `_refresh()`. Its timers call `_refresh` too.
    """

    OUTPUTS: ClassVar[int]
    FAULTS: ClassVar[tuple[str, ...]]  # those of the whole chip
    STRING_FAULTS: ClassVar[tuple[str, ...]]
    RULES: ClassVar[Mapping[str, Needs]] = {}  # every Violation.rule that it can record
    SUPPLIES: ClassVar[Mapping[str, str]] = {}  # the fault that stands for the absence of each
    SERIAL_TIMING: ClassVar[SerialTiming]  # for a chip with a serial port
    FIGURES: ClassVar[Mapping[str, Columns]] = {}  # the datasheet's rows, each named with its unit
    READINGS: ClassVar[Mapping[str, bool]] = {}  # where the datasheet can be read two ways: the usual side

    def __init__(self, clock: VirtualClock, footprint: Footprint) -> None:
        self.violations: list[Violation] = []
        self.corner = footprint.corner
        self._clock = clock
        self._footprint = footprint
        self._parts = footprint.parts
        self._figures = figures_at(footprint.corner, self.FIGURES)
        self._readings = {**self.READINGS, **footprint.readings}
        self._faults: set[tuple[str, int | None]] = set()
        self._broken_rules: set[str] = set()
        self._listeners: list[Callable[[], None]] = []
        self._strings = self._connect_strings()  # string number -> its outputs
        self._connected = frozenset(output for outputs in self._strings.values() for output in outputs)
        self._rating_a = (footprint.max_current or math.inf) / footprint.outputs_per_string  # of one output
        self._string_places = self.OUTPUTS // footprint.outputs_per_string

    def currents(self) -> list[float]:
        """The mean current of each string in amperes, string 1 first. An unconnected string reads 0."""
        with self._clock.lock:
            return self._string_currents()

    def inject(self, fault: str, string: int | None = None) -> None:
        """Cause a fault, which lasts until `clear`. A fault of one string needs that string's number."""
        key = self._fault_key(fault, string)
        with self._clock.lock:
            self._faults.add(key)
            self._refresh()

    def clear(self, fault: str | None = None, string: int | None = None) -> None:
        """Remove the cause of one fault, or of all. A fault that the chip has latched stays latched."""
        with self._clock.lock:
            if fault is None:
                self._faults = {key for key in self._faults if string not in (None, key[1])}
            elif string is None and fault in self.STRING_FAULTS:
                self._faults = {key for key in self._faults if key[0] != fault}
            else:
                self._faults.discard(self._fault_key(fault, string))
            self._refresh()

    def _listen(self, on_change: Callable[[], None]) -> None:
        """Call `on_change` whenever the currents may have changed."""
        self._listeners.append(on_change)

    @abstractmethod
    def _evaluate(self) -> None:
        """Bring latches, timers and FAIL pins in line with the wires and faults, and check the rules."""

    @abstractmethod
    def _output_currents(self) -> list[float]:
        """Mean amperes into each output, LED1 first."""

    def _string_currents(self) -> list[float]:
        outputs, currents = self._output_currents(), [0.0] * self._string_places
        for string, its_outputs in self._strings.items():
            for output in its_outputs:
                currents[string - 1] += outputs[output - 1]
        return currents

    def _join_late(self) -> None:
        """The chip was already running when the capture began. Assume that no rule was broken before."""
        self.violations.clear()
        self._broken_rules.clear()

    def _refresh(self, part: Callable[[], None] | None = None) -> None:
        """`part` stands in for `_evaluate`, after a change that can affect nothing else."""
        (part or self._evaluate)()
        for on_change in self._listeners:
            on_change()

    def _connect_strings(self) -> dict[int, tuple[int, ...]]:
        tied = self._footprint.outputs_per_string
        count = self._footprint.strings or self.OUTPUTS // tied
        return {n + 1: tuple(range(n * tied + 1, (n + 1) * tied + 1)) for n in range(count)}

    def _input(self, pin: str) -> LogicWire:
        """The wire on a logic input; one left open is low, as the chips pull it."""
        wire = self._footprint.logic.get(pin) or LogicWire(tied=True)
        wire.listen(self._refresh)
        return wire

    def _analog_input(self, pin: str) -> AnalogWire | None:
        wire = self._footprint.analog.get(pin)
        if wire:
            wire.listen(self._refresh)
        return wire

    def _fail_pin(self, pin: str) -> OpenDrainWire:
        return self._footprint.fail.get(pin) or OpenDrainWire()

    def _has(self, fault: str, string: int | None = None) -> bool:
        return (fault, string) in self._faults

    def _has_any(self, faults: tuple[str, ...]) -> bool:
        return bool(self._faults) and any(map(self._has, faults))

    def _outputs_with(self, fault: str) -> frozenset[int]:
        if not self._faults:
            return NO_OUTPUTS
        return frozenset(out for name, n in self._faults if n and name == fault for out in self._strings[n])

    def _fault_key(self, fault: str, string: int | None) -> tuple[str, int | None]:
        if fault in self.STRING_FAULTS:
            if string is None and len(self._strings) == 1:
                (string,) = self._strings
            if string not in self._strings:
                numbers = ", ".join(map(str, self._strings))
                raise RangeError(f"{fault} needs the number of a connected string: {numbers}")
        elif fault not in self.FAULTS:
            known = ", ".join(self.STRING_FAULTS + self.FAULTS)
            raise RangeError(f"this chip has no fault {fault!r}; it has {known}")
        elif string is not None:
            raise RangeError(f"{fault} is a fault of the whole chip, so it takes no string")
        return fault, string

    def _violate(self, rule: str, detail: str) -> None:
        """Record something that the host just did."""
        if len(self.violations) < MAX_VIOLATIONS:
            self.violations.append(Violation(self._clock.now(), rule, detail))

    def _forbid(self, rule: str, broken: bool, detail: str) -> None:
        """Record a forbidden state, once each time that it begins."""
        if not broken:
            self._broken_rules.discard(rule)
        elif rule not in self._broken_rules:
            self._broken_rules.add(rule)
            self._violate(rule, detail)

    def _limit_current(self, amperes: float, chip_maximum: float) -> None:
        """The rule "over_current". `amperes` flows in one output while lit; pass 0 when all are dark."""
        limit = chip_maximum if chip_maximum < self._rating_a else self._rating_a
        over = amperes > limit + _CURRENT_TOLERANCE_A
        detail = (
            f"{amperes * 1e3:.1f} mA in an output, over the limit of {limit * 1e3:.1f} mA" if over else ""
        )
        self._forbid("over_current", over, detail)

    def _require_current(self, amperes: float, chip_minimum: float, *, applies: bool) -> None:
        """The rule "under_current". `amperes` flows in one output while lit."""
        under = applies and amperes < chip_minimum - _CURRENT_TOLERANCE_A
        detail = (
            f"{amperes * 1e3:.1f} mA in an output, under the minimum of {chip_minimum * 1e3:.0f} mA"
            if under
            else ""
        )
        self._forbid("under_current", under, detail)


# For the rest of the package. They are kept off the class, so that programs do not see them.


def string_numbers(model: Model) -> list[int]:
    return list(model._strings)  # noqa: SLF001


def listen_to(model: Model, on_change: Callable[[], None]) -> None:
    model._listen(on_change)  # noqa: SLF001


def ammeter(model: Model) -> Callable[[], list[float]]:
    """A faster `currents`, which takes no lock, for a model that only one thread touches."""
    is_a_string_each = len(model._strings) == model.OUTPUTS  # noqa: SLF001
    return model._output_currents if is_a_string_each else model._string_currents  # noqa: SLF001


def join_late(model: Model) -> None:
    model._join_late()  # noqa: SLF001
    model._refresh()  # noqa: SLF001
