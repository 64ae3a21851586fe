"""The BD6586, a four-string boost driver with its own FET and no fault output, as its wires see it."""

from collections.abc import Mapping
from functools import lru_cache, partial
from types import MappingProxyType
from typing import ClassVar, NamedTuple

from rohmled.errors import RangeError
from rohmled.sim.bd6586_boost import Boost
from rohmled.sim.clock import VirtualClock
from rohmled.sim.corners import Columns
from rohmled.sim.model import Footprint, Model, Needs
from rohmled.sim.output import PARTS_OF_A_RISE, LedString, rated_current
from rohmled.sim.timing import TOLERANCE_S, frequency_outside, measure_pulses
from rohmled.sim.wires import LogicWire

ISET_V = 0.6
CURRENT_GAIN = 800  # amperes in an output per ampere out of ISET
MIN_CURRENT_A = 0.010
MAX_CURRENT_A = 0.025
MIN_DIMMING_HZ = 100.0
PWM_MAX_HZ = 10e3
PWM_MIN_PULSE_S = 20e-6
POWER_CONTROL_MAX_HZ = 1e3
POWER_CONTROL_MIN_PULSE_S = 50e-6

DEFAULT_R_DAC_OHM = 24e3

Selection = tuple[int, ...]  # the outputs that are enabled
SELECTIONS: dict[tuple[bool, bool], Selection] = {  # by the levels of EN1 and EN2
    (True, False): (1, 2, 3, 4),
    (False, True): (2, 3, 4),
    (True, True): (2, 3),
}

_INPUTS = ("en1", "en2", "pwm")
_DARKENING_FAULTS = ("ovp", "scp", "sbd_open", "iset_short", "tsd", "uvlo", "vbat_off")


class _Dimming(NamedTuple):
    """One way to dim. Its limits hold while `gate` is high, since no pulse makes light otherwise."""

    name: str
    wire: LogicWire
    gate: LogicWire
    min_pulse_s: float
    max_hz: float


