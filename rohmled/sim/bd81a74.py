"""Behavioural model of the BD81A74: four current sinks behind a buck-boost converter."""

from collections.abc import Mapping
from functools import partial
from itertools import product
from types import MappingProxyType
from typing import ClassVar

from rohmled.sim.bd81a74_converter import LED_PIN_V, Converter
from rohmled.sim.clock import VirtualClock
from rohmled.sim.corners import Columns
from rohmled.sim.model import NO_OUTPUTS, Footprint, Model, Needs
from rohmled.sim.timing import TOLERANCE_S, Countdown, frequency_outside, measure_pulses
from rohmled.sim.wires import LOW, LogicWire

# (LEDEN1, LEDEN2) -> the outputs that are on
ENABLED_OUTPUTS = {
    (False, False): frozenset({1, 2, 3, 4}),
    (True, False): frozenset({1, 2, 3}),
    (False, True): frozenset({1, 2}),
    (True, True): frozenset({1}),
}

ISET_GAIN_A_OHM = 5000.0
ISET_SHORT_OHM = 4.7e3
MAX_OUTPUT_CURRENT_A = 0.120

OSCILLATOR_HZ_OHM = 8.1e9
DEFAULT_R_RT_OHM = 27e3
TABLE_OSCILLATOR_HZ = 300e3  # at which the table gives the counters' times
FAST_OSCILLATOR_HZ = OSCILLATOR_HZ_OHM / 3.9e3  # the formula's value for the table's second row

DEFAULT_C_SS_F = 0.1e-6

MIN_EN_LOW_S = 2e-3

MIN_PWM_PULSE_S = 1e-6
PWM_RANGE_HZ = (100.0, 20e3)
SYNC_RANGE_HZ = (200e3, 2200e3)
SYNC_RANGE_OF_OSCILLATOR = (0.8, 1.2)
SYNC_DUTY_RANGE = (0.4, 0.6)

LEDEN_GRACE_S = 50e-3  # not a datasheet figure: time for a host to move LEDEN and EN one after the other
_LEDEN_HIGH_WHILE_OFF = (
    f"a LEDEN pin above VREG, which is off while EN is low, for over {LEDEN_GRACE_S * 1e3:g} ms"
)


