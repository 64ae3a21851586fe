"""What every driver does alike: the power sequence, falling dark on an error, and status."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

from rohmled import hal
from rohmled.clock import SystemClock
from rohmled.driver.current import Current
from rohmled.driver.enable import EnableLine
from rohmled.driver.faults import ADAPTER, READBACK, RECOVERY, SHUTDOWN, FailPin, FaultBook, State, Status
from rohmled.driver.settable import Settable
from rohmled.driver.shutdown import shut_down
from rohmled.driver.spec import ChipSpec, Tied, blame
from rohmled.driver.wiring import Wiring
from rohmled.errors import AdapterError, ChipError, Error, ShutdownError, StateError, UnsupportedError
from rohmled.guard import Guard
from rohmled.units import as_fraction

if TYPE_CHECKING:
    from rohmled.driver.diagnosis import Diagnosis, Trial


class Chip(Settable, ABC):
    """One LED driver chip. Settings made while it is off take effect at `on`.

    Underscored members are shared inside the package: with enable lines, the board and the monitor.
    Constructors only check their arguments; they move no pin.
    """

    _spec: ClassVar[ChipSpec]

    _off_time = 0.0  # seconds that the enable stays low before it rises again
    _wake_time = 0.0  # seconds from its rise until the chip listens
    _start_time = 0.0  # seconds for which the state is "starting"
    _duty_lag = 0.0  # seconds from sending a duty until the chip makes it
    _fails_while_disabled = False  # its FAIL pins may be low while its enable is
    _darkens_alone = True  # without dropping its enable
    _current: Current

    def __init__(
        self,
        *,
        name: str | None = None,
        clock: hal.Clock | None = None,
        strings: int | None = None,
        outputs_per_string: int = 1,
        max_current: float | None = None,
        **parts: float,
    ) -> None:
        self._name = name or self._spec.model
        self._clock = clock or SystemClock()
        self._wiring = Wiring(self._spec, self._name, parts, strings, outputs_per_string, max_current)
        self._guard = Guard()
        self._book = FaultBook(self._name)
        self._fail_pins: list[FailPin] = []
        self._fail_neighbours: list[Chip] = []  # the others on its FAIL lines
        self._lines: list[EnableLine] = []
        self._unraised_enables: dict[str, hal.OutputPin] = {}
        self._check_adapter: Callable[[], None] = lambda: None
        self._on = False  # what the user wants
        self._running = False  # powered, with the settings loaded
        self._trial: Trial | None = None
        self._fades: dict[int | None, hal.Timer] = {}  # by channel; None is the whole chip
        self._monitored = False
        self._closed = False
        self._started_at = -math.inf

    @property
    def name(self) -> str:
        return self._name

    @property
    def model(self) -> str:
        return self._spec.model

    @property
    def strings(self) -> int:
        """How many strings are connected."""
        return self._wiring.strings

    @property
    def duty(self) -> float:
        """The share of the time for which every string is lit, as the chip really makes it."""
        return self._get_duty()

    @duty.setter
    def duty(self, duty: float) -> None:
        with self._guard:
            self._require_open()
            with blame(self._name, "duty", None):
                self._choose_duty(as_fraction(duty))
            self._stop_fades()
            self._current.share = 1.0
            self._attempt(self._follow_settings)

    @property
    def current(self) -> float:
        """Amperes in each string while it is lit."""
        if not self._current.known or self._current.amperes is None:
            unknown = "its parts were not given, or its DAC was set by someone else"
            raise StateError(f"{self._name}: the current is not known: {unknown}")
        return self._current.amperes

    @current.setter
    def current(self, amperes: float) -> None:
        with self._guard:
            self._require_open()
            with blame(self._name, "current", None):
                self._choose_current(amperes)
            self._stop_fades()
            self._attempt(self._follow_settings)

    @property
    def current_range(self) -> tuple[float, float]:
        """The lowest and highest `current` that this board allows."""
        lowest, highest = self._current.lowest, self._current.highest
        if lowest is None or highest is None:
            raise StateError(f"{self._name}: the current is not known: its parts were not given")
        return lowest, highest

    def on(self) -> None:
        """Power up as the datasheet asks. Harmless when on already."""
        with self._guard:
            self._require_free()
            self._check_start()
            self._on = True
            self._attempt(self._follow_settings)

    def off(self) -> None:
        """Go dark and power down. The settings are kept for the next `on`."""
        with self._guard:
            self._stop_fades()
            if not self._closed:
                self._on, self._trial = False, None
                self._book.end(RECOVERY, self._clock.now())
                shut_down(self)

    def recover(self) -> None:
        """Clear the chip's latches and restore the settings. A chip that you turned off stays off."""
        with self._guard:
            self._require_free()
            if self._on or RECOVERY in self._book.active:
                self._check_recover()
                self._on = True
                self._attempt(self._restart)

    def diagnose(self) -> "Diagnosis":
        """Light the strings in turn to find the bad ones, then go back to the earlier state."""
        raise UnsupportedError(f"{self._name}: a {self.model} has no pin that tells of a bad string")

    def status(self) -> Status:
        """Look at the chip now. Looking changes nothing."""
        with self._guard:
            self._require_open()
            self._inspect(thoroughly=True)
            faults = tuple(self._book.active.values())
            return Status("fault" if faults else self._healthy_state(), faults)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.off()

    def __repr__(self) -> str:
        return f"<{self.model} {self._name!r}, {'on' if self._on else 'off'}>"

    # The steps that each chip fills in.

    @classmethod
    def _pulsed_pins(cls, tied: Mapping[str, Tied], settings: Mapping[str, Any]) -> dict[str, float]:
        """The pins that need a PwmOutput, with their frequencies. `settings` holds options and parts."""
        return {}

    @abstractmethod
    def _get_duty(self) -> float: ...

    @abstractmethod
    def _choose_duty(self, duty: float) -> None:
        """Remember a duty, or refuse it. No I/O."""

    @abstractmethod
    def _duties_around(self, duty: float) -> tuple[float, float]:
        """The nearest duties within reach: at or below it, and at or above it if there is one."""

    @abstractmethod
    def _darken(self) -> None:
        """Put the light out, leaving the enable as it is."""

    @abstractmethod
    def _load(self) -> None:
        """Give all settings to a chip that has power and is dark."""

    @abstractmethod
    def _update(self) -> None:
        """Give a running chip what has changed."""

    @abstractmethod
    def _adopt_settings(self) -> bool:
        """Read the settings of a chip that has power, and say whether it is on."""

    def _choose_current(self, amperes: float) -> None:
        self._current.choose(amperes)

    def _before_enable(self) -> None:
        self._current.apply()

    def _after_enable(self) -> None:
        """Runs for every chip on the line, also for those that stay off."""

    def _after_disable(self) -> None:
        self._current.apply_lowest()

    def _check_start(self) -> None:
        """Warn of a start that the datasheet advises against, before any pin moves."""

    def _check_recover(self) -> None:
        """Refuse if this board gives no way to clear the latches."""

    def _read_back(self) -> None:
        """Look for faults that no pin shows."""

    def _distrust(self) -> None:
        """A transfer failed, so the chip may not hold what it was sent."""

    def _darkening_writes(self) -> list[tuple[hal.SpiDevice, list[bytes]]]:
        """What an adapter that has lost its host should send, before it lowers the pins."""
        return []

    def _needs_power(self) -> bool:
        return True

    def _asleep(self) -> bool:
        """Whether it needs an edge on its enable before it can light as it is set."""
        return False

    def _restart(self) -> None:
        """Clear the latches, by default through the enable."""
        shut_down(self)
        if self._needs_power():
            self._start(with_edge=True)
        self._end_halt()

    # The sequences.

    def _follow_settings(self) -> None:
        if not self._on or self._trial:
            return
        if not self._needs_power():
            shut_down(self)
            self._end_halt()
        elif self._running and not self._asleep():
            self._adjust()
        else:
            self._start(with_edge=self._asleep())

    def _adjust(self) -> None:
        """Whichever of current and duty falls goes first, so the light never overshoots."""
        change = self._current.pending_change()
        if change < 0:
            self._current.apply()
        self._update()
        if change > 0:
            self._clock.sleep(self._duty_lag)
            self._current.apply()

    def _stop_fades(self, channel: int | None = None) -> None:
        """Those that a new setting of one channel, or of all, overrides."""
        for key in [key for key in self._fades if channel is None or key in (None, channel)]:
            self._fades.pop(key).cancel()

    def _start(self, *, with_edge: bool) -> None:
        interrupted: list[Chip] = []
        for line in self._lines:
            if with_edge or not line.high:
                interrupted += line.restart()
            else:
                self._current.apply()
        for chip in dict.fromkeys([self, *interrupted]):
            chip._run()

    def _run(self) -> None:
        self._started_at = self._clock.now()
        self._load()
        self._running = True
        self._book.end(SHUTDOWN, self._clock.now())
        self._end_halt()
        self._arm()

    def _end_halt(self) -> None:
        for source in (ADAPTER, READBACK) if self._trial else (ADAPTER, READBACK, RECOVERY):
            self._book.end(source, self._clock.now())

    def _arm(self) -> None:
        if not any(chip._trial for chip in (self, *self._fail_neighbours)):
            for fail in self._telling_pins():
                fail.arm(self._clock.now())

    def _telling_pins(self) -> list[FailPin]:
        """Those whose line no disabled neighbour may be holding low."""
        held = [
            fail.pin
            for other in self._fail_neighbours
            if other._fails_while_disabled and not all(line.high for line in other._lines)
            for fail in other._fail_pins
        ]
        return [fail for fail in self._fail_pins if not any(fail.pin is pin for pin in held)]

    def _tell_neighbours(self) -> None:
        """Call just before the enable falls, and once it has risen."""
        for other in self._fail_neighbours if self._fails_while_disabled else []:
            for fail in other._fail_pins:
                if fail not in other._telling_pins():
                    fail.disarm(self._clock.now())
            if other._running:
                other._arm()

    def _disarm(self) -> None:
        for fail in self._fail_pins:
            fail.disarm(self._clock.now())

    def _lose_power(self) -> None:
        self._running = False
        self._disarm()
        self._book.end(READBACK, self._clock.now())

    def _attempt(self, sequence: Callable[[], None]) -> None:
        """Run a sequence. If it breaks off, nobody knows what the chip holds, so turn it off."""
        try:
            sequence()
        except BaseException as error:
            break_off([self], self._name, error)

    def _fall_dark(self, error: BaseException) -> None:
        try:
            shut_down(self)
        except ShutdownError:
            raise
        except AdapterError:
            pass  # it is dark, and the first error says more
        finally:
            for chip in dict.fromkeys([self, *(chip for line in self._lines for chip in line.chips)]):
                if chip._on and not chip._running:
                    chip._halt(error)

    def _halt(self, error: BaseException) -> None:
        """Say why a chip that should be on is not."""
        now, detail = self._clock.now(), str(error) or type(error).__name__
        if isinstance(error, ChipError):
            self._book.begin(READBACK, ("uvlo", "tsd", "wiring"), now, detail)
        else:
            self._book.begin(ADAPTER, (ADAPTER,), now, detail)

    def _give_up(self, reason: str) -> None:
        """Stay off until `on` or `recover`, and say why."""
        causes = tuple(dict.fromkeys(cause for fault in self._book.active.values() for cause in fault.causes))
        try:
            self.off()
        finally:
            self._book.begin(RECOVERY, causes, self._clock.now(), reason)

    def _open_dark(self) -> None:
        """Take over a chip whose pins the adapter has just driven low."""
        for line in self._lines:
            line.found_low()
        shut_down(self)

    def _adopt(self) -> None:
        """Take the chip over as it is, moving no pin."""
        for line in self._lines:
            line.adopt()
        if all(line.high for line in self._lines) and self._adopt_settings():
            self._on = self._running = True
            self._current.adopt()
            self._arm()
            return
        for line in self._lines:
            if line.pin is None:
                line.high = False  # so that `on` takes the chip through every step

    def _inspect(self, *, thoroughly: bool) -> None:
        try:
            for fail in self._fail_pins:
                fail.sample(self._clock)
            if thoroughly:
                self._check_adapter()
                if self._running and not self._trial:
                    self._read_back()
        except OSError as error:
            self._distrust()
            self._book.begin(ADAPTER, (ADAPTER,), self._clock.now(), str(error))
        else:
            if thoroughly and (self._running or not self._on or not self._needs_power()):
                self._book.end(ADAPTER, self._clock.now())

    def _healthy_state(self) -> State:
        if not self._on:
            return "off"
        if self._trial or self._clock.now() < self._started_at + self._start_time:
            return "starting"
        return "ok" if self._telling_pins() else "unmonitored"

    def _require_open(self) -> None:
        if self._closed:
            raise StateError(f"{self._name}: the board is closed")

    def _require_free(self) -> None:
        self._require_open()
        if self._trial:
            raise StateError(f"{self._name}: a diagnosis is running; off() would cancel it")

    def _add_enable(self, key: str, pin: hal.OutputPin | Tied, reason: str = "lighting the chip") -> None:
        self._lines.append(EnableLine(key, self._wiring.driven(key, pin, True, reason), self, self._clock))

    def _watch(self, key: str, pin: hal.InputPin | None, causes: tuple[str, ...], quiet: float = 0.0) -> None:
        if pin is not None:
            self._fail_pins.append(FailPin(key, pin, causes, self._book, quiet))

    def _start_at(self, current: float | None) -> None:
        if current is not None:
            with blame(self._name, "current"):
                self._current.choose(current)


def break_off(chips: Iterable[Chip], name: str, error: BaseException) -> NoReturn:
    """Turn off the chips that an error has left in doubt, and raise it, unless one may still be lit."""
    lit = [error] if isinstance(error, ShutdownError) else []
    for chip in chips:
        try:
            chip._fall_dark(error)
        except ShutdownError as failure:
            lit.append(failure)
    if len(lit) == 1:
        raise lit[0]
    if lit:
        raise ShutdownError("; ".join(dict.fromkeys(map(str, lit)))) from lit[0].__cause__
    if isinstance(error, OSError) and not isinstance(error, Error):
        raise AdapterError(f"{name}: {error}") from error
    raise error
