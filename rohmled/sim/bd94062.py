"""Behavioural model of the BD94062: one string on a buck converter, quasi-resonant (QR) or CCM."""

import math
from typing import NamedTuple

from rohmled.sim.clock import VirtualClock
from rohmled.sim.model import Footprint, Model
from rohmled.sim.timing import TOLERANCE_S, Countdown, measure_pulses

POWER_ON_DELAY_S = 0.524
RETRY_DELAY_S = 0.524
LONG_DARK_S = 0.524
CS_OVP_MASK_S = 15e-6
DETECTION_TIME_S = 60e-6

QR_SENSE_V_PER_V = 0.7
CCM_SENSE_V_PER_V = 0.35
ADIM_MIN_V = 0.45
ADIM_MAX_ODP_ON_V = 3.0
ADIM_MAX_ODP_OFF_V = 1.5
ADIM_CLAMP_ODP_ON_V = 3.2
ADIM_CLAMP_ODP_OFF_V = 1.6

# Over-duty protection (ODP). Both limits are themselves forbidden values.
ODP_FREQUENCY_LIMIT_HZ = 50.0
ODP_DUTY_LIMIT = 0.3
ODP_ON_TIME_S = ODP_DUTY_LIMIT / ODP_FREQUENCY_LIMIT_HZ

_TOLERANCE_V = 1e-6


class _TimedProtection(NamedTuple):
    """A row of the protection table's lowest priority: it trips after a timer, then retries."""

    name: str
    seconds: float
    pulls_failb: bool = False
    needs_start: bool = True
    needs_pwm_high: bool = True
    sel: bool | None = None  # the level of SEL at which it exists; None for both
    string_fault: str | None = None  # the LED fault that trips it too


_TIMED_PROTECTIONS = (
    _TimedProtection("cs_ovp", CS_OVP_MASK_S, pulls_failb=True, needs_start=False, needs_pwm_high=False),
    _TimedProtection("cs_low", DETECTION_TIME_S, string_fault="led_open"),
    # With no LED voltage the coil cannot discharge, so each cycle starts above the threshold.
    _TimedProtection("cs_leb", DETECTION_TIME_S, pulls_failb=True, string_fault="led_short"),
    _TimedProtection("zt_leb", DETECTION_TIME_S, sel=True),
    _TimedProtection("fb_max", DETECTION_TIME_S, needs_pwm_high=False, sel=False),
)
_UNTIMED_STOPS = ("rt_high", "rt_low", "tsd")


