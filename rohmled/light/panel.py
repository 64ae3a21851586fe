"""A panel's zones, each a channel of some chip, set a whole frame at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

from rohmled import hal
from rohmled.driver.channels import ChannelSteps
from rohmled.driver.sequencer import Sequencer, break_off
from rohmled.errors import ChipError, RangeError, WrongTypeError
from rohmled.extras import need
from rohmled.units import quote

if TYPE_CHECKING:
    from rohmled.light.backlight import Backlight

Write = tuple[hal.SpiDevice, Sequence[bytes]]
WriteAll = Callable[[Sequence[Write]], None]

_NO_ROWS = (str, bytes, Mapping, set, frozenset)  # iterable, but not as a row of duties


class _Share:
    """One chip's part of the panel."""

    def __init__(self, chip: Sequencer, zones: Mapping[int, int], write_all: WriteAll | None) -> None:
        """`zones` gives, for each of its channels on the grid, that zone's place in a frame."""
        self.chip, self.steps = chip, cast("ChannelSteps", chip.steps)
        self.write_all = (
            None if self.steps.port.verify else write_all
        )  # a read-back rides with its own writes
        self._places = [(number - 1, place) for number, place in zones.items()]
        self._whole = len(zones) == chip.steps.wiring.strings

    def levels(self, frame: list[int]) -> list[int]:
        """A channel that is not on the grid stays as it is."""
        wanted = [0] * len(self._places) if self._whole else self.steps.known_levels().copy()
        for index, place in self._places:
            wanted[index] = frame[place]
        return wanted

    def stage(self, wanted: list[int]) -> list[bytes] | None:
        if self.chip.fades:
            for index, _ in self._places:
                self.chip.stop_fades(index + 1)
        return self.steps.stage(wanted, self.chip.running)

    def send_alone(self, frames: list[bytes] | None) -> ChipError | None:
        """A chip that does not answer on a working bus falls dark alone."""
        try:
            if frames is None:
                self.chip.apply()
            elif self.chip.running:  # a neighbour may just have taken their enable down
                self.chip.attempt(partial(self.steps.port.send, frames))
        except ChipError as error:
            return error
        return None


class Panel:
    def __init__(
        self, grid: Sequence[Sequence[tuple[Sequencer, int]]], write_alls: Mapping[Sequencer, WriteAll]
    ) -> None:
        """The chips share one guard. `write_alls` has those whose adapter can reach several at once."""
        self.shape = len(grid), len(grid[0])
        self._zones = [zone for row in grid for zone in row]
        places: dict[Sequencer, dict[int, int]] = {}
        for place, (chip, number) in enumerate(self._zones):
            places.setdefault(chip, {})[number] = place
        self._shares = [_Share(chip, zones, write_alls.get(chip)) for chip, zones in places.items()]
        self.chips = list(places)
        self._guard, self._clock = self.chips[0].guard, self.chips[0].clock
        self._shown: Sequence[float] | None = None  # the last frame in levels, before rounding and the cap
        self._shown_at = 0.0

    def set(self, rows: object) -> None:
        frame = self._shares[0].steps.to_levels(self._flatten(rows), self._name_zone)
        with self._guard:
            self._send(frame)
            self._shown, self._shown_at = frame, self._clock.now()

    @cached_property
    def backlight(self) -> "Backlight":
        need("numpy")
        from rohmled.light.backlight import Backlight

        return Backlight(self.shape, [chip.steps for chip, _ in self._zones], self._shares[0].steps.full)

    def approach(self, target: Any, smoothing: float, max_power: float) -> None:
        backlight = self.backlight
        with self._guard:
            now = self._clock.now()
            smoothed = backlight.smoothed(target, self._shown, now - self._shown_at, smoothing)
            self._send(backlight.capped(smoothed, max_power))
            self._shown, self._shown_at = smoothed, now

    def _flatten(self, rows: object) -> list[object]:
        height, width = self.shape
        duties: list[object] = []
        for number, row in enumerate(_items(rows, height, "zones: a frame", "rows"), 1):
            if type(row) is not list or len(row) != width:
                row = _items(row, width, f"zones: row {number}", "duties")
            duties += row
        return duties

    def _name_zone(self, place: int) -> str:
        row, column = divmod(place, self.shape[1])
        chip, number = self._zones[place]
        return f"zones: duty in row {row + 1}, column {column + 1} ({chip.name}.{number})"

    def _send(self, frame: list[int]) -> None:
        self.chips[0].require_open()
        wanted = [(share, share.levels(frame)) for share in self._shares]
        batches: dict[WriteAll, list[Write]] = {}
        singles: list[tuple[_Share, list[bytes] | None]] = []
        try:
            for share, chip_levels in wanted:
                frames = share.stage(chip_levels)
                if frames and share.write_all:
                    batches.setdefault(share.write_all, []).append(share.steps.port.hand_over(frames))
                elif frames != []:
                    singles.append((share, frames))
            for write_all, writes in batches.items():
                write_all(writes)
            deaf = [error for share, frames in singles if (error := share.send_alone(frames))]
        except BaseException as error:
            # Nobody knows how far the frame came, so none of the panel can be trusted.
            break_off([chip for chip in self.chips if chip.running and not chip.steps.trial], "zones", error)
        if deaf:
            raise deaf[0]


def _items(items: Any, count: int, whose: str, what: str) -> list[Any]:
    if hasattr(items, "tolist"):  # an array, whose own elements are slow to read
        items = items.tolist()
    if type(items) is not list and (isinstance(items, _NO_ROWS) or not isinstance(items, Iterable)):
        raise WrongTypeError(f"{whose} takes {count} {what}, not {quote(items)}")
    listed = list(items)
    if len(listed) != count:
        raise RangeError(f"{whose} takes {count} {what}, not {len(listed)}")
    return listed
