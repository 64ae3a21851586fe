"""One replay, from its two files to its report and to what a diagram of it needs."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from rohmled.board.file.description import ChipDescription
from rohmled.board.file.load import load
from rohmled.captures.recording import Recording, Signal
from rohmled.outfiles import AnyPath
from rohmled.tools.accesses import Access, Layout, accesses, writes_among
from rohmled.tools.replay import fail_pins
from rohmled.tools.replay.channels import Channels, chosen, read
from rohmled.tools.replay.pins import Kind, in_words, pins_of
from rohmled.tools.replay.player import Player
from rohmled.tools.replay.report import ChipReport, FailDifference, Report
from rohmled.tools.replay.verdicts import Verdicts

_READING_SHARE = 0.5  # of the progress


class Session:
    def __init__(
        self,
        path: AnyPath,
        capture: AnyPath,
        chip: str | None,
        asked: Mapping[str, object],
        progress: Callable[[float], None] = lambda fraction: None,
        *,
        for_a_diagram: bool = False,
    ) -> None:
        board = load(path)
        chips = chosen(board, chip)
        self._board_pins = [pin for each in board.chips for pin in pins_of(each)]
        pins = [pin for pin in self._board_pins if chip in (None, pin.chip)]
        self.recording, self._sources = read(capture, pins, asked, _part_of(progress, 0, _READING_SHARE))
        self._channels = {each.name: Channels(each, self.recording, self._sources) for each in chips}
        self._verdicts = {each.name: Verdicts(self.recording.sample_period) for each in chips}
        self._players: dict[str, Player] = {}
        self.accesses: dict[str, list[Access]] = {}
        share = (1 - _READING_SHARE) / len(chips)
        has_outputs = any(pin.kind is Kind.OUTPUT for pin in self._sources)  # chips may share a FAIL line
        for number, each in enumerate(chips):
            player = self._players[each.name] = Player(
                each, self._channels[each.name], self._verdicts[each.name]
            )
            its_progress = _part_of(progress, _READING_SHARE + share * number, share)
            player.play(its_progress, keep_currents=for_a_diagram, keep_fails=has_outputs)
        self.report = Report({each.name: self._report(each) for each in chips})

    def as_trace(self) -> Recording:
        """The captured pins and the models' currents, named as in a trace. It needs `for_a_diagram`."""
        signals: dict[str, Signal] = {}
        for name, channels in self._channels.items():
            captured = {pin: each for pin, each in channels.signals.items() if pin not in channels.given}
            raw = {pin: self.recording.signals[each.name] for pin, each in captured.items()}
            for key, signal in (raw | self._players[name].currents).items():
                signals[f"{name}_{key}"] = replace(signal, name=f"{name}_{key}")
        return replace(self.recording, signals=signals, source="replay")

    def _report(self, chip: ChipDescription) -> ChipReport:
        player, channels, verdicts = (
            self._players[chip.name],
            self._channels[chip.name],
            self._verdicts[chip.name],
        )
        notes = list(player.notes)
        if self.recording.cut_short:
            notes.append("the capture was cut short, so its end is missing")
        if (port := player.port) and player.serial:
            layout, lines = Layout(port.frame, port.lsb_first), channels.signals
            found = accesses(chip.name, chip.type, player.serial.frames, layout, lines["di"], lines.get("do"))
            self.accesses[chip.name] = list(found)
            told = (chip.spi.frame or chip.sim.frame) and (chip.spi.select or chip.sim.select)
            if not told and not channels.from_power_up:
                select = "high" if port.select_high else "low"
                notes.append(
                    f'select = "{select}" and frame = "{port.frame}" are assumed; '
                    "`rohmled probe --capture` lists those that fit"
                )
        return ChipReport(
            chip.spec.model,
            verdicts.violations(),
            player.mean_currents,
            writes_among(self.accesses.get(chip.name, ())),
            verdicts.unjudged(),
            self._fail_differences(chip),
            {
                pin.name: in_words(pin, source)
                for pin, source in self._sources.items()
                if pin.chip == chip.name
            },
            notes,
        )

    def _fail_differences(self, chip: ChipDescription) -> list[FailDifference]:
        fails = {
            (name, pin): line for name, each in self._players.items() for pin, line in each.fails.items()
        }
        differences = []
        for pin, source in self._sources.items():
            if pin.chip == chip.name and (pin.chip, pin.name) in fails:
                on_line = [
                    each
                    for each in self._board_pins
                    if each.net == pin.net or self._sources.get(each) == source
                ]
                modelled = [
                    fails[each.chip, each.name] for each in on_line if (each.chip, each.name) in fails
                ]
                channels = self._channels[chip.name]
                differences += fail_pins.compare(pin.name, channels, modelled, len(modelled) < len(on_line))
        return differences


def _part_of(progress: Callable[[float], None], first: float, share: float) -> Callable[[float], None]:
    return lambda done: progress(first + share * done)
