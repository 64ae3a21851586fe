"""The BD9394, a four-string boost driver with no fault output, as its wires see it."""

from rohmled.sim.clock import VirtualClock
from rohmled.sim.model import Footprint, Model
from rohmled.sim.timing import TOLERANCE_S, Countdown, measure_pulses
from rohmled.sim.wires import AnalogWire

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
SS_CHARGE_A = 2e-6
SS_END_V = 3.7
AUTO_CHARGE_A = 1e-6
AUTO_END_V = 4.0

DEFAULT_R_RT_OHM = 100e3
DEFAULT_C_SS_F = 47e-9

_TOLERANCE_V = 1e-9
_TOLERANCE_A = 1e-9
_RESETTING_FAULTS = ("uvlo", "reg58_uvlo")
_DARKENING_FAULTS = ("iset_short", "ocp", "scp", "tsd")


class BD9394Model(Model):
    """Each fault counter is its own latch: what it guards stays stopped for as long as it is expired."""

    OUTPUTS = 4
    FAULTS = ("ovp", "fb_overshoot", *_DARKENING_FAULTS, *_RESETTING_FAULTS)
    STRING_FAULTS = ("led_open", "led_short")
    RULES = (
        "nadim_undefined",
        "over_current",
        "under_current",
        "short_on_time",
        "start_up_unfinished",
        "stb_pulsed",
    )

    def __init__(self, clock: VirtualClock, footprint: Footprint) -> None:
        super().__init__(clock, footprint)
        self._stb = self._input("stb")
        self._pwm = self._input("pwm")
        self._nadim = self._analog_input("nadim") or AnalogWire(NADIM_FIXED_MIN_V, tied=True)
        self._stb_was_high = False
        measure_pulses(clock, self._pwm, self._check_pulse)

        # The tolerance lets a start-up that needs the whole soft start win the tie.
        soft_start_s = self._parts.get("c_ss", DEFAULT_C_SS_F) * SS_END_V / SS_CHARGE_A + TOLERANCE_S
        self._soft_start = Countdown(clock, soft_start_s, self._end_soft_start)
        self._rise = Countdown(clock, self._parts.get("t_rise", 0.0), self._refresh)
        self._output_up = False
        self._fault_delayed_start = False
        self._unused: set[int] = set()

        delay_s = FAULT_DELAY_CLOCKS * self._parts.get("r_rt", DEFAULT_R_RT_OHM) / OSCILLATOR_HZ_OHM
        self._led_counters = {
            output: Countdown(clock, delay_s, self._refresh) for output in range(1, self.OUTPUTS + 1)
        }
        self._scp_counter = Countdown(clock, delay_s, self._refresh)
        self._fb_counter = Countdown(clock, delay_s, self._refresh)
        self._counters = (*self._led_counters.values(), self._scp_counter, self._fb_counter)
        restart_s = self._parts.get("c_auto", 0.0) * AUTO_END_V / AUTO_CHARGE_A
        self._auto = Countdown(clock, restart_s, self._release_latches)
        self._refresh()

    def _output_currents(self) -> list[float]:
        lit = self._driven_outputs() - self._open_outputs() if self._output_up else set()
        mean = self._set_current() * self._pwm.value.duty
        return [mean if output in lit else 0.0 for output in self._led_counters]

    def _set_current(self) -> float:
        volts = self._nadim.value
        if volts >= NADIM_FIXED_MIN_V - _TOLERANCE_V:
            return FIXED_GAIN_V / self._parts["r_iset"]
        share = (NADIM_ZERO_CURRENT_V - min(volts, NADIM_ANALOG_MAX_V)) / NADIM_SPAN_V
        return ANALOG_GAIN_V / self._parts["r_iset"] * share

    def _halted(self) -> bool:
        """Whether a protection keeps every output dark."""
        latched = self._scp_counter.expired or self._fb_counter.expired
        return latched or any(map(self._has, _DARKENING_FAULTS))

    def _driven_outputs(self) -> set[int]:
        if self._halted():
            return set()
        return {
            output for output, counter in self._led_counters.items() if not counter.expired
        } - self._unused

    def _open_outputs(self) -> set[int]:
        return (set(self._led_counters) - self._connected) | self._outputs_with("led_open")

    def _evaluate(self) -> None:
        self._check_nadim()
        self._check_stb()
        if not self._stb.high or self._stb.value.pulsing or any(map(self._has, _RESETTING_FAULTS)):
            self._discharge()
            for timer in (*self._counters, self._auto):
                timer.reset()
            return
        if self._scp_counter.expired:
            self._discharge()
        elif self._pwm.high:
            self._soft_start.run()
        if self._soft_start.running or self._soft_start.expired:
            self._raise_output()
            self._count_faults()
        if self._auto.seconds and any(counter.expired for counter in self._counters):
            self._auto.run()

    def _discharge(self) -> None:
        self._soft_start.reset()
        self._rise.reset()
        self._output_up = self._fault_delayed_start = False
        self._unused = set()

    def _raise_output(self) -> None:
        if self._output_up:
            return
        self._fault_delayed_start |= self._halted()
        boost_share = 0.0 if self._halted() else self._pwm.value.duty
        if self._rise.expired or self._has("ovp") or (boost_share and not self._rise.seconds):
            self._output_up = True
            if not self._soft_start.expired:
                self._unused = self._open_outputs()
        else:
            self._rise.run(boost_share)

    def _end_soft_start(self) -> None:
        if not (self._output_up or self._fault_delayed_start or self._pwm.tied):
            detail = (
                f"the output was still rising when soft start ended, at a duty of {self._pwm.value.duty:.2%}"
            )
            self._violate("start_up_unfinished", detail)
        self._refresh()

    def _count_faults(self) -> None:
        causes = {self._scp_counter: self._has("scp"), self._fb_counter: self._has("fb_overshoot")}
        abnormal = self._abnormal_outputs() if self._soft_start.expired else set()
        for output, counter in self._led_counters.items():
            # It takes PWM high to see an LED fault, but PWM low does not stop a count that has begun.
            causes[counter] = output in abnormal and (self._pwm.high or counter.running)
        for counter, present in causes.items():
            if not counter.expired:
                counter.run_while(present)

    def _abnormal_outputs(self) -> set[int]:
        """Those whose pin, while lit, is under the open threshold or over the short threshold."""
        driven = self._driven_outputs()
        if not self._output_up:
            return driven
        opened = driven & self._open_outputs()
        shorted = (driven & self._outputs_with("led_short")) - opened
        # The boost regulates the lowest pin, so a short shows only beside a string that needs more voltage.
        return set() if shorted == driven else opened | shorted

    def _release_latches(self) -> None:
        for timer in (*self._counters, self._auto):
            if timer.expired:
                timer.reset()
        self._refresh()

    def _check_nadim(self) -> None:
        # Where STB is tied high, PWM is all that the host has to cover a DAC that is not yet set.
        enabled = self._stb.high and (self._pwm.high or not self._stb.tied)
        host_sets_it = enabled and not self._nadim.tied
        volts, amperes = self._nadim.value, self._set_current()
        defined = any(
            low - _TOLERANCE_V <= volts <= high + _TOLERANCE_V
            for low, high in ((0.0, NADIM_ANALOG_MAX_V), (NADIM_FIXED_MIN_V, NADIM_FIXED_MAX_V))
        )
        self._forbid("nadim_undefined", host_sets_it and not defined, f"NADIM is undefined at {volts:.3f} V")
        self._forbid(
            "under_current",
            host_sets_it and defined and amperes < MIN_CURRENT_A - _TOLERANCE_A,
            f"{amperes * 1e3:.1f} mA in an output, under the minimum of {MIN_CURRENT_A * 1e3:.0f} mA",
        )
        self._limit_current(amperes if enabled else 0.0, MAX_CURRENT_A)

    def _check_stb(self) -> None:
        self._forbid(
            "stb_pulsed", self._stb.value.pulsing, "a pulse train on STB resets the chip each period"
        )
        if not self._stb_was_high and self._pwm.value.pulsing:
            self._check_pulse(True, self._pwm.value.on_time)  # a train that began in standby counts from now
        self._stb_was_high = self._stb.high

    def _check_pulse(self, high: bool, seconds: float) -> None:
        if high and self._stb.high and not self._pwm.tied and seconds < MIN_ON_TIME_S - TOLERANCE_S:
            detail = f"PWM high for {seconds * 1e6:.2f} us, under the minimum of {MIN_ON_TIME_S * 1e6:.0f} us"
            self._violate("short_on_time", detail)