class BD94062Model(Model):
    """VCC comes up when the model is made."""

    OUTPUTS = 1
    FAULTS = ("reg90_uvlo", "vcc_uvlo", "uvlo", *_UNTIMED_STOPS, *(row.name for row in _TIMED_PROTECTIONS))
    STRING_FAULTS = ("led_open", "led_short")
    RULES = ("odp_frequency", "odp_duty", "mode_changed_while_lit", "adim_range", "over_current")

    def __init__(self, clock: VirtualClock, footprint: Footprint) -> None:
        super().__init__(clock, footprint)
        self._pwm = self._input("pwm")
        self._sel = self._input("sel")
        self._dutyon = self._input("dutyon")
        self._adim = self._analog_input("adim")
        self._failb = self._fail_pin("failb")

        self._power_on = Countdown(clock, POWER_ON_DELAY_S, self._refresh)
        self._uvlo_pause = Countdown(clock, RETRY_DELAY_S, self._refresh)
        self._retry = Countdown(clock, RETRY_DELAY_S, self._refresh)
        self._long_dark = Countdown(clock, LONG_DARK_S, self._refresh)
        self._odp_cutoff = Countdown(clock, ODP_ON_TIME_S, self._refresh)
        self._detectors = {row: Countdown(clock, row.seconds, self._refresh) for row in _TIMED_PROTECTIONS}

        self._tripped: _TimedProtection | None = None
        self._start_complete = False
        self._regulating = False
        self._wave, self._wave_since = self._pwm.value, clock.now()
        self._mode = (self._sel.value, self._dutyon.value)
        self._last_high_s = 0.0
        measure_pulses(clock, self._pwm, self._check_toggled_duty)
        self._refresh()

    def _evaluate(self) -> None:
        self._follow_pwm()
        permitted = self._run_priority_protections()
        self._run_timed_protections(permitted)
        about_to_trip = any(detector.running for detector in self._detectors.values())
        self._regulating = permitted and not self._tripped and not about_to_trip
        self._check_over_duty()
        self._check_analog_dimming()
        self._failb.pull(self, self._tripped is not None and self._tripped.pulls_failb)

    def _output_currents(self) -> list[float]:
        return [self._lit_current() * self._lit_share()]

    @property
    def _odp_on(self) -> bool:
        return not self._dutyon.high

    def _follow_pwm(self) -> None:
        wave = self._pwm.value
        if wave != self._wave:
            self._wave, self._wave_since = wave, self._clock.now()
            for row, detector in self._detectors.items():
                if row.needs_pwm_high:
                    detector.reset()
        self._long_dark.run_while(not self._pwm.high)
        self._odp_cutoff.run_while(self._odp_on and self._pwm.high and not wave.pulsing)

    def _run_priority_protections(self) -> bool:
        """Whether the supplies, RT and the temperature let the converter run."""
        self._power_on.run_while(not self._has("vcc_uvlo"))
        powered = self._power_on.expired and not self._has("reg90_uvlo")
        if not powered or self._uvlo_pause.expired:
            self._uvlo_pause.reset()
        if powered and self._has("uvlo"):
            self._uvlo_pause.run()
        return powered and not self._uvlo_pause.running and not any(map(self._has, _UNTIMED_STOPS))

    def _run_timed_protections(self, permitted: bool) -> None:
        if not permitted or self._retry.expired:
            self._tripped = None
        elif not self._tripped:
            self._tripped = next((row for row, timer in self._detectors.items() if timer.expired), None)
        self._retry.run_while(self._tripped is not None)

        active = permitted and not self._tripped
        if not active or self._long_dark.expired:
            self._start_complete = False
        elif self._pwm.high:
            self._start_complete = True

        for row, detector in self._detectors.items():
            if not (active and self._detects(row)):
                detector.reset()
            elif not detector.running:
                detector.seconds = self._time_to_trip(row)
                detector.run()

    def _detects(self, row: _TimedProtection) -> bool:
        present = self._has(row.name) or (row.string_fault is not None and self._has(row.string_fault, 1))
        wave = self._wave
        high_long_enough = wave.on_time >= row.seconds - TOLERANCE_S if wave.pulsing else self._pwm.high
        return (
            present
            and row.sel in (None, self._sel.high)
            and (self._start_complete or not row.needs_start)
            and (high_long_enough or not row.needs_pwm_high)
        )

    def _time_to_trip(self, row: _TimedProtection) -> float:
        """PWM low clears the timer, so a count that does not fit in this pulse waits for the next."""
        wave = self._wave
        if not (row.needs_pwm_high and wave.pulsing):
            return row.seconds
        phase = (self._clock.now() - self._wave_since) % wave.period
        fits = phase + row.seconds <= wave.on_time + TOLERANCE_S
        return row.seconds if fits else wave.period - phase + row.seconds

    def _lit_share(self) -> float:
        wave = self._wave
        if not self._regulating or self._odp_cutoff.expired or self._has("led_open", 1):
            return 0.0
        if self._odp_on and wave.pulsing:
            return min(wave.duty, ODP_DUTY_LIMIT, ODP_ON_TIME_S / wave.period)
        return wave.duty

    def _lit_current(self) -> float:
        clamp = ADIM_CLAMP_ODP_ON_V if self._odp_on else ADIM_CLAMP_ODP_OFF_V
        adim = min(self._adim.value, clamp) if self._adim else clamp
        if self._sel.high:
            amperes = (QR_SENSE_V_PER_V * adim / self._parts["r_cs"] + self._qr_delay_current()) / 2
        else:
            amperes = CCM_SENSE_V_PER_V * adim / self._parts["r_cs"]
        return max(0.0, amperes)

    def _qr_delay_current(self) -> float:
        """The coil's overshoot while the FET turns off, less its undershoot while the FET turns on."""
        parts = self._parts
        if not {"inductor", "v_in", "v_led"} <= parts.keys():
            return 0.0
        overshoot = (parts["v_in"] - parts["v_led"]) * parts.get("t_delay_off", 0.0)
        undershoot = parts["v_led"] * parts.get("t_delay_on", 0.0)
        return (overshoot - undershoot) / parts["inductor"]

    def _check_over_duty(self) -> None:
        wave = self._wave
        applies = self._odp_on and not self._pwm.tied
        self._forbid(
            "odp_frequency",
            applies and wave.period >= 1 / ODP_FREQUENCY_LIMIT_HZ - TOLERANCE_S,
            f"a PWM period of {wave.period * 1e3:g} ms with DUTYON low; "
            f"it must be faster than {ODP_FREQUENCY_LIMIT_HZ:g} Hz",
        )
        # A steady high may yet turn out to be one legal pulse, until it outlasts the longest of those.
        over_duty = wave.duty >= ODP_DUTY_LIMIT if wave.pulsing else self._odp_cutoff.expired
        self._forbid("odp_duty", applies and over_duty, _over_duty_detail(wave.duty))

    def _check_toggled_duty(self, high: bool, seconds: float) -> None:
        """The duty limit, for pulses that the host makes edge by edge."""
        on_time, self._last_high_s = self._last_high_s, 0.0
        if self._pwm.value.pulsing or not self._odp_on:
            return
        if high:
            self._last_high_s = seconds
        elif on_time and (duty := on_time / (on_time + seconds)) >= ODP_DUTY_LIMIT:
            self._violate("odp_duty", _over_duty_detail(duty))

    def _check_analog_dimming(self) -> None:
        mode = (self._sel.value, self._dutyon.value)
        if mode != self._mode and self._pwm.high:
            pin = "SEL" if mode[0] != self._mode[0] else "DUTYON"
            self._violate("mode_changed_while_lit", f"{pin} changed while PWM was not low")
        self._mode = mode

        if self._adim and not self._adim.tied:
            volts = self._adim.value
            highest = ADIM_MAX_ODP_ON_V if self._odp_on else ADIM_MAX_ODP_OFF_V
            in_range = ADIM_MIN_V - _TOLERANCE_V <= volts <= highest + _TOLERANCE_V
            lit_by_board = self._pwm.tied and volts == 0  # before the host has written its DAC
            self._forbid(
                "adim_range",
                self._pwm.high and not in_range and not lit_by_board,
                f"ADIM at {volts:.4f} V while PWM is not low, outside {ADIM_MIN_V}-{highest} V",
            )
        self._limit_current(self._lit_current() if self._lit_share() else 0.0, math.inf)


def _over_duty_detail(duty: float) -> str:
    return f"a PWM duty of {duty:.1%} with DUTYON low; it must be below {ODP_DUTY_LIMIT:.0%}"
