"""What one kind of chip supplies to the sequencer: its steps, and its timing as data."""

import math
from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import Any

from rohmled import hal
from rohmled.driver.current import Current, DacCurrent
from rohmled.driver.faults import READBACK
from rohmled.driver.wiring import Wiring


class Reset(Enum):
    """What clears a chip's latches."""

    ENABLE = auto()  # an edge on its enable
    LOAD = auto()  # its `load`, which leaves a shared enable alone
    DARK = auto()  # nothing latches, and it starts afresh after `reset_time` in the dark


class FailWhileOff(Enum):
    """What a chip's FAIL pins do while it is off."""

    HIGH = auto()
    MAY_BE_LOW = auto()  # which also hides the faults of any chip on the same line
    VALID = auto()


class Steps(ABC):
    """Holds a chip's settings and moves its pins. It never decides when: only a Sequencer does."""

    duty: float  # as the chip makes it; setting it does no I/O, and may refuse
    off_time = 0.0  # seconds that the enable stays low before it rises again
    wake_time = 0.0  # seconds from its rise until the chip listens
    duty_lag = 0.0  # seconds from sending a duty until the chip makes it
    reset = Reset.ENABLE
    reset_time = 0.0
    fail_while_off = FailWhileOff.HIGH
    deaf_while_off = False  # `darken` cannot reach it while its enable is low
    may_wake_lit = False  # with old settings, so that it must be darkened as soon as it listens
    darkens_alone = True  # without dropping its enable
    running_faults: tuple[str, ...] = (READBACK,)  # the sources of those that end with its power

    def __init__(self, wiring: Wiring, current: Current) -> None:
        self.wiring, self.current = wiring, current
        self.name, self.clock, self.faults = wiring.name, wiring.clock, wiring.faults
        self.steady_at = -math.inf  # until then, the state is "starting"
        self.due = math.inf  # when `carry_on` must be called, for a change that takes several steps
        self.trial: Any = None  # while there is one, the chip makes its `setting` and not the user's
        self._advised = False

    # Settings. None of these does any I/O.

    @abstractmethod
    def duties_around(self, duty: float) -> tuple[float, float]:
        """The nearest duties within reach: at or below it, and at or above it if there is one."""

    def advise(self, duty: float | None, *, afresh: bool) -> None:
        """Warn if the datasheet advises against lighting it at this duty. None is the present one."""

    def advise_once(self, problem: str) -> None:
        if not self._advised:
            self._advised = True
            self.wiring.warn(None, problem)

    def sleep_until(self, when: float) -> None:
        self.clock.sleep(max(0.0, when - self.clock.now()))

    def slope_range(self, chip_maximum: float) -> tuple[float, float]:
        """The current of a string at which `led_vf` holds, and how far below it a DAC can go."""
        rated = min(self.wiring.rating, chip_maximum * self.wiring.outputs_per_string)
        return rated, rated - self.current.lowest if isinstance(self.current, DacCurrent) else 0.0

    def needs_edge(self, enabled_at: float) -> bool:
        """Whether its enable must fall and rise before it can light as it is set."""
        return False

    def needs_load(self) -> bool:
        """Whether it may have lost its settings while it ran."""
        return False

    # The power sequence, in its order.

    def before_enable(self) -> None:
        self.current.apply()

    def after_enable(self, *, shared: bool) -> None:
        """Runs for every chip on the line, also for those that stay off."""

    def load(self) -> None:
        """Give all settings to a chip that has power and is dark."""
        self.update()

    @abstractmethod
    def update(self) -> None:
        """Give a running chip what has changed."""

    def apply_current(self) -> None:
        """Set the current of a chip that has power."""
        self.current.apply()

    def carry_on(self) -> None:
        """Take the step that was `due`, and say when the next one is."""

    def read_back(self) -> None:
        """Look for faults that no pin shows."""

    @abstractmethod
    def darken(self) -> None:
        """Put the light out, leaving the enable as it is."""

    def before_disable(self) -> None:
        """Runs for every chip on the line, once it is dark."""

    def after_disable(self) -> None:
        self.current.apply_lowest()

    # Outside that sequence.

    @abstractmethod
    def adopt(self, *, own_enable: bool) -> bool:
        """Read the settings of a chip that has power, and say whether it is on."""

    @abstractmethod
    def invalidate_cache(self) -> None:
        """A transfer failed, so the chip may not hold what it was sent."""

    def darkening_writes(self) -> list[tuple[hal.SpiDevice, list[bytes]]]:
        """What an adapter that has lost its host should send, before it lowers the pins."""
        return []
