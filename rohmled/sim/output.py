"""What a chip's converter feeds: a capacitor that charges and drains, and strings of LEDs."""

import math
from collections.abc import Callable, Iterable, Mapping

from rohmled.clock import Appointment
from rohmled.sim.clock import VirtualClock
from rohmled.sim.model import Footprint

# Assumed, since they belong to the board and not to the chip.
_LED_RESISTANCE_OHM = 4.0
_MAX_RESISTIVE_SHARE = 0.25  # of led_vf: an LED made for a high current has less resistance
_EFFICIENCY = 0.9
_NO_DIVIDER_OHM = 1e12

PARTS_OF_A_RISE = frozenset({"c_out", "v_in", "leds_per_string", "led_vf"})


def rated_current(footprint: Footprint, fixed_a: float | None, chip_maximum_a: float) -> float:
    """A string's current at `led_vf`. Give one output's currents; `fixed_a` is None if the host sets it."""
    if fixed_a is not None:
        return fixed_a * footprint.outputs_per_string
    return footprint.max_current or chip_maximum_a * footprint.outputs_per_string


class LedString:
    """LEDs in series, each a straight line through `led_vf` at `rated_a`. `bridged` of them are shorted."""

    def __init__(self, parts: Mapping[str, float], rated_a: float, bridged: int = 0) -> None:
        count, led_vf = max(0, parts["leds_per_string"] - bridged), parts["led_vf"]
        plausible_ohm = _MAX_RESISTIVE_SHARE * led_vf / rated_a if rated_a else math.inf
        self._ohms = count * parts.get("led_resistance", min(_LED_RESISTANCE_OHM, plausible_ohm))
        self._rated_v, self._rated_a = count * led_vf, rated_a

    def voltage(self, amperes: float) -> float:
        volts = self._rated_v + (amperes - self._rated_a) * self._ohms
        return volts if volts > 0 else 0.0

    def share_of(self, amperes: float, volts: float, pin_v: float) -> float:
        """How much of the set `amperes` flows from an output at `volts`, into a sink that needs `pin_v`."""
        lacking_v = self.voltage(amperes) + pin_v - volts
        if lacking_v <= 0:
            return 1.0
        resistive_v = amperes * self._ohms
        return 1 - lacking_v / resistive_v if lacking_v < resistive_v else 0.0


class OutputStage:
    """The output capacitor, with mean currents, so that it never ticks once per PWM period.

    `given` holds the board's parts. `assumed` fills the gaps, at least c_out and v_in, but never makes
    a rise take time. `limit_a` is the inductor's current limit, if known. A boost rests at v_in; a
    converter that `steps_down` rests at 0 V.
    """

    def __init__(
        self,
        clock: VirtualClock,
        given: Mapping[str, float],
        assumed: Mapping[str, float],
        on_change: Callable[[], None],
        *,
        limit_a: float | None = None,
        steps_down: bool = False,
        efficiency: float = _EFFICIENCY,
    ) -> None:
        parts = {**assumed, **given}
        self._clock = clock
        self._on_change = on_change
        self._farads, self._input_v = parts["c_out"], parts["v_in"]
        self._divider_ohm = parts.get("r_ovp_top", _NO_DIVIDER_OHM) + parts.get("r_ovp_bottom", 0.0)
        self._drain_s = self._divider_ohm * self._farads  # the time constant
        self._rise_s = given.get("t_rise")
        self._limit_a = limit_a if given.keys() >= PARTS_OF_A_RISE else None
        self._steps_down, self._efficiency = steps_down, efficiency
        self._rest_v = 0.0 if steps_down else self._input_v
        self.settled_v = self._rest_v  # where it is heading
        self._start_v, self._since = self._rest_v, clock.now()
        self._volts_per_s = 0.0
        self._asymptote_v = 0.0  # where the divider and the load would take it, if nothing held it up
        self._timer: Appointment | None = None
        self._next_v = 0.0  # where it will be when the timer ends

    @property
    def volts(self) -> float:
        start_v = self._start_v
        if start_v == self.settled_v or not (seconds := self._clock.now() - self._since):
            return start_v
        if start_v < self.settled_v:
            volts = start_v + self._volts_per_s * seconds
            return volts if volts < self.settled_v else self.settled_v
        volts = start_v + (start_v - self._asymptote_v) * math.expm1(-seconds / self._drain_s)
        return volts if volts > self.settled_v else self.settled_v

    def regulate(
        self, target_v: float, duty: float, load_a: float = 0.0, watch: Iterable[float] = ()
    ) -> float:
        """From now on the converter runs for `duty` of the time, and the strings take a mean `load_a`.

        Calls `on_change` when a rise ends, and when `volts >= level` changes for a level in `watch`.
        Returns `volts`.
        """
        volts = self.volts
        if self._timer:
            self._timer.cancel()
            self._timer = None
        self.settled_v = settled_v = target_v if duty and target_v > self._rest_v else self._rest_v
        if volts < settled_v and not (full_rise_s := self._rise_time(settled_v)):
            volts = settled_v
        self._start_v, self._since = volts, self._clock.now()
        if volts < settled_v:
            self._volts_per_s = duty * (settled_v - self._rest_v) / full_rise_s
            nearest = settled_v
            for level in watch:
                if volts < level < nearest:
                    nearest = level
            self._arrive_after((nearest - volts) / self._volts_per_s, nearest)
        elif volts > settled_v:
            self._asymptote_v = -load_a * self._divider_ohm
            nearest = settled_v
            for level in watch:
                if nearest < level <= volts:
                    nearest = level
            if nearest > settled_v:
                time_constants = math.log1p((volts - nearest) / (nearest - self._asymptote_v))
                self._arrive_after(time_constants * self._drain_s, math.nextafter(nearest, 0))
        return volts

    def discharge(self) -> None:
        """Stop the converter, and empty the capacitor at once."""
        if self._timer:
            self._timer.cancel()
        self._start_v = self.settled_v = self._rest_v

    def _rise_time(self, target_v: float) -> float:
        """From rest, with the converter running all the time."""
        if self._rise_s is not None:
            return self._rise_s
        if not self._limit_a:
            return 0.0
        # The inductor feeds the output only while the switch is off, which is least at the target.
        off_share = self._input_v / (target_v + self._input_v if self._steps_down else target_v)
        return self._farads * (target_v - self._rest_v) / (self._efficiency * self._limit_a * off_share)

    def _arrive_after(self, seconds: float, volts: float) -> None:
        self._next_v, self._timer = volts, self._clock.after(seconds, self._arrive)

    def _arrive(self) -> None:
        self._start_v, self._since = self._next_v, self._clock.now()  # exactly, whatever the rounding of time
        self._timer = None
        self._on_change()
