"""Local dimming: a panel's zones, each a channel of some BD9202, set a whole frame at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from rohmled import hal
from rohmled.chips.bd9202 import levels
from rohmled.chips.bd9202.driver import BD9202
from rohmled.driver.chip import break_off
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

    def __init__(self, chip: BD9202, zones: Mapping[int, int], write_all: WriteAll | None) -> None:
        """`zones` gives, for each of its channels on the grid, that zone's place in a frame."""
        self.chip = chip
        self.write_all = None if chip._port.verify else write_all  # a read-back rides with its own writes
        self._places = [(number - 1, place) for number, place in zones.items()]
        self._whole = len(zones) == chip.strings

    def levels(self, frame: list[int]) -> list[int]:
        """A channel that is not on the grid stays as it is."""
        wanted = [0] * len(self._places) if self._whole else self.chip._known_levels().copy()
        for index, place in self._places:
            wanted[index] = frame[place]
        return wanted

    def stage(self, wanted: list[int]) -> list[bytes] | None:
        if self.chip._fades:
            for index, _ in self._places:
                self.chip._stop_fades(index + 1)
        return self.chip._stage(wanted)


class Zones:
    """The grid of a board file's `[zones]` table, top row first. A frame turns no chip on."""

    def __init__(
        self, grid: Sequence[Sequence[tuple[BD9202, int]]], write_alls: Mapping[BD9202, WriteAll]
    ) -> None:
        """The chips share one guard. `write_alls` has those whose adapter can reach several at once."""
        self._shape = len(grid), len(grid[0])
        self._zones = [zone for row in grid for zone in row]
        places: dict[BD9202, dict[int, int]] = {}
        for place, (chip, number) in enumerate(self._zones):
            places.setdefault(chip, {})[number] = place
        self._shares = [_Share(chip, zones, write_alls.get(chip)) for chip, zones in places.items()]
        self._chips = list(places)
        self._guard, self._clock = self._chips[0]._guard, self._chips[0]._clock
        self._backlight: Backlight | None = None
        self._shown: Sequence[float] | None = None  # the last frame in levels, before rounding and the cap
        self._shown_at = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self._shape

    def set(self, rows: Iterable[Iterable[float]]) -> None:
        """A duty for each zone, as nested lists or a numpy array. Only what changes is sent."""
        frame = levels.from_duties(self._flatten(rows), self._name_zone)
        with self._guard:
            self._send(frame)
            self._shown, self._shown_at = frame, self._clock.now()

    def show(
        self,
        image: Any,
        *,
        mode: Literal["max", "mean", "blend"] = "max",
        smoothing: float = 0.0,
        max_power: float = 1.0,
    ) -> None:
        """Light each zone for its part of a Pillow image or an array, in linear light.

        `mode` follows the zone's brightest pixel, its mean, or halfway between. `smoothing` is a time
        constant in seconds, from the last frame on. `max_power` is a share of the whole panel's.
        """
        backlight = self._load_backlight()
        self._approach(backlight.target(image, mode), smoothing, max_power)

    def __repr__(self) -> str:
        return f"<{self._shape[0]} rows of {self._shape[1]} zones>"

    def _load_backlight(self) -> "Backlight":
        if self._backlight is None:
            need("numpy")
            from rohmled.light.backlight import Backlight

            self._backlight = Backlight(self._shape, [chip for chip, _ in self._zones])
        return self._backlight

    def _approach(self, target: Any, smoothing: float, max_power: float) -> None:
        backlight = self._load_backlight()
        with self._guard:
            now = self._clock.now()
            smoothed = backlight.smoothed(target, self._shown, now - self._shown_at, smoothing)
            self._send(backlight.capped(smoothed, max_power))
            self._shown, self._shown_at = smoothed, now

    def _flatten(self, rows: object) -> list[object]:
        height, width = self._shape
        duties: list[object] = []
        for number, row in enumerate(_items(rows, height, "zones: a frame", "rows"), 1):
            if type(row) is not list or len(row) != width:
                row = _items(row, width, f"zones: row {number}", "duties")
            duties += row
        return duties

    def _name_zone(self, place: int) -> str:
        row, column = divmod(place, self._shape[1])
        chip, number = self._zones[place]
        return f"zones: duty in row {row + 1}, column {column + 1} ({chip.name}.{number})"

    def _send(self, frame: list[int]) -> None:
        self._chips[0]._require_open()
        wanted = [(share, share.levels(frame)) for share in self._shares]
        batches: dict[WriteAll, list[Write]] = {}
        singles: list[tuple[BD9202, list[bytes] | None]] = []
        try:
            for share, chip_levels in wanted:
                frames = share.stage(chip_levels)
                if frames and share.write_all:
                    batches.setdefault(share.write_all, []).append(share.chip._port.hand_over(frames))
                elif frames != []:
                    singles.append((share.chip, frames))
            for write_all, writes in batches.items():
                write_all(writes)
            deaf = [error for chip, frames in singles if (error := _send_alone(chip, frames))]
        except BaseException as error:
            # Nobody knows how far the frame came, so none of the panel can be trusted.
            break_off([chip for chip in self._chips if chip._running and not chip._trial], "zones", error)
        if deaf:
            raise deaf[0]


def _send_alone(chip: BD9202, frames: list[bytes] | None) -> ChipError | None:
    """A chip that does not answer on a working bus falls dark alone."""
    try:
        if frames is None:
            chip._attempt(chip._follow_settings)
        elif chip._running:  # a neighbour may just have taken their enable down
            chip._attempt(partial(chip._port.send, frames))
    except ChipError as error:
        return error
    return None


def _items(items: Any, count: int, whose: str, what: str) -> list[Any]:
    if hasattr(items, "tolist"):  # an array, whose own elements are slow to read
        items = items.tolist()
    if type(items) is not list and (isinstance(items, _NO_ROWS) or not isinstance(items, Iterable)):
        raise WrongTypeError(f"{whose} takes {count} {what}, not {quote(items)}")
    listed = list(items)
    if len(listed) != count:
        raise RangeError(f"{whose} takes {count} {what}, not {len(listed)}")
    return listed
