"""The BD9202's boost output: a capacitor that is charged at once, and drains only through its loads."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from rohmled.clock import Appointment
from rohmled.sim.clock import VirtualClock
from rohmled.sim.timing import TOLERANCE_S

_LED_PIN_REGULATED_V = 0.75
_LED_PIN_OPEN_V = 0.2
_LED_PIN_SHORT_V = 4.0
_OVP_PIN_OPEN_V = 1.7
_OVP_PIN_TRIP_V = 2.0

_TOLERANCE_V = 1e-9


class Load(NamedTuple):
    """What hangs on one lit output."""

    forward_voltage: float  # infinite for an open string
    duty: float


class BoostOutput:
    """Calls `on_drained` when a lit output's pin has fallen out of the range that reads as a short."""

    def __init__(
        self, clock: VirtualClock, parts: Mapping[str, float], on_drained: Callable[[], None]
    ) -> None:
        self._clock = clock
        self._on_drained = on_drained
        self._divider_ohm = parts["r_ovp_top"] + parts["r_ovp_bottom"]
        self._time_constant_s = self._divider_ohm * parts["c_out"]
        self._input_v = parts["v_in"]
        divider_ratio = self._divider_ohm / parts["r_ovp_bottom"]
        self._open_detection_v = _OVP_PIN_OPEN_V * divider_ratio
        self.input_trips_ovp = self._input_v > _OVP_PIN_TRIP_V * divider_ratio
        # A taller string still has its pin at the open level when the output arms open detection.
        self.max_forward_voltage = max(self._open_detection_v, self._input_v) - _LED_PIN_OPEN_V
        self.suspect_duty = 0.0  # the share of the time in which some pin reads as open or short
        self._volts = self._floor_v = self._input_v
        self._load_a = 0.0
        self._since = clock.now()
        self._timer: Appointment | None = None

    def supply(self, loads: Sequence[Load], amperes: float) -> None:
        """From now on feed these loads, each of which takes `amperes` while it is on and conducts."""
        self._drain_until_now()
        self._floor_v, self._load_a, self.suspect_duty = self._input_v, 0.0, 0.0
        for forward_voltage, duty in loads:
            if forward_voltage > self.max_forward_voltage:
                needed_v = self._open_detection_v
                self.suspect_duty = max(self.suspect_duty, duty)
            else:
                needed_v = forward_voltage + _LED_PIN_REGULATED_V
                self._load_a += amperes * duty
            if needed_v > self._floor_v:
                self._floor_v = needed_v
        self._volts = max(self._volts, self._floor_v)
        self._watch_for_shorts(loads)

    def _watch_for_shorts(self, loads: Sequence[Load]) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        headroom_v = _LED_PIN_SHORT_V - _TOLERANCE_V
        shorts = [load for load in loads if self._volts - load.forward_voltage >= headroom_v]
        if not shorts:
            return
        self.suspect_duty = max(self.suspect_duty, *(load.duty for load in shorts))
        first_release_v = max(load.forward_voltage for load in shorts) + headroom_v
        if first_release_v > self._floor_v:
            self._timer = self._clock.after(self._time_to(first_release_v) + TOLERANCE_S, self._on_drained)

    @property
    def _asymptote_v(self) -> float:
        """Where the divider and the loads would take the output, if nothing held it up."""
        return -self._load_a * self._divider_ohm

    def _drain_until_now(self) -> None:
        now = self._clock.now()
        if self._volts > self._floor_v:
            fall = (self._volts - self._asymptote_v) * -math.expm1(
                (self._since - now) / self._time_constant_s
            )
            self._volts = max(self._floor_v, self._volts - fall)
        self._since = now

    def _time_to(self, volts: float) -> float:
        return self._time_constant_s * math.log1p((self._volts - volts) / (volts - self._asymptote_v))
