"""The BD9394, a four-string boost driver with no fault output, as its wires see it."""

import math
from collections.abc import Mapping
from functools import partial
from typing import ClassVar, NamedTuple

from rohmled.sim.clock import VirtualClock
from rohmled.sim.corners import Columns
from rohmled.sim.model import NO_OUTPUTS, Footprint, Model, Needs
from rohmled.sim.output import PARTS_OF_A_RISE, LedString, OutputStage, rated_current
from rohmled.sim.timing import TOLERANCE_S, Countdown, measure_pulses
from rohmled.sim.wires import TOLERANCE_V, AnalogWire

ANALOG_GAIN_V = 5000.0  # I = gain / RISET x (zero - NADIM) / span
NADIM_ZERO_CURRENT_V = 7.12
NADIM_SPAN_V = 3.0
FIXED_GAIN_V = 7500.0  # I = gain / RISET
NADIM_ANALOG_MAX_V = 5.0
NADIM_FIXED_MIN_V = 7.0
NADIM_FIXED_MAX_V = 35.0
MIN_CURRENT_A = 0.030
MAX_CURRENT_A = 0.150
MIN_ON_TIME_S = 30e-6
OSCILLATOR_HZ_OHM = 1.5e10
FAULT_DELAY_CLOCKS = 4096
FEEDBACK_V_PER_A = 3.7
MIN_FEEDBACK_V = 0.3
REG58_V = 5.8
LSP_OPEN_V = 1.0  # 3 V, divided inside the chip by 2 Mohm and 1 Mohm
LSP_SOURCE_OHM = 2e6 / 3

DEFAULT_R_RT_OHM = 100e3
DEFAULT_C_SS_F = 47e-9
# The datasheet's examples boost 14 V to 56 V, with this divider. They name no capacitor and no LED.
_EXAMPLE_OUTPUT = {"r_ovp_top": 216.7e3, "r_ovp_bottom": 10e3, "c_out": 47e-6}
_EXAMPLE_STRING = {"leds_per_string": 16, "led_vf": 3.5, "led_resistance": 0.0}
_EXAMPLE_BOOST_RATIO = 4
_PARTS_OF_A_SHORT = PARTS_OF_A_RISE | {"led_resistance"}
_PARTS_OF_OVP = frozenset({"r_ovp_top", "r_ovp_bottom", "leds_per_string", "led_vf"})

_ALL_OUTPUTS = frozenset({1, 2, 3, 4})
_RESETTING_FAULTS = ("uvlo", "reg58_uvlo")
_DARKENING_FAULTS = ("iset_short", "ocp", "scp", "tsd")


class _Setpoint(NamedTuple):
    """What follows from the voltage on NADIM, for this chip and its LEDs."""

    nadim_v: float
    defined: bool  # the datasheet gives a current for that voltage
    asked_a: float  # of one output, by the typical formula
    sink_a: float
    string_a: float
    string_v: float
    open_v: float
    target_v: float  # of the output
    thresholds_v: tuple[float, float]  # the outputs at which a good string reads as open, and as short


