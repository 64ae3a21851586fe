"""Runs the BD9202 probe on a board, which sees to power, shared pins and a safe exit as it always does."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from rohmled import hal
from rohmled.board.board import Board
from rohmled.board.file.description import AdapterPin, ChipDescription, Description
from rohmled.board.file.load import load
from rohmled.board.opening import prepare_as
from rohmled.chips.bd9202.port import WHAT_TO_CHECK
from rohmled.chips.bd9202.probe import Framing, PinSelects, clear_registers, find_spelling
from rohmled.chips.bd9202.spelling import ASSUMED_SPELLING
from rohmled.errors import BoardError, ChipError, UnsupportedError
from rohmled.outfiles import AnyPath
from rohmled.transports.adapter import Adapter, SpiSettings

_LEVELS = {True: "high", False: "low"}


def probe(
    path: AnyPath, chip: str | None = None, *, simulate: bool = False, trace: AnyPath | None = None
) -> dict[str, Framing]:
    """Find the select polarity and frame of one BD9202, or of each. It lights nothing.

    Whatever the file says of them is ignored. Raises ChipError if a chip gives no answer.
    """
    board = prepare_as(_ProbedBoard, load(path), simulate, trace)
    names = [name for name in board.selects if chip is None or board[chip].name == name]
    if not names:
        raise UnsupportedError(
            f"only a BD9202 can be probed, and {f'{chip} is not one' if chip else 'the board has none'}"
        )
    with board._open(attach=False, keep=False):
        answers = {name: board.probe(name) for name in names}
    found = {name: framing for name, framing in answers.items() if framing}
    if silent := [name for name in names if name not in found]:
        others = "".join(f"; {name} answered with {framing}" for name, framing in found.items())
        beyond = (
            "if all that is right, its frame is not among the 12 that were tried: see docs/chips/bd9202.md"
        )
        raise ChipError(f"{', '.join(silent)}: no answer from the BD9202: {WHAT_TO_CHECK}; {beyond}{others}")
    return found


@dataclass(frozen=True)
class _Select:
    bus: hal.SpiDevice
    pin: hal.OutputPin | None = None  # None: the adapter works it, with a polarity that we cannot change
    polarities: tuple[bool, ...] = (True, False)


class _Mute:
    def write(self, frames: Sequence[bytes]) -> None:
        """The drivers' frames would be guesses."""

    def exchange(self, frames: Sequence[bytes]) -> Sequence[bytes]:
        return [bytes(len(frame)) for frame in frames]


class _Gate:
    """An adapter that keeps the BD9202s' selects for the probe, and gives their drivers a dead end."""

    def __init__(self, adapter: Adapter, chips: list[ChipDescription]) -> None:
        self.selects: dict[str, _Select] = {}
        self._adapter = adapter
        self._names = {
            pin.name: chip.name for chip in chips if isinstance(pin := chip.pins["cs"], AdapterPin)
        }
        self._buses: dict[str | None, hal.SpiDevice] = {}
        # A chip that is always enabled might be selected, and take a DAC's word for a frame of its own.
        self._mutes_all = any(chip.pins["en"] == "high" for chip in chips)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._adapter, name)

    def spi(self, settings: SpiSettings) -> hal.SpiDevice:
        if settings.cs in self._names:
            self.selects[self._names[settings.cs]] = self._claim(settings.cs, settings)
            return _Mute()
        device = self._adapter.spi(settings)
        return _Mute() if self._mutes_all else device

    def write_on_time_out(self, writes: object) -> None:
        """Those frames would be guesses too."""

    def _claim(self, cs: str, settings: SpiSettings) -> _Select:
        try:
            pin = self._adapter.output(cs)
        except BoardError:
            with suppress(BoardError):
                return _Select(self._adapter.spi(settings._replace(select_high=False)), None, (False,))
            return _Select(self._adapter.spi(settings._replace(select_high=True)), None, (True,))
        bus = settings.bus or (cs if cs.lower().startswith("spidev") else None)  # as a simulated Pi names it
        if bus not in self._buses:
            self._buses[bus] = self._adapter.spi(settings._replace(cs=None, bus=bus))
        return _Select(self._buses[bus], pin)


class _ProbedBoard(Board):
    def __init__(
        self,
        description: Description,
        adapters: Mapping[str, Adapter],
        scheduler: hal.Scheduler,
        *,
        simulated: bool,
    ) -> None:
        serial = [chip for chip in description.chips if chip.spec.spi_clock]
        gates: dict[str, Any] = {
            name: _Gate(adapter, [chip for chip in serial if chip.adapter == name])
            for name, adapter in adapters.items()
        }
        deaf = description._replace(chips=tuple(map(_without_readback, description.chips)))
        super().__init__(deaf, gates, scheduler, simulated=simulated)
        self.selects: dict[str, _Select] = {
            chip.name: gates[chip.adapter].selects[chip.name] for chip in serial
        }

    def probe(self, name: str) -> Framing | None:
        own = self.selects[name]
        others = [select.pin for select in self.selects.values() if select.pin and select is not own]
        # The others' selects are most likely like this one's, so they rest at the opposite level first.
        levels = [(high, not high) for high in own.polarities]
        levels += [(high, high) for high in own.polarities if others]
        with self._guard, self[name]:
            self[name].on()
            answers = (_try(name, own, high, [(pin, rest) for pin in others]) for high, rest in levels)
            return next(filter(None, answers), None)


def _try(name: str, own: _Select, high: bool, others: list[tuple[hal.OutputPin, bool]]) -> Framing | None:
    def with_select_at(level: bool) -> PinSelects:
        return PinSelects(own.bus, [(own.pin, level), *others] if own.pin else others)

    spelling = find_spelling(name, with_select_at(high))
    if spelling is None:
        return None
    if own.pin and others and find_spelling(name, with_select_at(not high)):
        return None  # another chip answers too, so the answer proves nothing
    clear_registers(name, with_select_at(high), spelling)
    return Framing(_LEVELS[high], spelling)


def _without_readback(chip: ChipDescription) -> ChipDescription:
    return chip._replace(
        spi=chip.spi._replace(select="high", frame=ASSUMED_SPELLING, readback=False, verify=False)
    )
