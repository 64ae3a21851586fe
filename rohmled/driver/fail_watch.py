"""When a chip's FAIL pins mean something, given its own state and that of the chips on the same lines."""

from collections.abc import Callable

from rohmled.driver.faults import FailPin, FaultEvent
from rohmled.driver.steps import FailWhileOff, Steps


class FailWatch:
    def __init__(self, steps: Steps, is_enabled: Callable[[], bool], is_running: Callable[[], bool]) -> None:
        self.steps, self.is_enabled, self.is_running = steps, is_enabled, is_running
        self.pins = steps.wiring.fail_pins
        self.neighbours: list[FailWatch] = []
        if steps.fail_while_off is FailWhileOff.VALID:
            self.arm()

    def arm(self) -> None:
        if not any(each.steps.trial for each in (self, *self.neighbours)):
            for fail in self.valid_pins():
                fail.arm()

    def disarm(self) -> None:
        for fail in self.pins if self.steps.fail_while_off is not FailWhileOff.VALID else []:
            fail.disarm()

    def arm_neighbours(self) -> None:
        for other in self.neighbours:
            if other.is_running():
                other.arm()

    def valid_pins(self) -> list[FailPin]:
        """Those whose line no disabled neighbour may be holding low."""
        held = [
            fail.pin
            for other in self.neighbours
            if other.steps.fail_while_off is FailWhileOff.MAY_BE_LOW and not other.is_enabled()
            for fail in other.pins
        ]
        return [fail for fail in self.pins if not any(fail.pin is pin for pin in held)]

    def tell_neighbours(self) -> None:
        """Call just before the enable falls, and once it has risen."""
        if self.steps.fail_while_off is FailWhileOff.MAY_BE_LOW:
            for other in self.neighbours:
                for fail in other.pins:
                    if fail not in other.valid_pins():
                        fail.disarm()
            self.arm_neighbours()

    def sample(self) -> None:
        for fail in self.pins:
            fail.sample()

    def faults(self) -> list[FaultEvent]:
        """Those that the pins show now."""
        self.sample()
        active = self.steps.faults.active
        return [active[fail.name] for fail in self.pins if fail.name in active]
