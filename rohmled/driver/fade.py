"""A change of brightness over time, which reads the clock at each step."""

import logging
from collections.abc import Callable
from typing import cast

from rohmled import hal
from rohmled.clock import Flag
from rohmled.driver.sequencer import Sequencer
from rohmled.errors import UnsupportedError, naming_errors
from rohmled.units import DURATION, as_fraction

log = logging.getLogger(__name__)

STEP_S = 0.01
_SHORTEST_PAUSE_S = 1e-3  # where steps are slow, other threads still get their turn

Show = Callable[[float], None]  # takes how far the fade has come, from 0 to 1
Plan = Callable[[float], Show]  # looks at the present light, and returns the way from there to a brightness


class Fade:
    """A fade that is running or has ended. `fade` on a chip or a channel makes one."""

    def __init__(
        self, chip: Sequencer, channel: int | None, plan: Plan, goal: float, seconds: float, wait: bool
    ) -> None:
        with naming_errors(chip.name, "brightness"):
            target = as_fraction(goal)
        with naming_errors(chip.name, "seconds"):
            self._chip, self._seconds = chip, DURATION(seconds)
        if not wait and not isinstance(chip.clock, hal.Scheduler):
            raise UnsupportedError(
                f"{chip.name}: its clock runs nothing in the background, so a fade must wait"
            )
        self._ended, self._arrived = Flag(), False
        self._error: Exception | None = None
        with chip.guard:
            chip.require_open()
            if wait and self._seconds and target and not chip.wanted:
                log.warning("%s is off, so this fade gives no light; call on() first", chip.name)
            self._show = plan(target)
            chip.stop_fades(channel)
            self._started_at = self._due = chip.clock.now()
            self._old_faults, chip.fades[channel] = self._faults(), self
        (self._run_here if wait else self._run_in_background)()

    @property
    def done(self) -> bool:
        """Whether it has ended, on its target or not."""
        return self._ended.is_set()

    def wait(self) -> bool:
        """Whether it reached its target, and did not give way. Raises the error that stopped it, if any."""
        clock = self._chip.clock
        while not self.done and isinstance(clock, hal.Scheduler):
            # The background may be held up, as by a simulation's subscriber that waits here.
            if not clock.wait(self._ended, 2 * STEP_S) and clock.now() > self._due + STEP_S:
                self._step_or_stop()
        if self._error:
            raise self._error
        return self._arrived

    def cancel(self) -> None:
        """Stop where it is."""
        with self._chip.guard:
            self._ended.set()

    def _run_here(self) -> None:
        clock = self._chip.clock
        try:
            while self._step():
                pause = max(0.0, self._due - clock.now())
                if isinstance(clock, hal.Scheduler):
                    clock.wait(self._ended, pause)  # in virtual time, this is when the monitor runs
                else:
                    clock.sleep(pause)
        finally:
            self._ended.set()

    def _run_in_background(self) -> None:
        if self._step_or_stop():
            cast("hal.Scheduler", self._chip.clock).call_at(self._due, self._run_in_background)

    def _step_or_stop(self) -> bool:
        """Whether another step is due. An error is kept for `wait`."""
        try:
            return self._step()
        except Exception as error:
            log.warning("%s: a fade stopped: %s", self._chip.name, error)
            self._error = error
            self._ended.set()
            return False

    def _step(self) -> bool:
        """Whether another is due."""
        chip, ends_at = self._chip, self._started_at + self._seconds
        with chip.guard:
            if self.done or self._faults() - self._old_faults:
                self._ended.set()
                return False
            now = chip.clock.now()
            self._show((now - self._started_at) / self._seconds if now < ends_at else 1.0)
            self._due = min(ends_at, max(now + STEP_S, chip.clock.now() + _SHORTEST_PAUSE_S))
            if now >= ends_at:
                self._arrived = True
                self._ended.set()
            return not self._arrived

    def _faults(self) -> set[tuple[str, float]]:
        chip = self._chip
        if not chip.monitored:
            chip.inspect(thoroughly=False)
        return {(fault.pin, fault.time) for fault in chip.faults.active.values()}


def between(start: float, end: float, progress: float) -> float:
    return end if progress == 1 else start + (end - start) * progress
