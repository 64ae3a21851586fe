"""The board around one chip, as its driver was told it, and the checks that every driver makes of it."""

import math
from collections.abc import Callable, Mapping

from rohmled import hal
from rohmled.driver.current import CurrentLaw, CurrentLimits, DacCurrent, FixedCurrent
from rohmled.driver.spec import CURRENT, PIN_VOLTAGE, ChipSpec, Tied, blame
from rohmled.errors import BoardError
from rohmled.units import quote


class Wiring:
    def __init__(
        self,
        spec: ChipSpec,
        name: str,
        parts: Mapping[str, object],
        strings: int | None,
        outputs_per_string: int,
        max_current: float | None,
    ) -> None:
        self._spec = spec
        self._name = name
        self.parts = {key: self._part(key, value) for key, value in parts.items()}
        self.outputs_per_string = self._count("outputs_per_string", outputs_per_string, spec.ties)
        most = spec.outputs // self.outputs_per_string
        self.strings = self._count("strings", most if strings is None else strings, tuple(range(1, most + 1)))
        self.outputs = self.strings * self.outputs_per_string
        with blame(name, "max_current"):
            self._rating = math.inf if max_current is None else CURRENT(max_current)

    def refuse(self, key: str, problem: str) -> BoardError:
        return BoardError(f"{self._name}: {key}: {problem}")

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

    def volts(self, key: str, value: object) -> float:
        with blame(self._name, f"pins.{key}"):
            return PIN_VOLTAGE(value)

    def limits(self, lowest: float, highest: float) -> CurrentLimits:
        """From the chip's range for one output."""
        return CurrentLimits(
            lowest * self.outputs_per_string, highest * self.outputs_per_string, self._rating
        )

    def fixed_current(self, key: str, per_output: float, limits: CurrentLimits) -> FixedCurrent:
        with blame(self._name, key):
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
        with blame(self._name, f"pins.{key}"):
            return DacCurrent(dac, law, limits)

    def _part(self, key: str, value: object) -> float:
        kinds = self._spec.all_parts
        if key not in kinds:
            raise self.refuse(key, f"the {self._spec.model} has no such part; it has {', '.join(kinds)}")
        with blame(self._name, f"parts.{key}"):
            return kinds[key](value)

    def _count(self, key: str, count: int, allowed: tuple[int, ...]) -> int:
        if isinstance(count, bool) or count not in allowed:
            choices = ", ".join(map(str, allowed))
            raise self.refuse(
                key, f"{quote(count)} is not possible on this {self._spec.model}; use {choices}"
            )
        return int(count)
