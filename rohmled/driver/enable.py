"""An enable pin, which several chips may share: high while any of them is on."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rohmled import hal
from rohmled.driver.current import FixedCurrent
from rohmled.errors import BoardError

if TYPE_CHECKING:
    from rohmled.driver.chip import Chip


class EnableLine:
    """Takes every chip on the line through its steps around each edge, wanted or not.

    `pin` is None where the board ties the enable high, or the chip has none.
    """

    def __init__(self, key: str, pin: hal.OutputPin | None, chip: "Chip", clock: hal.Clock) -> None:
        self.key = key
        self.pin = pin
        self.chips = [chip]
        self.high: bool | None = None  # None: not known
        self.rose_at = -math.inf
        self._fell_at = -math.inf
        self._clock = clock

    def adopt(self) -> None:
        self.high = self.pin.read() if self.pin else True
        self._fell_at = self._clock.now()

    def found_low(self) -> None:
        if self.pin:
            self.high, self._fell_at = False, self._clock.now()

    def lower(self) -> None:
        for chip in self.chips:
            chip._lose_power()
        if self.pin and self.high is not False:
            self.high = None
            for chip in self.chips:
                chip._tell_neighbours()
            self.pin.write(False)
            self._fell_at = self._clock.now()
        self.high = False

    def restart(self) -> list["Chip"]:
        """Make a rising edge. Returns the chips that were running, and now need their settings again."""
        interrupted = [chip for chip in self.chips if chip._running]
        if self.high is not False:
            for chip in self.chips:
                chip._darken()
            self.lower()
            for chip in reversed(self.dacs_first()):
                chip._after_disable()
        self._pause(self._fell_at + max(chip._off_time for chip in self.chips) - self._clock.now())
        self.high = None  # from here on, a failure needs the whole power-down
        for chip in self.dacs_first():
            chip._before_enable()
        self.rose_at = self._clock.now()
        if self.pin:
            self.pin.write(True)
            self._pause(max(chip._wake_time for chip in self.chips))
        self.high = True
        for chip in self.chips:
            chip._after_enable()
            chip._tell_neighbours()
        return interrupted

    def dacs_first(self) -> list["Chip"]:
        """A DAC may take long to settle, and a BD81A74's LEDEN pins must move close to the edge."""
        return sorted(self.chips, key=lambda chip: isinstance(chip._current, FixedCurrent))

    def _pause(self, seconds: float) -> None:
        if seconds > 0:
            self._clock.sleep(seconds)


def join_lines(chips: Sequence["Chip"]) -> None:
    """Give the chips that were handed the same pin the same line."""
    users = Counter(id(line.pin) for chip in chips for line in chip._lines if line.pin)
    lines: dict[int, EnableLine] = {}
    for chip in chips:
        for index, own in enumerate(chip._lines):
            if users[id(own.pin)] > 1 and not chip._darkens_alone:
                problem = "cannot be shared, since it is the only way to darken this chip"
                raise BoardError(f"{chip.name}: pins.{own.key}: {problem}")
            if own.pin and (line := lines.setdefault(id(own.pin), own)) is not own:
                line.chips.append(chip)
                chip._lines[index] = line
    for chip in chips:
        for key, pin in chip._unraised_enables.items():
            if raised := lines.get(id(pin)):
                other = raised.chips[0].name
                raise BoardError(f"{chip.name}: pins.{key}: must stay low, but it also enables {other}")
