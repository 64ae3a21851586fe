"""An enable pin, which several chips may share: high while any of them is on."""

import math
from typing import Generic, Protocol, TypeVar

from rohmled import hal
from rohmled.driver.current import FixedCurrent
from rohmled.driver.outputs import drive
from rohmled.driver.steps import Steps


class Enabled(Protocol):
    """What a line needs of each chip's sequencer."""

    steps: Steps

    def darken(self) -> None: ...

    def lose_power(self) -> None: ...

    def tell_fail_neighbours(self) -> None: ...


Member = TypeVar("Member", bound=Enabled)


class EnableLine(Generic[Member]):
    """Takes every chip on the line through its steps around each edge, wanted or not.

    `pin` is None where the board ties the enable high, or the chip has none.
    """

    def __init__(self, key: str, pin: hal.OutputPin | None, chip: Member) -> None:
        self.key, self.pin, self.chips = key, pin, [chip]
        self.high: bool | None = None  # None: not known
        self.rose_at = self._fell_at = -math.inf
        self._clock, self._label = chip.steps.clock, f"{chip.steps.name} {key}"

    def adopt(self) -> None:
        self.high = self.pin.read() if self.pin else True
        self._fell_at = self._clock.now()

    def found_low(self) -> None:
        if self.pin:
            self.high, self._fell_at = False, self._clock.now()

    def lower(self) -> None:
        for chip in self.chips:
            chip.lose_power()
        if self.pin and self.high is not False:
            self.high = None
            for chip in self.chips:
                chip.tell_fail_neighbours()
            drive(self._label, self.pin, False)
            self._fell_at = self._clock.now()
        self.high = False

    def make_rising_edge(self) -> None:
        everyone = self.dacs_first()
        if self.high is not False:
            for chip in self.chips:
                chip.darken()
            self.lower()
            for steps in reversed(everyone):
                steps.after_disable()
        self._pause(self._fell_at + max(steps.off_time for steps in everyone) - self._clock.now())
        self.high = None  # from here on, a failure needs the whole power-down
        for steps in everyone:
            steps.before_enable()
        self.rose_at = self._clock.now()
        if self.pin:
            drive(self._label, self.pin, True)
            self._pause(max(steps.wake_time for steps in everyone))
        self.high = True
        for chip in self.chips:
            chip.steps.after_enable(shared=len(self.chips) > 1)
            chip.tell_fail_neighbours()

    def dacs_first(self) -> list[Steps]:
        """A DAC may take long to settle, and other pins may have to move close to the edge."""
        everyone = (chip.steps for chip in self.chips)
        return sorted(everyone, key=lambda steps: isinstance(steps.current, FixedCurrent))

    def _pause(self, seconds: float) -> None:
        if seconds > 0:
            self._clock.sleep(seconds)