class BD6586Model(Model):
    """No fault latches, so once the output is up the currents follow from the present wires and faults."""

    OUTPUTS = 4
    FAULTS = ("ocp", *_DARKENING_FAULTS)
    STRING_FAULTS = ("led_open", "led_short", "led_short_minor")
    RULES: ClassVar[Mapping[str, Needs]] = {
        "selection_changed": Needs(("en1", "en2"), gate="pwm"),
        "unconnected_output": Needs(),
        "short_on_time": Needs(("pwm",)),
        "short_off_time": Needs(("pwm",)),
        "frequency_out_of_range": Needs(("pwm",)),
        "double_dimming": Needs(("en1", "en2", "pwm")),
        "over_current": Needs(),
        "under_current": Needs(),
        "input_before_vbat": Needs(("en1", "en2", "pwm"), gate="vbat"),
    }
    SUPPLIES: ClassVar[Mapping[str, str]] = {"vbat": "vbat_off"}
    FIGURES = MappingProxyType(
        {
            "led_current_factor": Columns(0.95, 1.0, 1.05),
            "iset_v": Columns(0.5, ISET_V, 0.7),
            "current_limiter_a": Columns(0.035, 0.060, 0.090),
            "led_pin_v": Columns(0.4, 0.5, 0.6),
            "ocp_a": Columns(1.1, 1.5, 2.5),
            "ovp_v": Columns(25.0, 25.5, 26.0),
            "soft_start_s": Columns(1e-3, 1e-3, 1e-3),
            "led_leak_a": Columns(2e-6, 2e-6, 2e-6),
        }
    )

    def __init__(self, clock: VirtualClock, footprint: Footprint) -> None:
        super().__init__(clock, footprint)
        self._en1, self._en2, self._pwm = map(self._input, _INPUTS)
        self._dac = self._analog_input("iset")
        self._power = LogicWire(self._powering().value, tied=self._en1.tied and self._en2.tied)
        self._power.witness = self._powering().witness
        dimmings = (
            _Dimming("PWM", self._pwm, self._power, PWM_MIN_PULSE_S, PWM_MAX_HZ),
            _Dimming("EN", self._power, self._pwm, POWER_CONTROL_MIN_PULSE_S, POWER_CONTROL_MAX_HZ),
        )
        self._host_dimmings = [dimming for dimming in dimmings if not dimming.wire.tied]
        for dimming in dimmings:
            measure_pulses(clock, dimming.wire, partial(self._check_pulse, dimming))
            dimming.wire.witness.must_resolve(dimming.min_pulse_s / 2, "short_on_time", "short_off_time")
        self._read_iset()
        self._boost: Boost | None = None
        self._string: LedString | None = None
        if self._parts.keys() >= {"leds_per_string", "led_vf"}:
            rated_a = rated_current(footprint, None if self._dac else self._asked_a, MAX_CURRENT_A)
            self._string = LedString(self._parts, rated_a)
        if self._string and self._parts.keys() >= PARTS_OF_A_RISE:
            self._boost = Boost(
                clock,
                self._parts,
                self._figures,
                partial(self._refresh, self._run_boost),
                string=self._string,
                outputs=len(self._connected),
            )
        self._last_dimmings: list[_Dimming] = []
        self._last_selections: Mapping[Selection, float] = {}
        self._last_levels = (False, False, False)
        self._refresh()

    def _connect_strings(self) -> dict[int, tuple[int, ...]]:
        tied = self._footprint.outputs_per_string
        count = self._footprint.strings or self.OUTPUTS // tied
        outputs = next((each for each in SELECTIONS.values() if len(each) == count * tied), None)
        if outputs is None:
            raise RangeError(f"a BD6586 drives 2, 3 or 4 outputs, not {count} x {tied}")
        if tied == 1:
            return {output: (output,) for output in outputs}
        return {n + 1: outputs[n * tied : (n + 1) * tied] for n in range(count)}

    def _output_currents(self) -> list[float]:
        currents = [0.0] * self.OUTPUTS
        if self._pwm.high and self._shares and not self._has_any(_DARKENING_FAULTS):
            mean = self._lit_a * self._pwm.value.duty
            if self._string:
                volts = self._boost.volts if self._boost else self._figures["ovp_v"]
                mean *= self._string.share_of(self._string_a, volts, self._figures["led_pin_v"])
            for selection, share in self._shares.items():
                for output in self._lit_outputs(selection):
                    currents[output - 1] += mean * share
        return currents

    def _read_iset(self) -> None:
        self._asked_a = self._set_current()
        # With a resistor alone, the current's accuracy already covers the spread of the ISET voltage.
        amperes = self._set_current(self._figures["iset_v"]) if self._dac else self._asked_a
        self._lit_a = min(amperes * self._figures["led_current_factor"], self._figures["current_limiter_a"])
        self._string_a = self._lit_a * self._footprint.outputs_per_string

    def _set_current(self, iset_v: float = ISET_V) -> float:
        iset_amperes = iset_v / self._parts["r_iset"]
        if self._dac:
            iset_amperes += (iset_v - self._dac.value) / self._parts.get("r_dac", DEFAULT_R_DAC_OHM)
        return max(0.0, iset_amperes * CURRENT_GAIN)

    def _lit_outputs(self, selection: Selection) -> frozenset[int]:
        conducting = self._connected.intersection(selection) - self._outputs_with("led_open")
        # The boost backs off to protect a shorted string's pin, so the good strings lack voltage.
        return conducting & self._outputs_with("led_short") or conducting

    def _powering(self) -> LogicWire:
        """The chip is on while either EN pin is high."""
        en1, en2 = self._en1, self._en2
        return en2 if (en2.value.duty, en1.tied) > (en1.value.duty, en2.tied) else en1

    def _evaluate(self) -> None:
        if self._dac:
            self._read_iset()
        self._shares = _selection_shares(self._en1.value.duty, self._en2.value.duty, self._en1 is self._en2)
        powering = self._powering()
        self._power.witness = powering.witness
        self._power.set(powering.value)
        self._run_boost()
        self._check_supply_order()
        self._check_selection()
        self._check_pulse_trains()
        self._check_current()

    def _run_boost(self) -> None:
        if self._boost:
            stopped = self._has_any(_DARKENING_FAULTS)
            self._boost.follow(self._power.value, self._pwm.value, self._string_a, stopped)
            if stopped and self._has("scp"):
                self._boost.discharge()

    def _check_supply_order(self) -> None:
        levels, last = (self._en1.high, self._en2.high, self._pwm.high), self._last_levels
        self._last_levels = levels
        if self._has("vbat_off"):
            risen = [pin for pin, now, before in zip(_INPUTS, levels, last, strict=True) if now > before]
            if risen:
                self._violate(
                    "input_before_vbat", f"{' and '.join(risen).upper()} rose while VBAT was absent"
                )

    def _check_selection(self) -> None:
        selections, last = self._shares, self._last_selections
        self._last_selections = selections
        host_holds_pwm_high = self._pwm.high and not self._pwm.tied
        if host_holds_pwm_high and last and len(selections) == 1 and selections.keys() != last.keys():
            self._violate("selection_changed", "EN1 and EN2 selected other strings while PWM was high")
        self._forbid(
            "selection_changed",
            self._pwm.high and len(selections) > 1,
            "pulses on one EN pin alone change the selection each period while PWM is high",
        )
        if len(self._connected) < self.OUTPUTS:
            unconnected = sorted(set().union(*selections) - self._connected) if self._pwm.high else []
            self._forbid(
                "unconnected_output",
                bool(unconnected) and self._host_can_select_properly(),
                f"nothing is connected to enabled {', '.join(f'LED{output}' for output in unconnected)}",
            )

    def _host_can_select_properly(self) -> bool:
        """Whether the board's ties leave any selection that enables connected outputs only."""
        return any(
            self._connected.issuperset(selection)
            and (not self._en1.tied or self._en1.high == en1)
            and (not self._en2.tied or self._en2.high == en2)
            for (en1, en2), selection in SELECTIONS.items()
        )

    def _check_pulse_trains(self) -> None:
        in_force, pulsing, out_of_range = [], 0, []
        for dimming in self._host_dimmings:
            if not dimming.gate.high:
                continue
            in_force.append(dimming)
            if not (wave := dimming.wire.value).pulsing:
                continue
            pulsing += 1
            if dimming not in self._last_dimmings:  # a train that began in the dark counts from now
                self._check_pulse(dimming, True, wave.on_time)
                self._check_pulse(dimming, False, wave.off_time)
            limits_hz = MIN_DIMMING_HZ, dimming.max_hz
            if hertz := frequency_outside("frequency_out_of_range", dimming.wire, *limits_hz):
                out_of_range.append(
                    f"{dimming.name} at {hertz:.1f} Hz, outside {MIN_DIMMING_HZ:.0f}-{dimming.max_hz:.0f} Hz"
                )
        self._last_dimmings = in_force
        self._forbid("frequency_out_of_range", bool(out_of_range), "; ".join(out_of_range))
        self._forbid("double_dimming", pulsing > 1, "PWM must stay high while the EN pins dim")

    def _check_pulse(self, dimming: _Dimming, high: bool, seconds: float) -> None:
        if not dimming.gate.high or dimming.wire.tied:
            return
        rule, shortest = "short_on_time" if high else "short_off_time", dimming.min_pulse_s - TOLERANCE_S
        short = dimming.wire.witness.outside(rule, "on_time" if high else "off_time", seconds, shortest)
        if short is not None:
            self._violate(
                rule,
                f"{dimming.name} {'high' if high else 'low'} for {short * 1e6:.2f} us, "
                f"under the minimum of {dimming.min_pulse_s * 1e6:.0f} us",
            )

    def _check_current(self) -> None:
        lit = self._power.high and self._pwm.high
        self._limit_current(self._asked_a if lit else 0.0, MAX_CURRENT_A)
        self._require_current(self._asked_a, MIN_CURRENT_A, applies=lit and not self._dac)


@lru_cache(maxsize=16)
def _selection_shares(en1: float, en2: float, one_wire: bool) -> Mapping[Selection, float]:
    """The share of the time that EN1 and EN2, at these duties, spend in each selection that they visit."""
    if one_wire:
        shares = {(True, True): en1}
    else:
        shares = {(True, False): en1 * (1 - en2), (False, True): (1 - en1) * en2, (True, True): en1 * en2}
    return {SELECTIONS[levels]: share for levels, share in shares.items() if share}
