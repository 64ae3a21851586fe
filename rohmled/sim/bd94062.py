"""Behavioural model of the BD94062: one string on a buck converter, quasi-resonant (QR) or CCM."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import ClassVar, NamedTuple

from rohmled.sim.bd94062_buck import Buck, Setting
from rohmled.sim.clock import VirtualClock
from rohmled.sim.corners import Columns, figures_at
from rohmled.sim.model import Footprint, Model, Needs
from rohmled.sim.timing import TOLERANCE_S, Countdown, measure_pulses

ADIM_MIN_V = 0.45
ADIM_MAX_ODP_ON_V = 3.0
ADIM_MAX_ODP_OFF_V = 1.5

# Over-duty protection (ODP). Both limits are themselves forbidden values.
ODP_FREQUENCY_LIMIT_HZ = 50.0
ODP_DUTY_LIMIT = 0.3

_TOLERANCE_V = 1e-6
_LONGEST_ODP_PERIOD_S = 1 / ODP_FREQUENCY_LIMIT_HZ - TOLERANCE_S
_HIGHEST_ODP_DUTY = math.nextafter(ODP_DUTY_LIMIT, 0)


class _TimedProtection(NamedTuple):
    """A row of the protection table's lowest priority: it trips after a timer, then retries."""

    name: str
    timer: str = "detection_s"  # its row of the figures
    pulls_failb: bool = False
    needs_start: bool = True
    needs_pwm_high: bool = True
    sel: bool | None = None  # the level of SEL at which it exists; None for both
    string_fault: str | None = None  # the LED fault that trips it too


_TIMED_PROTECTIONS = (
    _TimedProtection("cs_ovp", "cs_ovp_mask_s", pulls_failb=True, needs_start=False, needs_pwm_high=False),
    _TimedProtection("cs_low", string_fault="led_open"),
    # With no LED voltage the coil cannot discharge, so each cycle starts above the threshold.
    _TimedProtection("cs_leb", pulls_failb=True, string_fault="led_short"),
    _TimedProtection("zt_leb", sel=True),
    _TimedProtection("fb_max", needs_pwm_high=False, sel=False),
)
_UNTIMED_STOPS = ("rt_high", "rt_low", "tsd")