class BD81A74Model(Model):
    """Light follows PWM once the output is up, and no string fault shows before soft start ends."""

    OUTPUTS = 4
    FAULTS = ("uvlo", "tsd", "ovp", "ocp", "scp", "iset_short")
    STRING_FAULTS = ("led_open", "led_short", "led_ground_short")
    RULES: ClassVar[Mapping[str, Needs]] = {
        "leden_changed_while_on": Needs(("leden1", "leden2"), gate="en"),
        "leden_high_while_off": Needs(("leden1", "leden2", "en")),
        "unconnected_output_enabled": Needs(),
        "restart_too_soon": Needs(("en",)),
        "start_too_slow": Needs(("en", "pwm"), history=True),
        "pwm_while_stopped": Needs(("en", "pwm")),
        "pwm_pulse": Needs(("pwm",)),
        "pwm_frequency": Needs(("pwm",)),
        "sync_frequency": Needs(("sync",)),
        "sync_duty": Needs(("sync",)),
        "sync_removed": Needs(("sync",), gate="en"),
        "over_current": Needs(),
    }
    FIGURES = MappingProxyType(
        {
            "led_current_factor": Columns(0.95, 1.0, 1.05),
            "short_delay_s": Columns(0.070, 32770 / TABLE_OSCILLATOR_HZ, 0.130),
            "scp_delay_s": Columns(0.070, 32770 / TABLE_OSCILLATOR_HZ, 0.130),
            "long_dark_s": Columns(0.070, 32768 / TABLE_OSCILLATOR_HZ, 0.130),
            "ss_charge_a": Columns(5e-6, 5e-6, 5e-6),
            "ss_end_v": Columns(3.3, 3.3, 3.3),
            "oscillator_factor": Columns(0.95, 1.0, 1.05),
            "fast_oscillator_hz": Columns(1800e3, 2000e3, 2200e3),
            "ocp_v": Columns(0.18, 0.20, 0.22),
            "comp_source_a": Columns(-145e-6, -80e-6, -35e-6),  # it leaves the pin
            "pre_boost_v": Columns(1.0, 1.0, 1.0),
            "ovp_v": Columns(1.9, 2.0, 2.1),
            "led_pin_v": Columns(0.9, LED_PIN_V, 1.1),
            "led_open_v": Columns(0.2, 0.3, 0.4),
            "led_short_v": Columns(4.2, 4.5, 4.8),
        }
    )
    READINGS = MappingProxyType(
        {
            "flags_low_while_unpowered": True,
            "pwm_low_clears_short_count": False,
            "scp_counts_between_pulses": True,
        }
    )

    def __init__(self, clock: VirtualClock, footprint: Footprint) -> None:
        super().__init__(clock, footprint)
        self._en = self._input("en")
        self._pwm = self._input("pwm")
        self._sync = self._input("sync")
        self._leden = (self._input("leden1"), self._input("leden2"))
        self._fail1 = self._fail_pin("fail1")
        self._fail2 = self._fail_pin("fail2")

        self._set_current = ISET_GAIN_A_OHM / self._parts["r_iset"] if self._parts["r_iset"] else 0.0
        self._oscillator_hz = OSCILLATOR_HZ_OHM / self._parts.get("r_rt", DEFAULT_R_RT_OHM)
        figures = self._figures
        soft_start_s = self._parts.get("c_ss", DEFAULT_C_SS_F) * figures["ss_end_v"] / figures["ss_charge_a"]
        on_output = partial(self._refresh, self._follow_output)
        self._soft_start = Countdown(clock, soft_start_s, on_output)
        self._scp_counter = self._counter("scp_delay_s")
        self._dark_counter = self._counter("long_dark_s")
        self._long_dark_s = self._dark_counter.seconds
        self._short_counters = {out: self._counter("short_delay_s") for out in self._connected}
        self._lit = NO_OUTPUTS
        self._counted_pins = NO_OUTPUTS  # those whose counter is not empty
        self._leden_timers = {
            wire: Countdown(clock, LEDEN_GRACE_S + TOLERANCE_S, self._refresh)
            for wire in self._leden
            if not wire.tied
        }

        string_a = self._set_current * footprint.outputs_per_string
        self._sink_current = self._set_current * figures["led_current_factor"]
        self._converter = Converter(
            clock, self._parts, figures, on_output, string_a=string_a, oscillator_hz=self._switching_hz()
        )
        self._restart_s = max(MIN_EN_LOW_S, self._converter.discharge_time())

        self._reset_logic()
        self._last_pwm = self._pwm.value
        self._last_leden = self._leden_levels()
        self._synchronised = self._had_a_fault = False
        measure_pulses(clock, self._en, self._check_restart)
        measure_pulses(clock, self._pwm, self._check_pulse)
        self._pwm.witness.must_resolve(MIN_PWM_PULSE_S / 2, "pwm_pulse")
        self._pwm.witness.must_resolve(MIN_PWM_PULSE_S, "pwm_while_stopped")
        slowest, fastest = (share * self._oscillator_hz for share in SYNC_RANGE_OF_OSCILLATOR)
        self._sync_range_hz = max(slowest, SYNC_RANGE_HZ[0]), min(fastest, SYNC_RANGE_HZ[1])
        shortest_s = SYNC_DUTY_RANGE[0] / self._sync_range_hz[1]
        self._sync.witness.must_resolve(shortest_s, "sync_frequency", "sync_duty", "sync_removed")
        self._refresh()

    def _evaluate(self) -> None:
        enabled = self._en.high
        self._had_a_fault = enabled and (self._had_a_fault or bool(self._faults))
        powered = enabled and not self._has("uvlo")
        self._flags_undefined_low = not powered and self._readings["flags_low_while_unpowered"]
        if powered:
            self._latch_expired_counters()
        else:
            self._reset_logic()
        self._follow_protections(powered)
        self._soft_start.run_while(self._running)
        if not self._running:
            self._scp_counter.reset()
            self._count_pins(NO_OUTPUTS)
        self._fail1_latched |= self._running and self._has_any(("ovp", "ocp"))
        self._follow_output()
        self._count_darkness()

        if self._leden_timers:
            self._check_selection()
        if len(self._connected) < self.OUTPUTS:
            self._check_unconnected()
        self._check_pwm()
        if not self._sync.tied:
            self._check_sync()
        self._limit_current(self._set_current if self._lit else 0.0, MAX_OUTPUT_CURRENT_A)
        self._pull_flags()

    def _follow_output(self) -> None:
        """All that depends on the output's voltage, or on the end of soft start."""
        self._drive_converter()
        if self._soft_start.expired:
            if self._starved:
                self._detect_open_strings()
            self._count_short_strings()
            self._count_short_circuit()

    def _pull_flags(self) -> None:
        latched = self._scp_latched or bool(self._latched_off)
        self._fail1.pull((self, "fail1"), self._fail1_latched or self._flags_undefined_low)
        self._fail2.pull((self, "fail2"), latched or self._flags_undefined_low)

    def _output_currents(self) -> list[float]:
        currents = [0.0] * self.OUTPUTS
        if self._lit:
            mean = self._sink_current * self._pwm.value.duty * self._converter.current_share()
            for out in self._lit:
                currents[out - 1] = mean
        return currents

    def _follow_protections(self, powered: bool) -> None:
        self._running = powered and not (self._scp_latched or self._stopped_by_dark or self._has("tsd"))
        self._output_shorted, self._over_voltage = self._has("scp"), self._has("ovp")
        # Whether the sinks would draw current with PWM high, and the output could rise to supply it.
        self._can_drive = (
            self._running
            and self._parts["r_iset"] > ISET_SHORT_OHM
            and not self._has_any(("iset_short", "ocp", "scp"))
        )
        self._sort_outputs()
        lit = self._can_drive and self._pwm.high and not self._over_voltage
        self._lit = self._conducting if lit else NO_OUTPUTS

    def _sort_outputs(self) -> None:
        """Of those that are switched on, which have a string that feeds them, and which have none."""
        switched_on = self._enabled - self._latched_off
        self._conducting = switched_on & self._connected
        self._grounded = self._shorted = NO_OUTPUTS
        if self._faults:
            # Latching a pin off pulls it up, which lifts an open string's pin but not a grounded one.
            self._grounded = self._enabled & self._outputs_with("led_ground_short")
            self._conducting -= self._grounded | self._outputs_with("led_open")
            self._shorted = self._conducting & self._outputs_with("led_short")
        self._starved = switched_on - self._conducting

    def _switching_hz(self) -> float:
        """The formula's error runs in a straight line between the table's two rows, and is flat outside."""
        slow = self._figures["oscillator_factor"]
        fast = self._figures["fast_oscillator_hz"] / FAST_OSCILLATOR_HZ
        along = (self._oscillator_hz - TABLE_OSCILLATOR_HZ) / (FAST_OSCILLATOR_HZ - TABLE_OSCILLATOR_HZ)
        return self._oscillator_hz * (slow + (fast - slow) * min(1.0, max(0.0, along)))

    def _counter(self, figure: str) -> Countdown:
        seconds = self._figures[figure] * TABLE_OSCILLATOR_HZ / self._oscillator_hz
        return Countdown(self._clock, seconds, self._refresh)

    def _leden_levels(self) -> tuple[bool, bool]:
        return self._leden[0].high, self._leden[1].high

    def _reset_logic(self) -> None:
        self._enabled = ENABLED_OUTPUTS[self._leden_levels()]  # frozen once the chip is powered
        self._latched_off: set[int] = set()
        self._fail1_latched = False
        self._scp_latched = False
        self._stopped_by_dark = False

    def _latch_expired_counters(self) -> None:
        for out in self._counted_pins:
            if self._short_counters[out].expired:
                self._latched_off.add(out)
        if self._scp_counter.expired and not self._scp_latched:
            self._scp_latched = True
            self._sort_outputs()
            if not (self._had_a_fault or self._starved or self._pwm.tied):
                duty = self._pwm.value.duty
                self._violate(
                    "start_too_slow", f"SCP latched before a PWM duty of {duty:.3%} raised the output"
                )
        self._stopped_by_dark |= self._dark_counter.expired

    def _drive_converter(self) -> None:
        if not self._running or self._output_shorted:
            self._converter.stop(shorted=self._output_shorted)
            return
        pwm = self._pwm.value if self._can_drive and not self._over_voltage else LOW
        strings = len(self._conducting) / self._footprint.outputs_per_string
        self._converter.run(pwm, strings, chasing=bool(self._starved or self._grounded))

    def _detect_open_strings(self) -> None:
        """The converter chases a pin at 0 V up to OVP, and that pair of conditions means open."""
        watching = self._can_drive and self._pwm.high
        if watching and (self._converter.at_ovp or self._over_voltage):
            self._latched_off |= self._starved
            self._fail1_latched = True
            self._sort_outputs()
            self._drive_converter()
            self._pull_flags()

    def _count_short_strings(self) -> None:
        cleared = self._pwm.value.duty < 1 and self._readings["pwm_low_clears_short_count"]
        watching = self._can_drive and not (self._over_voltage or cleared)
        self._count_pins(self._high_pins() if watching else NO_OUTPUTS)

    def _count_pins(self, high_pins: frozenset[int]) -> None:
        if high_pins or self._counted_pins:
            for out, counter in self._short_counters.items():
                counter.run_while(out in high_pins, rate=self._pwm.value.duty)
            self._counted_pins = high_pins

    def _high_pins(self) -> frozenset[int]:
        """The outputs whose pin is over the threshold of a short."""
        if self._converter.pins_high:
            return self._conducting
        # Without a good string to regulate, the output just falls to suit the shorted ones.
        if self._shorted == self._conducting or (self._pwm.high and self._converter.pins_low):
            return NO_OUTPUTS
        return self._shorted

    def _count_short_circuit(self) -> None:
        grounded = self._output_shorted or bool(self._grounded)
        driving = self._can_drive and self._pwm.high
        rising = driving and bool(self._starved or (self._lit and self._converter.pins_low))
        rate = 1.0 if grounded or self._readings["scp_counts_between_pulses"] else self._pwm.value.duty
        self._scp_counter.run_while(grounded or rising, rate)

    def _count_darkness(self) -> None:
        wave, limit_s = self._pwm.value, self._long_dark_s
        if wave != self._last_pwm:
            self._last_pwm = wave
            self._dark_counter.reset()
        self._dark_counter.seconds = wave.on_time + limit_s
        self._dark_counter.run_while(self._running and (not self._pwm.high or wave.off_time >= limit_s))

    def _check_selection(self) -> None:
        levels = self._leden_levels()
        if levels != self._last_leden and self._en.high:
            self._violate("leden_changed_while_on", "a LEDEN pin changed while EN was high")
        self._last_leden = levels

        high_while_off = False
        for wire, timer in self._leden_timers.items():
            timer.run_while(wire.high and not self._en.high)
            high_while_off |= timer.expired
        self._forbid("leden_high_while_off", high_while_off, _LEDEN_HIGH_WHILE_OFF)

    def _check_unconnected(self) -> None:
        unconnected = self._enabled - self._connected
        broken = bool(unconnected) and self._en.high and self._host_can_deselect_unconnected()
        numbers = ", ".join(map(str, sorted(unconnected))) if broken else ""
        self._forbid(
            "unconnected_output_enabled", broken, f"nothing is connected to enabled output {numbers}"
        )

    def _host_can_deselect_unconnected(self) -> bool:
        choices = product(_reachable_levels(self._leden[0]), _reachable_levels(self._leden[1]))
        return not self._en.tied and any(ENABLED_OUTPUTS[levels] <= self._connected for levels in choices)

    def _check_restart(self, high: bool, seconds: float) -> None:
        if high:
            return
        needed = self._restart_s
        short = self._en.witness.outside("restart_too_soon", "off_time", seconds, needed - TOLERANCE_S)
        if short is not None:
            detail = f"EN was low for {short * 1e3:.3f} ms; a restart needs {needed * 1e3:.3f} ms"
            self._violate("restart_too_soon", detail)

    def _check_pulse(self, high: bool, seconds: float) -> None:
        if not high:
            return
        short = self._pwm.witness.outside("pwm_pulse", "on_time", seconds, MIN_PWM_PULSE_S - TOLERANCE_S)
        if short is not None:
            detail = f"a PWM pulse of {short * 1e6:.3f} us, under {MIN_PWM_PULSE_S * 1e6:g} us"
            self._violate("pwm_pulse", detail)

    def _check_pwm(self) -> None:
        self._check_frequency("pwm_frequency", self._pwm, *PWM_RANGE_HZ)
        if self._stopped_by_dark and self._pwm.high and not self._pwm.tied:
            dark_ms = self._long_dark_s * 1e3
            detail = f"PWM rose after {dark_ms:.1f} ms of low had stopped the chip; restart it by EN"
        else:
            detail = ""
        self._forbid("pwm_while_stopped", bool(detail), detail)

    def _check_sync(self) -> None:
        wave = self._sync.value
        self._check_frequency("sync_frequency", self._sync, *self._sync_range_hz)
        duty, (least, most) = None, SYNC_DUTY_RANGE
        if wave.pulsing:
            slack = TOLERANCE_S / wave.period
            duty = self._sync.witness.outside("sync_duty", "duty", wave.duty, least - slack, most + slack)
        detail = f"a SYNC duty of {duty:.1%}, outside {least:.0%}-{most:.0%}" if duty else ""
        self._forbid("sync_duty", bool(duty), detail)
        if self._synchronised and self._en.high and not wave.pulsing:
            self._violate("sync_removed", "the SYNC clock stopped while EN was high")
        self._synchronised = self._en.high and wave.pulsing

    def _check_frequency(self, rule: str, wire: LogicWire, lowest: float, highest: float) -> None:
        hertz = frequency_outside(rule, wire, lowest, highest)
        detail = f"{hertz:.1f} Hz, outside {lowest:.0f}-{highest:.0f} Hz" if hertz else ""
        self._forbid(rule, bool(hertz), detail)


def _reachable_levels(wire: LogicWire) -> tuple[bool, ...]:
    return (wire.high,) if wire.tied else (False, True)
