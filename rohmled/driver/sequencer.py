"""The state machine that owns one chip. Its state is what the user wants, and what the chip has.

request   OFF -- turn_on --> ON -- give_up --> LOCKED_OUT -- turn_on, recover --> ON
          any -- turn_off --> OFF

power     OFF, UNSAFE -- a start loads the settings --> RUNNING -- a shared enable falls --> OFF
          any -- shut_down --> UNSAFE -- the chip is known to be dark --> OFF

`apply` makes the power follow the request. A sequence that breaks off ends in `shut_down`, and leaves the
request as it is, so the next setting starts the chip afresh.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import Enum, auto
from typing import NoReturn

from rohmled import hal
from rohmled.driver.enable import EnableLine
from rohmled.driver.faults import ADAPTER, READBACK, RECOVERY, SHUTDOWN, FailPin, Status
from rohmled.driver.steps import FailWhileOff, Reset, Steps
from rohmled.errors import AdapterError, ChipError, Error, ShutdownError, StateError, UnsupportedError
from rohmled.guard import Guard, despite_interrupt

_TRIES = 2  # one bus error must not leave a board lit


class Request(Enum):
    OFF = auto()
    ON = auto()
    LOCKED_OUT = auto()  # automatic recovery has given up


class Power(Enum):
    OFF = auto()
    RUNNING = auto()  # powered, with the settings loaded
    UNSAFE = auto()  # a power-down did not finish, so it may be lit


_RUNNING = Power.RUNNING  # looking up a member would cost a frame of a panel a microsecond


class Sequencer:
    """The only writer of a chip's state. Making one moves no pin.

    The first group of methods takes the guard. Callers of the others hold it.
    """

    def __init__(self, steps: Steps) -> None:
        self.steps, self.name, self.clock, self.faults = steps, steps.name, steps.clock, steps.faults
        self.request, self.power = Request.OFF, Power.OFF
        self.closed = self.monitored = False
        self.guard = Guard()
        self.check_adapter: Callable[[], None] = lambda: None
        enables = steps.wiring.enables or {"enable": None}
        self.lines = [EnableLine(key, pin, self) for key, pin in enables.items()]
        self.fail_pins = steps.wiring.fail_pins
        self.fail_neighbours: list[Sequencer] = []  # the others on its FAIL lines
        self.fades: dict[int | None, hal.Timer] = {}  # by channel; None is the whole chip
        if steps.fail_while_off is FailWhileOff.VALID:
            self.arm()

    @property
    def wanted(self) -> bool:
        return self.request is Request.ON

    @property
    def running(self) -> bool:
        return self.power is _RUNNING

    @property
    def _needs_power(self) -> bool:
        return self.steps.darkens_alone or self.steps.duty > 0

    # What users ask.

    def turn_on(self) -> None:
        with self.guard:
            self.require_free()
            if not self.running:
                self.steps.warn_of_start(None, afresh=True)
            self.request = Request.ON
            self.apply()

    @despite_interrupt
    def turn_off(self) -> None:
        with self.guard:
            self.stop_fades()
            if not self.closed:
                self.request, self.steps.trial = Request.OFF, None
                self.faults.end(RECOVERY)
                self.shut_down()

    def recover(self) -> None:
        with self.guard:
            self.require_free()
            if self.request is Request.OFF:
                return
            if self.steps.reset is Reset.ENABLE and not any(line.pin for line in self.lines):
                pin = self.lines[0].key.upper()
                raise UnsupportedError(f"{self.name}: only {pin} clears a latch, and this board ties it high")
            self.steps.warn_of_start(self.steps.duty, afresh=True)  # which refuses if that is not known
            self.request = Request.ON
            self.attempt(self.restart)

    def status(self) -> Status:
        with self.guard:
            self.require_open()
            self.inspect(thoroughly=True)
            if faults := tuple(self.faults.active.values()):
                return Status("fault", faults)
            if not self.wanted:
                return Status("off")
            if self.steps.trial or self.clock.now() < self.steps.steady_at:
                return Status("starting")
            return Status("ok" if self.valid_pins() else "unmonitored")

    # What the board, the monitor and a diagnosis ask.

    def open_dark(self) -> None:
        """Take over a chip whose pins the adapter has just driven low."""
        for line in self.lines:
            line.found_low()
        self.shut_down()

    def adopt(self) -> None:
        """Take the chip over as it is, moving no pin."""
        for line in self.lines:
            line.adopt()
        own_enable = any(line.pin and len(line.chips) == 1 for line in self.lines)
        if all(line.high for line in self.lines) and self.steps.adopt(own_enable=own_enable):
            self.request, self.power = Request.ON, Power.RUNNING
            self.steps.current.adopt()
            self.arm()
            return
        for line in self.lines:
            if line.pin is None:
                line.high = False  # so that `turn_on` takes the chip through every step

    def close(self) -> None:
        self.closed = True
        self.stop_fades()

    def inspect(self, *, thoroughly: bool) -> None:
        """Sample the FAIL pins and, if thorough, ask the adapter and the chip."""
        try:
            for fail in self.fail_pins:
                fail.sample()
            if thoroughly:
                self.check_adapter()
                if self.running and not self.steps.trial:
                    self.steps.read_back()
        except OSError as error:
            self.steps.invalidate_cache()
            self.faults.begin(ADAPTER, (ADAPTER,), str(error))
        else:
            if thoroughly and (self.running or not self.wanted or not self._needs_power):
                self.faults.end(ADAPTER)

    def retry_shutdown(self) -> None:
        if self.power is Power.UNSAFE:
            with suppress(AdapterError):
                self.shut_down()

    def give_up(self, reason: str) -> None:
        causes = dict.fromkeys(cause for fault in self.faults.active.values() for cause in fault.causes)
        try:
            self.turn_off()
        finally:
            self.request = Request.LOCKED_OUT
            self.faults.begin(RECOVERY, tuple(causes), reason)

    def begin_trial(self, trial: object) -> None:
        self.require_free()
        self.stop_fades()
        self.steps.trial = trial
        for chip in (self, *self.fail_neighbours):
            chip.disarm()

    def end_trial(self, error: BaseException | None) -> None:
        """Go back to the user's settings or, after an error, go dark."""
        self.steps.trial = None
        if error is not None:
            self.fall_dark(error)
        elif self.wanted:
            with suppress(ChipError):  # the status says so
                self.attempt(self.darken)  # before the user's current comes back
                self.attempt(self.restart)
        else:
            self.shut_down()

    def require_open(self) -> None:
        if self.closed:
            raise StateError(f"{self.name}: the board is closed")

    def require_free(self) -> None:
        self.require_open()
        if self.steps.trial:
            raise StateError(f"{self.name}: a diagnosis is running; off() would cancel it")

    def choose_duty(self, duty: float, share: float = 1.0) -> None:
        """`share` is that of the current, which deep dimming lowers."""
        if self.wanted:
            self.steps.warn_of_start(duty, afresh=not self.running)
        self.steps.duty, self.steps.current.share = duty, share

    def stop_fades(self, channel: int | None = None) -> None:
        """Those that a new setting of one channel, or of all, overrides."""
        for key in [key for key in self.fades if channel is None or key in (None, channel)]:
            self.fades.pop(key).cancel()

    # The way up.

    def apply(self) -> None:
        """Bring a chip that is wanted on in line with its settings."""
        if self.wanted and not self.steps.trial:
            self.attempt(self._follow_settings)

    def _follow_settings(self) -> None:
        steps = self.steps
        if not self._needs_power:
            self.shut_down()
            self._end_halt()
        elif (asleep := steps.needs_edge(self.lines[0].rose_at)) or not self.running:
            self.start(with_edge=asleep)
        else:  # whichever of current and duty falls goes first, so the light never overshoots
            change = steps.current.pending_change()
            if change < 0:
                steps.current.apply()
            self.update()
            if change > 0:
                self.clock.sleep(steps.duty_lag)
                steps.current.apply()

    def update(self) -> None:
        if self.steps.needs_load():
            self.steps.current.apply()
            self.load()
        else:
            self.steps.update()

    def start(self, *, with_edge: bool) -> None:
        to_load = [self]
        for line in self.lines:
            if with_edge or not line.high:
                to_load += [chip for chip in line.chips if chip.running]
                line.make_rising_edge()
            else:
                self.steps.current.apply()
        for chip in dict.fromkeys(to_load):
            chip.load()

    def load(self) -> None:
        self.steps.load()
        self.power = Power.RUNNING
        self.faults.end(SHUTDOWN)
        self._end_halt()
        self.arm()

    def restart(self) -> None:
        """Clear the latches, and start with the settings."""
        by_load = self.steps.reset is Reset.LOAD
        if not by_load:
            self.shut_down()
        if self.steps.reset_time:
            self.clock.sleep(self.steps.reset_time)
        for fail in self.fail_pins:
            fail.disarm()
        if self._needs_power:
            self.start(with_edge=not by_load)
        self._end_halt()

    def _end_halt(self) -> None:
        for source in (ADAPTER, READBACK) if self.steps.trial else (ADAPTER, READBACK, RECOVERY):
            self.faults.end(source)

    # The way down.

    def attempt(self, sequence: Callable[[], None]) -> None:
        """Run a sequence. If it breaks off, nobody knows what the chip holds, so turn it off."""
        try:
            sequence()
        except BaseException as error:
            break_off([self], self.name, error)

    def fall_dark(self, error: BaseException) -> None:
        try:
            self.shut_down()
        except ShutdownError:
            raise
        except AdapterError:
            pass  # it is dark, and the first error says more
        finally:
            for chip in (self, *(chip for line in self.lines for chip in line.chips)):
                if chip.wanted and not chip.running:
                    chip.report_halt(error)

    def report_halt(self, error: BaseException) -> None:
        """Say why a chip that should be on is not."""
        detail = str(error) or type(error).__name__
        if isinstance(error, ChipError):
            self.faults.begin(READBACK, ("uvlo", "tsd", "wiring"), detail)
        else:
            self.faults.begin(ADAPTER, (ADAPTER,), detail)

    @despite_interrupt
    def shut_down(self) -> None:
        """Light out, enable low, then the rest. Raises ShutdownError only if the chip may still be lit."""
        failures: list[Exception] = []
        self.power = Power.UNSAFE
        self.lose_power()
        dark = darkened = _retry(self.darken, failures) and self.steps.darkens_alone
        for line in reversed(self.lines):
            neighbours = [other for other in line.chips if other.running]
            if neighbours and darkened:
                continue
            # A chip that would not go dark takes its neighbours down with it.
            for other in neighbours:
                other.report_halt(AdapterError(f"{self.name} shares its enable and could not be darkened"))
                _retry(other.darken, failures)
            if _retry(line.lower, failures) and (line.pin or darkened):
                dark = True
                for steps in reversed(line.dacs_first()):
                    _retry(steps.after_disable, failures)
        if failures and not dark:
            problem = f"could not be turned off, and may still be lit: {failures[0]}"
            self.faults.begin(SHUTDOWN, (ADAPTER,), problem)
            raise ShutdownError(f"{self.name} {problem}") from failures[0]
        self.power = Power.OFF
        self.faults.end(SHUTDOWN)
        if failures:
            raise AdapterError(f"{self.name} is off, but a step failed: {failures[0]}") from failures[0]

    def darken(self) -> None:
        if not (self.steps.deaf_while_off and all(line.pin and line.high is False for line in self.lines)):
            self.steps.darken()

    def lose_power(self) -> None:
        if self.running:
            self.power = Power.OFF
        self.disarm()
        for source in self.steps.running_faults:
            self.faults.end(source)

    # When the FAIL pins mean something.

    def arm(self) -> None:
        if not any(chip.steps.trial for chip in (self, *self.fail_neighbours)):
            for fail in self.valid_pins():
                fail.arm()

    def disarm(self) -> None:
        for fail in self.fail_pins if self.steps.fail_while_off is not FailWhileOff.VALID else []:
            fail.disarm()

    @property
    def hides_faults(self) -> bool:
        enabled = all(line.high for line in self.lines)
        return self.steps.fail_while_off is FailWhileOff.MAY_BE_LOW and not enabled

    def valid_pins(self) -> list[FailPin]:
        """Those whose line no disabled neighbour may be holding low."""
        held = [fail.pin for other in self.fail_neighbours if other.hides_faults for fail in other.fail_pins]
        return [fail for fail in self.fail_pins if not any(fail.pin is pin for pin in held)]

    def tell_fail_neighbours(self) -> None:
        """Call just before the enable falls, and once it has risen."""
        for other in self.fail_neighbours if self.steps.fail_while_off is FailWhileOff.MAY_BE_LOW else []:
            for fail in other.fail_pins:
                if fail not in other.valid_pins():
                    fail.disarm()
            if other.running:
                other.arm()


def break_off(chips: Iterable[Sequencer], name: str, error: BaseException) -> NoReturn:
    """Turn off the chips that an error has left in doubt, and raise it, unless one may still be lit."""
    lit = [error] if isinstance(error, ShutdownError) else []
    for chip in chips:
        try:
            chip.fall_dark(error)
        except ShutdownError as failure:
            lit.append(failure)
    if len(lit) == 1:
        raise lit[0]
    if lit:
        raise ShutdownError("; ".join(dict.fromkeys(map(str, lit)))) from lit[0].__cause__
    if isinstance(error, OSError) and not isinstance(error, Error):
        raise AdapterError(f"{name}: {error}") from error
    raise error


def _retry(step: Callable[[], None], failures: list[Exception]) -> bool:
    for _ in range(_TRIES):
        try:
            step()
        except Exception as error:  # whatever it was, the next step must still be tried
            failures.append(error)
        else:
            return True
    return False
