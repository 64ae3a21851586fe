"""The board around one chip, as its driver was told it, and the checks that every driver makes of it."""

import inspect
import math
import traceback
import warnings
from collections.abc import Callable, Mapping
from itertools import takewhile

from rohmled import hal
from rohmled.clock import SystemClock
from rohmled.driver.current import CurrentLaw, CurrentLimits, DacCurrent, FixedCurrent
from rohmled.driver.dimmer import Dimmer, PulseLimits
from rohmled.driver.faults import FailPin, FaultLog
from rohmled.driver.spec import CURRENT, PIN_VOLTAGE, ChipSpec, Tied
from rohmled.errors import BoardError, BoardWarning, naming_errors
from rohmled.units import quote


class Wiring:
    def __init__(
        self,
        spec: ChipSpec,
        name: str | None,
        clock: hal.Clock | None,
        strings: int | None,
        outputs_per_string: int,
        max_current: float | None,
        parts: Mapping[str, object],
    ) -> None:
        self.spec, self.name, self.clock = spec, name or spec.model, clock or SystemClock()
        self.faults = FaultLog(self.name, self.clock)
        self.enables: dict[str, hal.OutputPin | None] = {}  # None where the board ties it high
        self.low_enables: dict[str, hal.OutputPin] = {}  # those that must never rise
        self.fail_pins: list[FailPin] = []
        self.first_string = 1
        self.parts = {key: self._part(key, value) for key, value in parts.items()}
        self.outputs_per_string = self._count("outputs_per_string", outputs_per_string, spec.ties)
        most = spec.outputs // self.outputs_per_string
        self.strings = self._count("strings", most if strings is None else strings, tuple(range(1, most + 1)))
        self.outputs = self.strings * self.outputs_per_string
        with naming_errors(self.name, "max_current", BoardError):
            self._rating = math.inf if max_current is None else CURRENT(max_current)

    def refuse(self, key: str, problem: str) -> BoardError:
        return BoardError(problem, chip=self.name, key=key)

    def warn(self, key: str | None, problem: str) -> None:
        """At the line of the user's program that called us."""
        frames = (
            frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe())
        )
        level = 1 + sum(1 for _ in takewhile(lambda module: module.startswith("rohmled."), frames))
        warnings.warn(BoardWarning(problem, chip=self.name, key=key), stacklevel=level)

    def required(self, part: str, purpose: str = "it sets the current") -> float:
        if part not in self.parts:
            raise self.refuse(f"parts.{part}", f"is needed, since {purpose}")
        return self.parts[part]

    def driven(self, key: str, pin: hal.OutputPin | Tied, level: bool, reason: str) -> hal.OutputPin | None:
        """The pin if the host drives it; None if the board ties it, which must then be to `level`."""
        if not isinstance(pin, str):
            if not hasattr(pin, "write"):
                raise self.refuse(f"pins.{key}", f'{quote(pin)} is not a hal.OutputPin, "high" or "low"')
            return pin
        needed = "high" if level else "low"
        if pin != needed:
            raise self.refuse(
                f"pins.{key}", f'is tied {pin}, but {reason} needs "{needed}" or an adapter pin'
            )
        return None

    def add_enable(self, key: str, pin: hal.OutputPin | Tied, reason: str = "lighting the chip") -> None:
        self.enables[key] = self.driven(key, pin, True, reason)

    def add_fail_pin(
        self, key: str, pin: hal.InputPin | None, causes: tuple[str, ...], quiet: float = 0.0
    ) -> None:
        if pin is not None:
            self.fail_pins.append(FailPin(key, pin, causes, self.faults, quiet))

    def dimmer(self, key: str, pin: hal.PwmOutput | Tied, limits: PulseLimits) -> Dimmer:
        """Call after `add_enable`."""
        if isinstance(pin, str):
            self.driven(key, pin, True, "lighting the chip")
            if not any(self.enables.values()):
                problem = "is tied high and no enable is driven, so the host could not darken this chip"
                raise self.refuse(f"pins.{key}", f"{problem}; wire it to the adapter")
        elif not all(hasattr(pin, member) for member in ("frequency", "steps")):
            raise self.refuse(f"pins.{key}", 'needs a hal.PwmOutput, or "high"')
        with naming_errors(self.name, "pwm_frequency", BoardError):
            return Dimmer(f"{self.name} {key}", None if isinstance(pin, str) else pin, limits, self.clock)

    def volts(self, key: str, value: object) -> float:
        with naming_errors(self.name, f"pins.{key}", BoardError):
            return PIN_VOLTAGE(value)

    def limits(self, lowest: float, highest: float) -> CurrentLimits:
        """From the chip's range for one output."""
        return CurrentLimits(
            lowest * self.outputs_per_string, highest * self.outputs_per_string, self._rating
        )

    def fixed_current(self, key: str, per_output: float, limits: CurrentLimits) -> FixedCurrent:
        with naming_errors(self.name, key, BoardError):
            return FixedCurrent(per_output * self.outputs_per_string, limits)

    def dac_current(
        self,
        key: str,
        dac: hal.AnalogOutput,
        per_output: Callable[[float], float],
        volts: tuple[float, float],
        limits: CurrentLimits,
    ) -> DacCurrent:
        law = CurrentLaw(lambda on_pin: per_output(on_pin) * self.outputs_per_string, *volts)
        with naming_errors(self.name, f"pins.{key}", BoardError):
            return DacCurrent(dac, law, limits, f"{self.name} {key}")

    def _part(self, key: str, value: object) -> float:
        kinds = self.spec.all_parts
        if key not in kinds:
            raise self.refuse(key, f"the {self.spec.model} has no such part; it has {', '.join(kinds)}")
        with naming_errors(self.name, f"parts.{key}", BoardError):
            return kinds[key](value)

    def _count(self, key: str, count: int, allowed: tuple[int, ...]) -> int:
        if isinstance(count, bool) or count not in allowed:
            choices = ", ".join(map(str, allowed))
            raise self.refuse(key, f"{quote(count)} is not possible on this {self.spec.model}; use {choices}")
        return int(count)