class BD9394Model(Model):
    """Each fault counter is its own latch: what it guards stays stopped for as long as it is expired."""

    OUTPUTS = len(_ALL_OUTPUTS)
    FAULTS = ("ovp", "fb_overshoot", *_DARKENING_FAULTS, *_RESETTING_FAULTS)
    STRING_FAULTS = ("led_open", "led_short")
    RULES: ClassVar[Mapping[str, Needs]] = {
        "nadim_undefined": Needs(),
        "over_current": Needs(),
        "under_current": Needs(),
        "short_on_time": Needs(("pwm",)),
        "start_up_unfinished": Needs(("stb", "pwm"), history=True),
        "recharge_unfinished": Needs(("nadim", "pwm")),
        "stb_pulsed": Needs(("stb",)),
    }
    # As in the datasheet, a current that leaves a pin is negative: the min column charges fastest.
    FIGURES: ClassVar[Mapping[str, Columns]] = {
        "ss_charge_a": Columns(-4e-6, -2e-6, -1e-6),
        "ss_end_v": Columns(3.3, 3.7, 4.1),
        "auto_charge_a": Columns(-2e-6, -1e-6, -0.5e-6),
        "auto_end_v": Columns(3.6, 4.0, 4.4),
        "oscillator_factor": Columns(142.5 / 150, 1.0, 157.5 / 150),
        "analog_current_factor": Columns(0.98, 1.0, 1.02),
        "fixed_current_factor": Columns(0.97, 1.0, 1.03),
        "feedback_factor": Columns(0.35 / 0.37, 1.0, 0.39 / 0.37),
        "led_open_v": Columns(0.05, 0.2, 0.285),
        "led_short_v": Columns(4.0, 5.0, 6.0),
        "ocp_v": Columns(0.40, 0.45, 0.50),
        "ovp_v": Columns(2.7, 3.0, 3.3),
    }

    def __init__(self, clock: VirtualClock, footprint: Footprint) -> None:
        super().__init__(clock, footprint)
        self._stb = self._input("stb")
        self._pwm = self._input("pwm")
        self._nadim = self._analog_input("nadim") or AnalogWire(NADIM_FIXED_MIN_V, tied=True)
        self._stb_was_high = False
        measure_pulses(clock, self._pwm, self._check_pulse)
        self._pwm.witness.must_resolve(MIN_ON_TIME_S / 2, "short_on_time")

        figures, parts = self._figures, self._parts
        self._string, self._output = self._build_output()
        self._short_v = self._short_threshold() if parts.keys() >= _PARTS_OF_A_SHORT else math.inf
        self._ovp_v = math.inf
        if parts.keys() >= _PARTS_OF_OVP and parts["r_ovp_bottom"]:
            self._ovp_v = figures["ovp_v"] * (1 + parts["r_ovp_top"] / parts["r_ovp_bottom"])
        self._setpoint = self._read_nadim()
        self._started_up = False
        self._fault_held_boost = self._restarts_by_itself = False
        self._unused = NO_OUTPUTS
        self._counted_outputs: set[int] = set()  # any other's counter is empty

        soft_start_s = parts.get("c_ss", DEFAULT_C_SS_F) * figures["ss_end_v"] / -figures["ss_charge_a"]
        # The tolerance lets a start-up that needs the whole soft start win the tie.
        self._soft_start = Countdown(clock, soft_start_s + TOLERANCE_S, self._end_soft_start)
        oscillator_hz = figures["oscillator_factor"] * OSCILLATOR_HZ_OHM / parts.get("r_rt", DEFAULT_R_RT_OHM)
        delay_s = FAULT_DELAY_CLOCKS / oscillator_hz
        self._recharge = Countdown(clock, delay_s, self._report_slow_recharge)
        self._led_counters = {out: Countdown(clock, delay_s, self._refresh) for out in sorted(_ALL_OUTPUTS)}
        self._scp_counter = Countdown(clock, delay_s, self._refresh)
        self._fb_counter = Countdown(clock, delay_s, self._refresh)
        self._counters = (*self._led_counters.values(), self._scp_counter, self._fb_counter)
        restart_s = parts.get("c_auto", 0.0) * figures["auto_end_v"] / -figures["auto_charge_a"]
        self._auto = Countdown(clock, restart_s, self._release_latches)
        self._refresh()

    def _build_output(self) -> tuple[LedString, OutputStage]:
        parts = self._parts
        leds = parts if parts.keys() >= {"leds_per_string", "led_vf"} else _EXAMPLE_STRING
        fixed_a = self._set_current() if self._nadim.tied else None
        rated_a = rated_current(self._footprint, fixed_a, MAX_CURRENT_A)
        string = LedString(leds, rated_a)
        assumed = _EXAMPLE_OUTPUT | {"v_in": string.voltage(rated_a) / _EXAMPLE_BOOST_RATIO}
        limit_a = self._figures["ocp_v"] / parts["r_cs"] if "r_cs" in parts else None
        on_output = partial(self._refresh, self._follow_output)
        return string, OutputStage(self._clock, parts, assumed, on_output, limit_a=limit_a)

    def _short_threshold(self) -> float:
        top, bottom = self._parts.get("r_lsp_top"), self._parts.get("r_lsp_bottom")
        lsp_v = LSP_OPEN_V
        if top and bottom:
            lsp_v = (REG58_V / top + LSP_OPEN_V / LSP_SOURCE_OHM) / (
                1 / top + 1 / bottom + 1 / LSP_SOURCE_OHM
            )
        return self._figures["led_short_v"] * lsp_v / LSP_OPEN_V

    def _output_currents(self) -> list[float]:
        currents = [0.0] * self.OUTPUTS
        if self._started_up and self._pwm.high:
            mean = self._setpoint.sink_a * self._pwm.value.duty * self._supplied_share()
            for output in self._conducting:
                currents[output - 1] = mean
        return currents

    @property
    def _fixed_mode(self) -> bool:
        return self._nadim.value >= NADIM_FIXED_MIN_V - TOLERANCE_V

    def _set_current(self) -> float:
        """What the host asks of one output, by the typical formula."""
        if self._fixed_mode:
            return FIXED_GAIN_V / self._parts["r_iset"]
        share = (NADIM_ZERO_CURRENT_V - min(self._nadim.value, NADIM_ANALOG_MAX_V)) / NADIM_SPAN_V
        return ANALOG_GAIN_V / self._parts["r_iset"] * share

    def _read_nadim(self) -> _Setpoint:
        figures, volts, asked_a = self._figures, self._nadim.value, self._set_current()
        lowest, highest = (
            (NADIM_FIXED_MIN_V, NADIM_FIXED_MAX_V) if self._fixed_mode else (0.0, NADIM_ANALOG_MAX_V)
        )
        defined = lowest - TOLERANCE_V <= volts <= highest + TOLERANCE_V
        sink_a = asked_a * figures["fixed_current_factor" if self._fixed_mode else "analog_current_factor"]
        string_a = sink_a * self._footprint.outputs_per_string
        string_v = self._string.voltage(string_a)
        feedback_v = max(MIN_FEEDBACK_V, FEEDBACK_V_PER_A * asked_a) * figures["feedback_factor"]
        # The two columns overlap by a millivolt, but no chip reads a regulated pin as open.
        open_v = min(figures["led_open_v"], feedback_v)
        target_v = min(string_v + feedback_v, self._ovp_v)
        thresholds_v = string_v + open_v, string_v + self._short_v
        return _Setpoint(volts, defined, asked_a, sink_a, string_a, string_v, open_v, target_v, thresholds_v)

    def _supplied_share(self) -> float:
        """How much of its current a good string gets. Under 1, its pin reads as open."""
        if self._has("ovp"):
            return 1.0
        return self._string.share_of(self._setpoint.string_a, self._output.volts, self._setpoint.open_v)

    def _sort_outputs(self) -> None:
        """Which are driven, and which have no string. While `_halted`, a protection keeps them all dark."""
        self._halted = (
            self._scp_counter.expired or self._fb_counter.expired or self._has_any(_DARKENING_FAULTS)
        )
        self._open = (_ALL_OUTPUTS - self._connected) | self._outputs_with("led_open")
        self._driven = NO_OUTPUTS if self._halted else _ALL_OUTPUTS - self._unused
        for output in self._counted_outputs:
            if self._led_counters[output].expired:
                self._driven -= {output}
        self._conducting = self._driven - self._open

    def _evaluate(self) -> None:
        if self._nadim.value != self._setpoint.nadim_v:
            self._setpoint = self._read_nadim()
        self._check_nadim()
        self._check_stb()
        if not self._stb.high or self._stb.value.pulsing or self._has_any(_RESETTING_FAULTS):
            self._discharge()
            self._restarts_by_itself = self._stb.high
            for timer in (*self._counters, self._auto, self._recharge):
                timer.reset()
            return
        if self._scp_counter.expired:
            self._discharge()
        elif self._pwm.high:
            self._soft_start.run()
        if self._soft_start.running or self._soft_start.expired:
            self._sort_outputs()
            self._follow_output()
            self._scp_counter.run_while(self._scp_counter.expired or self._has("scp"))
            self._fb_counter.run_while(self._fb_counter.expired or self._has("fb_overshoot"))
        if self._auto.seconds and any(counter.expired for counter in self._counters):
            self._auto.run()

    def _follow_output(self) -> None:
        """All that depends on the output's voltage."""
        self._run_boost()
        self._count_led_faults(self._driven if self._soft_start.expired else NO_OUTPUTS)

    def _discharge(self) -> None:
        self._soft_start.reset()
        self._output.discharge()
        self._started_up = self._fault_held_boost = False
        self._unused = NO_OUTPUTS

    def _run_boost(self) -> None:
        point, halted = self._setpoint, self._halted
        if halted and self._has("scp"):
            self._output.discharge()
        duty = 0.0 if halted else self._pwm.value.duty
        load_a = point.sink_a * duty * len(self._conducting)
        volts = self._output.regulate(point.target_v, duty, load_a, point.thresholds_v)

        regulating = (duty > 0 and volts >= point.target_v) or self._has("ovp")
        self._fault_held_boost = halted or (self._fault_held_boost and not regulating)
        if regulating and not self._started_up:
            self._started_up, self._restarts_by_itself = True, False
            if not self._soft_start.expired:
                self._unused = self._open
                self._sort_outputs()

    @property
    def _host_runs_boost(self) -> bool:
        ovp_starves = self._setpoint.string_v + self._setpoint.open_v > self._ovp_v
        return not (self._fault_held_boost or self._restarts_by_itself or self._pwm.tied or ovp_starves)

    def _end_soft_start(self) -> None:
        if self._host_runs_boost and not self._started_up:
            detail = (
                f"the output was still rising when soft start ended, at a duty of {self._pwm.value.duty:.2%}"
            )
            self._violate("start_up_unfinished", detail)
        self._refresh()

    def _report_slow_recharge(self) -> None:
        detail = (
            f"the output rose again too slowly for open detection, at a duty of {self._pwm.value.duty:.2%}"
        )
        self._violate("recharge_unfinished", detail)

    def _count_led_faults(self, watched: frozenset[int]) -> None:
        starved, pwm_high = bool(watched) and self._supplied_share() < 1, self._pwm.high
        # Start it before the LED counters, so that it expires first: their expiry would reset it.
        self._recharge.run_while(
            starved and (pwm_high or self._recharge.running) and self._started_up and self._host_runs_boost
        )
        abnormal = watched if starved else self._abnormal_outputs(watched)
        if abnormal or self._counted_outputs:
            for output, counter in self._led_counters.items():
                # It takes PWM high to see an LED fault, but PWM low does not stop a count that has begun.
                if counter.expired or (output in abnormal and (pwm_high or counter.running)):
                    counter.run()
                    self._counted_outputs.add(output)
                elif output in self._counted_outputs:
                    counter.reset()
                    self._counted_outputs.remove(output)

    def _abnormal_outputs(self, driven: frozenset[int]) -> frozenset[int]:
        """Those whose pin, while lit, is under the open threshold or over the short threshold."""
        if self._output.volts >= self._setpoint.string_v + self._short_v:
            return driven
        opened = driven & self._open
        shorted = (driven & self._outputs_with("led_short")) - opened
        # The boost regulates the lowest pin, so a short shows only beside a string that needs more voltage.
        return NO_OUTPUTS if shorted == driven else opened | shorted

    def _release_latches(self) -> None:
        for timer in (*self._counters, self._auto):
            if timer.expired:
                timer.reset()
        self._refresh()

    def _check_nadim(self) -> None:
        # Where STB is tied high, PWM is all that the host has to cover a DAC that is not yet set.
        enabled = self._stb.high and (self._pwm.high or not self._stb.tied)
        host_sets_it = enabled and not self._nadim.tied
        volts, defined, amperes = self._setpoint.nadim_v, self._setpoint.defined, self._setpoint.asked_a
        detail = "" if defined else f"NADIM is undefined at {volts:.3f} V"
        self._forbid("nadim_undefined", host_sets_it and not defined, detail)
        self._require_current(amperes, MIN_CURRENT_A, applies=host_sets_it and defined)
        self._limit_current(amperes if enabled else 0.0, MAX_CURRENT_A)

    def _check_stb(self) -> None:
        self._forbid(
            "stb_pulsed", self._stb.value.pulsing, "a pulse train on STB resets the chip each period"
        )
        if not self._stb_was_high and self._pwm.value.pulsing:
            self._check_pulse(True, self._pwm.value.on_time)  # a train that began in standby counts from now
        self._stb_was_high = self._stb.high

    def _check_pulse(self, high: bool, seconds: float) -> None:
        if not high or not self._stb.high or self._pwm.tied:
            return
        short = self._pwm.witness.outside("short_on_time", "on_time", seconds, MIN_ON_TIME_S - TOLERANCE_S)
        if short is not None:
            detail = f"PWM high for {short * 1e6:.2f} us, under the minimum of {MIN_ON_TIME_S * 1e6:.0f} us"
            self._violate("short_on_time", detail)
