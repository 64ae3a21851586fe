from collections.abc import Mapping
from functools import partial
from typing import Any, cast

from rohmled import hal
from rohmled.chips.bd6586 import facts
from rohmled.driver.current import Current
from rohmled.driver.pwm_chip import PwmChip
from rohmled.driver.spec import Tied, blame

AnyPin = hal.OutputPin | hal.PwmOutput | Tied


class BD6586(PwmChip):
    """Two to four strings on a small boost converter. There is no fault output.

    With `dimming="pwm"`, PWM is a PwmOutput and the EN pins are OutputPins. With "power", the default
    when PWM is tied high, they swap: the EN pins that select the strings take one PwmOutput.
    """

    _spec = facts.SPEC
    _off_time = facts.ALL_LOW_S
    _wake_time = facts.PULSES["power"].min_on  # an enable that falls again at once is a pulse too

    def __init__(
        self,
        *,
        en1: AnyPin,
        en2: AnyPin,
        pwm: AnyPin,
        iset: hal.AnalogOutput | float | None = None,
        dimming: str | None = None,
        current: float | None = None,
        **board: Any,
    ) -> None:
        super().__init__(**board)
        with blame(self._name, "dimming"):
            method = _method(pwm == "high", dimming)
        selecting = self._selecting_pins({"en1": en1, "en2": en2})
        key, pin = next(iter(selecting.items()))
        if (method == "power" or pwm == "high") and len({id(pin) for pin in selecting.values()}) > 1:
            problem = "while PWM is high, two strings need both EN pins on one signal, or a third would blink"
            raise self._wiring.refuse("pins.en2", f"{problem}; name the same adapter pin for en1 and en2")
        if method == "power":
            self._add_enable("pwm", cast("hal.OutputPin | Tied", pwm))
            if isinstance(pin, str):
                problem = f"is tied {pin}, so the host could not dim or darken this chip by power control"
                raise self._wiring.refuse(f"pins.{key}", f"{problem}; wire it to the adapter")
        else:
            for key, pin in {id(pin): (key, pin) for key, pin in selecting.items()}.values():
                self._add_enable(key, cast("hal.OutputPin | Tied", pin), self._selection)
            key, pin = "pwm", pwm
        self._dim_with(key, cast("hal.PwmOutput | Tied", pin), facts.PULSES[method])
        self._current = self._current_from(iset)
        self._start_at(current)

    @property
    def _selection(self) -> str:
        return f"using {self._wiring.outputs} outputs"

    def _selecting_pins(self, enables: dict[str, AnyPin]) -> dict[str, AnyPin]:
        """The EN pins that are high when lit. The other, if any, is noted as one to hold low."""
        wiring = self._wiring
        if wiring.outputs not in facts.SELECTIONS:
            problem = (
                "a single output cannot be selected; use 2 to 4 strings, or outputs_per_string of 2 to 4"
            )
            raise wiring.refuse("strings", problem)
        levels = dict(zip(enables, facts.SELECTIONS[wiring.outputs], strict=True))
        if (
            enables["en1"] is enables["en2"]
            and not isinstance(enables["en1"], str)
            and not all(levels.values())
        ):
            problem = f"EN1 and EN2 on one pin select 2 outputs, but the board uses {wiring.outputs}"
            raise wiring.refuse("pins.en2", f"{problem}; change strings, or wire them apart")
        for key, high in levels.items():
            pin = wiring.driven(key, cast("hal.OutputPin | Tied", enables[key]), high, self._selection)
            if pin and not high:
                self._unraised_enables[key] = pin
        return {key: pin for key, pin in enables.items() if levels[key]}

    def _current_from(self, iset: hal.AnalogOutput | float | None) -> Current:
        wiring = self._wiring
        r_iset = wiring.required("r_iset")
        if iset is None:
            if "r_dac" in wiring.parts:
                raise wiring.refuse(
                    "pins.iset", "is needed, since r_dac is fitted: give its DAC or its voltage"
                )
            limits = wiring.limits(facts.MIN_CURRENT_A, facts.MAX_CURRENT_A)
            return wiring.fixed_current("parts.r_iset", facts.led_current(r_iset), limits)
        r_dac = wiring.required("r_dac", "pins.iset reaches ISET through it")
        per_output = partial(facts.led_current_with_dac, r_iset=r_iset, r_dac=r_dac)
        limits = wiring.limits(facts.MIN_DAC_CURRENT_A, facts.MAX_CURRENT_A)
        if isinstance(iset, int | float | str):
            return wiring.fixed_current("pins.iset", max(0.0, per_output(wiring.volts("iset", iset))), limits)
        return wiring.dac_current("iset", iset, per_output, (0.0, facts.ISET_ABSOLUTE_MAX_V), limits)

    @classmethod
    def _pulsed_pins(cls, tied: Mapping[str, Tied], settings: Mapping[str, Any]) -> dict[str, float]:
        pins = super()._pulsed_pins(tied, settings)
        if _method(tied.get("pwm") == "high", settings.get("dimming")) == "pwm":
            return pins
        outputs = cls._spec.strings(settings) * settings.get("outputs_per_string", 1)
        levels = facts.SELECTIONS.get(outputs, (False, False))
        return {key: pins["pwm"] for key, high in zip(("en1", "en2"), levels, strict=True) if high}

    def _before_enable(self) -> None:
        super()._before_enable()
        self._hold_other_enable_low()

    def _after_disable(self) -> None:
        self._hold_other_enable_low()
        super()._after_disable()

    def _hold_other_enable_low(self) -> None:
        for pin in self._unraised_enables.values():
            pin.write(False)


def _method(pwm_tied_high: bool, dimming: str | None) -> str:
    if dimming is None:
        return "power" if pwm_tied_high else "pwm"
    return facts.DIMMING(dimming)
