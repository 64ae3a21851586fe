import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from rohmled import hal
from rohmled.chips.bd9202 import facts, levels
from rohmled.chips.bd9202.access import Channel, Channels, Registers
from rohmled.chips.bd9202.frame import frame_for
from rohmled.chips.bd9202.port import RESET, WHAT_TO_CHECK, RegisterPort, after
from rohmled.chips.bd9202.registers import ADDRESSES, DUTIES, LAYOUTS, PARADRV, PWMCNT, PWMRST, Layout
from rohmled.chips.bd9202.spelling import check_spelling
from rohmled.driver.chip import Chip, break_off
from rohmled.driver.current import Current, FixedCurrent
from rohmled.driver.faults import READBACK
from rohmled.driver.spec import CURRENT, Tied, blame
from rohmled.errors import ChipError, RangeError, StateError, WrongTypeError
from rohmled.units import Quantity, quote, show

if TYPE_CHECKING:
    from rohmled.driver.diagnosis import Diagnosis

# With PWMEN clear these light nothing, and no stuck line echoes them.
_GREETING = ((DUTIES[1][0].address, 0x5A), (DUTIES[2][0].address, 0xA5))
_DRAIN = Quantity("s", 0, 3600)


class BD9202(Chip):
    """Eight strings, each with its own 10-bit duty, over SPI.

    `frame` has no default: see docs/chips/bd9202.md. `readback` says that CPUDO is wired and may be
    believed; `verify` reads every write back as well.
    """

    _spec = facts.SPEC
    _wake_time = facts.WAKE_S
    _off_time = facts.EN_LOW_S
    _channel_class = Channel

    def __init__(
        self,
        spi: hal.SpiDevice,
        *,
        frame: str,
        readback: bool = True,
        verify: bool = False,
        en: hal.OutputPin | Tied = "high",
        vset: hal.AnalogOutput | float | Literal["VREF"] | None = None,
        fail1: hal.InputPin | None = None,
        fail2: hal.InputPin | None = None,
        current: float | None = None,
        **board: Any,
    ) -> None:
        super().__init__(**board)
        with blame(self._name, "spi.frame"):
            tables = frame_for(check_spelling(frame))
        if readback and not tables.can_read:
            problem = "has data before its address or direction, so it cannot be read; set readback = false"
            raise self._wiring.refuse("spi.frame", problem)
        if verify and not readback:
            raise self._wiring.refuse("spi.verify", "needs readback = true")
        self._port = RegisterPort(self._name, spi, tables, readback=readback, verify=verify)
        self._add_enable("en", en)
        self._vset = vset
        self._current = self._current_from(vset)
        self._start_at(current)
        self._watch("fail1", fail1, facts.FAIL1_CAUSES)
        self._watch("fail2", fail2, facts.FAIL2_CAUSES)

        self._paired = self._wiring.outputs_per_string == 2
        self._planner = levels.Planner(tables, self._paired)
        self._levels: list[int] | None = [0] * self.strings  # None: adopted without read-back
        self._unconnected = [0] * (facts.OUTPUTS // self._wiring.outputs_per_string - self.strings)
        self._skipped: frozenset[int] = frozenset()
        self._channels = Channels(self)
        self._duty_lag = facts.longest_pwm_period(self._wiring.parts.get("r_brt"))

    @property
    def channels(self) -> Channels:
        return self._channels

    @property
    def registers(self) -> Registers:
        return Registers(self)

    def set_duties(self, duties: Iterable[float]) -> None:
        """One duty for each string, sent as one transaction of the registers that change."""
        if type(duties) is not list and not isinstance(duties, Iterable):  # the second test is slow
            raise WrongTypeError(f"{self._name}: set_duties takes {self.strings} duties, not {quote(duties)}")
        wanted = levels.from_duties(duties, self._name_duty)
        if len(wanted) != self._wiring.strings:
            raise RangeError(f"{self._name}: set_duties takes {self.strings} duties, not {len(wanted)}")
        with self._guard:
            if self._closed or self._fades:
                self._require_open()
                self._stop_fades()
            self._show_levels(wanted)

    def diagnose(self, *, skip_bad: bool = False, drain: float | None = None) -> "Diagnosis":
        """Name every bad string, at the lowest current. `skip_bad` then carries on without them.

        `drain` is how many seconds the output takes to discharge, if not what the parts suggest.
        """
        from rohmled.chips.bd9202 import diagnosis

        with blame(self._name, "drain", None):
            seconds = None if drain is None else _DRAIN(drain)
        self._known_levels()
        return diagnosis.diagnose(self, skip_bad=skip_bad, drain=seconds)

    def recover(self) -> None:
        """After a string fault, this waits for the output to drain if it must."""
        if self._on and any(fault.pin == "fail2" for fault in self.status().faults):
            from rohmled.chips.bd9202 import diagnosis

            diagnosis.restart_once_drained(self)
        else:
            super().recover()

    def _current_from(self, vset: hal.AnalogOutput | float | str | None) -> Current:
        wiring = self._wiring
        limits = wiring.limits(CURRENT.low, facts.MAX_CURRENT_A)
        if vset is None:
            if math.isfinite(limits.rating):
                raise wiring.refuse("max_current", "cannot be kept without vset and r_set")
            return FixedCurrent(None, limits)
        per_output = partial(facts.led_current, r_set=wiring.required("r_set"))
        lowest, highest = facts.VSET_RANGE_V
        if not isinstance(vset, int | float | str):
            return wiring.dac_current("vset", vset, per_output, (lowest, facts.VSET_CLAMP_V), limits)
        volts = facts.VREF_V if vset == "VREF" else wiring.volts("vset", vset)
        if not lowest <= volts <= highest:
            allowed = f'{show(lowest, "V")} to {show(highest, "V")}, or "VREF"'
            raise wiring.refuse("pins.vset", f"{show(volts, 'V')} is out of range; use {allowed}")
        return wiring.fixed_current("parts.r_set and pins.vset", per_output(volts), limits)

    # Duties.

    def _name_duty(self, index: int) -> str:
        return f"{self._name}: duty of channel {index + 1}"

    def _level(self, number: int, duty: object) -> int:
        return levels.from_duties([duty], lambda _: self._name_duty(number - 1))[0]

    def _stage(self, wanted: list[int]) -> list[bytes] | None:
        """Take new levels, with no I/O. Returns the frames that they need, or None if frames will not do."""
        current = self._current
        settled = current.known and current.share == 1.0  # which spares a DAC's sums
        if self._levels:
            self._levels[:] = wanted  # an assignment would pay for Settable's check
        else:
            self._levels = wanted.copy()
        current.share = 1.0
        if not self._running or self._trial or not self._port.trusted:
            return None
        if not settled and current.pending_change():
            return None
        return self._planner.frames(self._output_levels(wanted), self._port.cache)

    def _show_levels(self, wanted: list[int]) -> None:
        try:
            if frames := self._stage(wanted):
                self._port.send(frames)
            elif frames is None:
                self._follow_settings()
        except BaseException as error:
            break_off([self], self._name, error)

    def _known_levels(self) -> list[int]:
        if self._levels is None:
            unknown = "it was adopted without read-back; set duty or call set_duties first"
            raise StateError(f"{self._name}: the duties are not known: {unknown}")
        return self._levels

    def _lit_levels(self) -> list[int]:
        return self._output_levels(self._known_levels())[: self.strings]

    def _output_levels(self, wanted: list[int]) -> list[int]:
        """Dark where a string is skipped, or there is none."""
        if self._skipped:
            wanted = [0 if number in self._skipped else level for number, level in enumerate(wanted, 1)]
        return wanted + self._unconnected if self._unconnected else wanted

    def _frames_due(self) -> list[bytes]:
        due = (
            self._trial.setting + self._unconnected
            if self._trial
            else self._output_levels(self._known_levels())
        )
        return self._planner.frames(due, self._port.cache)

    def _duties(self) -> list[float]:
        return [level / facts.PWM_STEPS for level in self._lit_levels()]

    def _set_one(self, number: int, duty: float) -> None:
        with self._guard:
            self._require_open()
            self._level(number, duty)  # refuse it before any fade gives way
            self._stop_fades(number)
            self._show_duties({number: duty})

    def _show_duties(self, duties: Mapping[int, float]) -> None:
        wanted = self._known_levels().copy()
        for number, duty in duties.items():
            wanted[number - 1] = self._level(number, duty)
        self._show_levels(wanted)

    def _get_duty(self) -> float:
        """Where the channels differ, their mean."""
        return sum(self._duties()) / max(1, self.strings - len(self._skipped))

    def _choose_duty(self, duty: float) -> None:
        self._levels = [int(duty * facts.PWM_STEPS)] * self.strings

    def _duties_around(self, duty: float) -> tuple[float, float]:
        steps = facts.PWM_STEPS
        return math.floor(duty * steps) / steps, math.ceil(duty * steps) / steps

    # The power sequence.

    def _darken(self) -> None:
        line = self._lines[0]
        if line.pin is None or line.high is not False:
            self._port.reset()  # EN low may not clear the registers, so they would light it at the next rise

    def _darkening_writes(self) -> list[tuple[hal.SpiDevice, list[bytes]]]:
        return [(self._port._spi, self._port.frames_for(RESET))]

    def _after_enable(self) -> None:
        if len(self._lines[0].chips) > 1:
            self._port.reset()

    def _after_disable(self) -> None:
        if self._vset is not None and not isinstance(self._vset, int | float | str):
            self._vset.write(0.0)  # VSET may not exceed VREG, which is off now

    def _load(self) -> None:
        self._levels = self._levels or [0] * self.strings
        self._port.reset()
        if self._port.readback and not self._port.echoes(_GREETING):
            advice = "find the frame with `rohmled probe`, or set spi.readback = false if CPUDO is not wired"
            raise ChipError(f"{self._name} does not answer: {WHAT_TO_CHECK}; {advice}")
        # Every register is written, so that nothing rests on the reset having worked.
        blank = self._port.encode([(address, 0) for address in reversed(ADDRESSES[1:])])
        self._port.send(blank + self._frames_due())

    def _update(self) -> None:
        if self._levels is None:
            return
        if not self._port.trusted:
            self._current.apply()
            self._run()
        elif frames := self._frames_due():
            self._port.send(frames)

    def _check_recover(self) -> None:
        self._known_levels()

    def _restart(self) -> None:
        """A logic reset clears the latches, and leaves a shared enable alone."""
        self._disarm()
        self._start(with_edge=False)

    def _distrust(self) -> None:
        self._port.trusted = False

    def _read_back(self) -> None:
        if not self._port.readback:
            return
        found, expected = self._port.read(), self._port.cache
        self._port.trusted = found == expected
        if self._port.trusted:
            self._book.end(READBACK, self._clock.now())
        elif not any(found):
            self._book.begin(READBACK, facts.RESET_CAUSES, self._clock.now(), "the chip has reset itself")
        else:
            at = next(address for address in ADDRESSES if found[address] != expected[address])
            detail = f"{LAYOUTS[at].name} reads {found[at]:02X}h, not {expected[at]:02X}h"
            self._book.begin(READBACK, (*facts.RESET_CAUSES, "wiring"), self._clock.now(), detail)

    def _adopt_settings(self) -> bool:
        if not self._port.readback:
            self._levels = None
            return True
        found = self._port.read()
        alone = self._lines[0].pin is not None and len(self._lines[0].chips) == 1
        if not any(found) and not alone:
            return False
        if not any(found) or (found[PWMCNT.address] & PWMRST and any(found[1:])):
            # Its own EN is high, yet it is blank or talks nonsense: the next read-back reports that.
            found = after([0] * len(found), [(PWMCNT.address, levels.control_value(self._paired))])
        else:
            self._port.trusted = True
        self._port.cache = found
        self._levels = self._string_levels(found)
        return True

    # Registers, for bench work.

    def _string_levels(self, image: Sequence[int]) -> list[int]:
        return levels.output_levels(image)[:: self._wiring.outputs_per_string][: self.strings]

    def _require_running(self) -> None:
        self._require_free()
        if not self._running:
            raise StateError(f"{self._name}: the registers cannot be reached while it is off")

    def _cached_registers(self) -> list[int]:
        self._require_running()
        if not self._port.trusted:
            raise StateError(
                f"{self._name}: what the registers hold is not known; set a duty or call recover()"
            )
        return self._port.cache

    def _read_registers(self, addresses: Sequence[int]) -> list[int]:
        with self._guard:
            if not self._port.readback:
                return [self._cached_registers()[address] for address in addresses]
            self._require_running()
            try:
                return self._port.read(addresses)
            except OSError:
                self._distrust()
                raise

    def _write_register(self, layout: Layout, value: int) -> None:
        write = [(layout.address, value)]
        image = after(self._port.cache, write)
        lit = levels.output_levels(image)
        if any(lit[self._wiring.outputs :]):
            raise RangeError(f"{self._name}: {layout.name}: that would light an output with no string on it")
        if self._paired and any(lit) and not image[PWMCNT.address] & PARADRV:
            raise RangeError(f"{self._name}: {layout.name}: tied outputs may be lit only with PARADRV set")
        self._stop_fades()
        self._levels, self._skipped = self._string_levels(image), frozenset()
        if self._paired and any(lit) and layout is not PWMCNT:
            write.insert(0, (PWMCNT.address, image[PWMCNT.address]))  # an unnoticed reset drops PARADRV
        self._attempt(lambda: self._port.send(self._port.encode(write)))