class BD94062Model(Model):
    """VCC comes up when the model is made."""

    OUTPUTS = 1
    FAULTS = ("reg90_uvlo", "vcc_uvlo", "uvlo", *_UNTIMED_STOPS, *(row.name for row in _TIMED_PROTECTIONS))
    STRING_FAULTS = ("led_open", "led_short")
    RULES: ClassVar[Mapping[str, Needs]] = {
        "odp_frequency": Needs(("pwm",)),
        "odp_duty": Needs(("pwm",)),
        "mode_changed_while_lit": Needs(("sel", "dutyon"), gate="pwm"),
        "adim_range": Needs(),
        "unregulated": Needs(),
        "over_current": Needs(),
    }
    FIGURES = MappingProxyType(
        {
            # These four have no limits in the datasheet, so they borrow the 20 % of tZTOUT.
            "power_on_s": Columns(0.4192, 0.524, 0.6288),
            "retry_s": Columns(0.4192, 0.524, 0.6288),
            "long_dark_s": Columns(0.4192, 0.524, 0.6288),
            "detection_s": Columns(48e-6, 60e-6, 72e-6),
            "cs_ovp_mask_s": Columns(10e-6, 15e-6, 20e-6),
            # Each gain and offset is the line through the table's rows for 1.0 V and 1.5 V on ADIM.
            "qr_sense_v_per_v": Columns(0.696, 0.7, 0.704),
            "qr_sense_offset_v": Columns(-0.010, 0.0, 0.010),
            "ccm_sense_v_per_v": Columns(0.344, 0.35, 0.356),
            "ccm_sense_offset_v": Columns(-0.004, 0.0, 0.004),
            "qr_clamp_odp_off_v": Columns(1.073, 1.120, 1.167),
            "qr_clamp_odp_on_v": Columns(2.175, 2.240, 2.305),
            "ccm_clamp_odp_off_v": Columns(0.534, 0.560, 0.586),
            "ccm_clamp_odp_on_v": Columns(1.085, 1.120, 1.155),
            "ccm_oscillator_factor": Columns(0.95, 1.0, 1.05),
            "max_on_s": Columns(15e-6, 20e-6, 25e-6),
            "zt_timeout_s": Columns(20e-6, 25e-6, 30e-6),
            "ccm_max_duty": Columns(0.90, 0.95, 0.99),
            "ccm_cs_low_v": Columns(0.05, 0.10, 0.15),
            "odp_cutoff_duty": Columns(ODP_DUTY_LIMIT, ODP_DUTY_LIMIT, ODP_DUTY_LIMIT),
            "qr_max_hz": Columns(800e3, 800e3, 800e3),
            "qr_cs_blanking_s": Columns(0.25e-6, 0.25e-6, 0.25e-6),
            "ccm_cs_blanking_s": Columns(0.5e-6, 0.5e-6, 0.5e-6),
            "zt_blanking_s": Columns(0.5e-6, 0.5e-6, 0.5e-6),
        }
    )

    def __init__(self, clock: VirtualClock, footprint: Footprint) -> None:
        super().__init__(clock, footprint)
        self._pwm = self._input("pwm")
        self._sel = self._input("sel")
        self._dutyon = self._input("dutyon")
        self._adim = self._analog_input("adim")
        self._failb = self._fail_pin("failb")

        figures = self._figures
        self._buck = Buck(self._parts, figures)
        self._typical_buck = Buck(self._parts, figures_at("typical", self.FIGURES))  # for the host's rules

        self._power_on = Countdown(clock, figures["power_on_s"], self._refresh)
        self._uvlo_pause = Countdown(clock, figures["retry_s"], self._refresh)
        self._retry = Countdown(clock, figures["retry_s"], self._refresh)
        self._long_dark = Countdown(clock, figures["long_dark_s"], self._refresh)
        self._odp_cutoff = Countdown(
            clock, figures["odp_cutoff_duty"] / ODP_FREQUENCY_LIMIT_HZ, self._refresh
        )
        # It counts coulombs, at a rate that is the current.
        self._output_charge = Countdown(
            clock, self._parts.get("c_out", 0.0) * self._buck.string_v, self._refresh
        )
        self._detectors = {
            row: Countdown(clock, figures[row.timer], self._refresh) for row in _TIMED_PROTECTIONS
        }

        self._setting: Setting | None = None
        self._tripped: _TimedProtection | None = None
        self._start_complete = False
        self._regulating = False
        self._wave, self._wave_since = self._pwm.value, clock.now()
        self._mode = (self._sel.value, self._dutyon.value)
        self._last_high_s = 0.0
        measure_pulses(clock, self._pwm, self._check_toggled_duty)
        self._refresh()

    def _evaluate(self) -> None:
        setting = Setting(self._adim.value if self._adim else math.inf, self._sel.high, not self._dutyon.high)
        if setting != self._setting:
            self._setting, self._cycle = setting, self._buck.cycle(setting)
            self._odp_on, self._asked_a = setting.odp_on, self._typical_buck.set_current(setting)
        self._follow_pwm()
        permitted = self._run_priority_protections()
        self._run_timed_protections(permitted)
        about_to_trip = any(detector.running for detector in self._detectors.values())
        self._regulating = permitted and not self._tripped and not about_to_trip
        if self._output_charge.seconds:
            self._output_charge.run_while(
                not self._has("led_short", 1), self._cycle.amperes * self._lit_share()
            )
        self._check_over_duty()
        self._check_analog_dimming()
        self._failb.pull(self, self._tripped is not None and self._tripped.pulls_failb)

    def _output_currents(self) -> list[float]:
        charging = self._output_charge.running
        return [0.0 if charging else self._cycle.amperes * self._lit_share()]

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
        return powered and not self._uvlo_pause.running and not self._has_any(_UNTIMED_STOPS)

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

        may_trip = active and (self._faults or self._cycle.trips)
        for row, detector in self._detectors.items():
            if not (may_trip and self._detects(row)):
                detector.reset()
            elif not detector.running:
                detector.seconds = self._time_to_trip(row)
                detector.run()

    def _detects(self, row: _TimedProtection) -> bool:
        present = self._has(row.name) or (row.string_fault is not None and self._has(row.string_fault, 1))
        present |= row.name == self._cycle.trips and self._pwm.high
        wave, seconds = self._wave, self._figures[row.timer]
        high_long_enough = wave.on_time >= seconds - TOLERANCE_S if wave.pulsing else self._pwm.high
        return (
            present
            and row.sel in (None, self._sel.high)
            and (self._start_complete or not row.needs_start)
            and (high_long_enough or not row.needs_pwm_high)
        )

    def _time_to_trip(self, row: _TimedProtection) -> float:
        """PWM low clears the timer, so a count that does not fit in this pulse waits for the next."""
        wave, seconds = self._wave, self._figures[row.timer]
        if not (row.needs_pwm_high and wave.pulsing):
            return seconds
        phase = (self._clock.now() - self._wave_since) % wave.period
        fits = phase + seconds <= wave.on_time + TOLERANCE_S
        return seconds if fits else wave.period - phase + seconds

    def _lit_share(self) -> float:
        wave = self._wave
        if not self._regulating or self._odp_cutoff.expired or self._has("led_open", 1):
            return 0.0
        if self._odp_on and wave.pulsing:
            return min(wave.duty, self._figures["odp_cutoff_duty"], self._odp_cutoff.seconds / wave.period)
        return wave.duty

    def _check_over_duty(self) -> None:
        wave, witness = self._wave, self._pwm.witness
        applies = self._odp_on and not self._pwm.tied
        period = duty = None
        if applies and wave.pulsing:
            period = witness.outside("odp_frequency", "period", wave.period, highest=_LONGEST_ODP_PERIOD_S)
            duty = witness.outside("odp_duty", "duty", wave.duty, highest=_HIGHEST_ODP_DUTY)
        elif applies and self._odp_cutoff.expired:
            duty = 1.0  # a steady high may be one legal pulse, until it outlasts the longest of those
        self._forbid("odp_frequency", bool(period), _too_slow_detail(period) if period else "")
        self._forbid("odp_duty", bool(duty), _over_duty_detail(duty) if duty else "")

    def _check_toggled_duty(self, high: bool, seconds: float) -> None:
        """The duty limit, for pulses that the host makes edge by edge."""
        on_time, self._last_high_s = self._last_high_s, 0.0
        if not self._odp_on:
            return
        if high:
            self._last_high_s = 0.0 if self._pwm.value.pulsing else seconds
        elif on_time:
            period = on_time + seconds
            if self._pwm.witness.outside("odp_duty", "on_time", on_time, highest=_HIGHEST_ODP_DUTY * period):
                self._violate("odp_duty", _over_duty_detail(on_time / period))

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
            trips = self._trips_at(volts) if self._pwm.high and in_range else None
            self._forbid(
                "unregulated",
                trips is not None and not all(map(self._trips_at, (ADIM_MIN_V, highest))),
                f"with ADIM at {volts:.4f} V each switching cycle meets the condition of {trips}",
            )
        self._limit_current(self._asked_a if self._lit_share() else 0.0, math.inf)

    def _trips_at(self, adim_v: float) -> str | None:
        return self._typical_buck.cycle(Setting(adim_v, self._sel.high, self._odp_on)).trips


def _too_slow_detail(period: float) -> str:
    limit = f"it must be faster than {ODP_FREQUENCY_LIMIT_HZ:g} Hz"
    return f"a PWM period of {period * 1e3:g} ms with DUTYON low; {limit}"


def _over_duty_detail(duty: float) -> str:
    return f"a PWM duty of {duty:.1%} with DUTYON low; it must be below {ODP_DUTY_LIMIT:.0%}"
