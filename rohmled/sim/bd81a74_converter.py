"""The BD81A74's converter: how its output rises and drains, and what that puts on the LED pins."""

import math
from collections.abc import Callable, Mapping

from rohmled.sim.clock import VirtualClock
from rohmled.sim.output import LedString, OutputStage
from rohmled.sim.timing import Countdown
from rohmled.sim.wires import Waveform

ASSUMED_PARTS = {"c_out": 40e-6, "v_in": 12.0, "leds_per_string": 5, "led_vf": 3.8}  # the 20 V example
BOOST_TOPOLOGY = 2  # the value of the part `topology` for "boost"
LED_PIN_V = 1.0
EFFICIENCY = 0.8  # as in the datasheet's choice of parts
CYCLES_AFTER_PULSE = 12
COMP_WORKING_V = 1.0  # at which the table tests the COMP currents
DISCHARGE_CURRENT_A = 0.076  # the only point of the curve that the text gives, for a 20 V output
DISCHARGED_SHARE = 3 / 4


class Converter:
    """`pins_low`, `pins_high` and `at_ovp` are as of the last `run`. They mean nothing after `stop`."""

    def __init__(
        self,
        clock: VirtualClock,
        parts: Mapping[str, float],
        figures: Mapping[str, float],
        on_change: Callable[[], None],
        *,
        string_a: float,
        oscillator_hz: float,
    ) -> None:
        self._parts, self._figures = parts, figures
        self._tail_s = CYCLES_AFTER_PULSE / oscillator_hz
        self._boost = parts.get("topology") == BOOST_TOPOLOGY
        limit_a = figures["ocp_v"] / parts["r_cs"] if parts.get("r_cs") else None
        self._output = OutputStage(
            clock,
            parts,
            ASSUMED_PARTS,
            on_change,
            limit_a=limit_a,
            steps_down=not self._boost,
            efficiency=EFFICIENCY,
        )

        self._string = LedString({**ASSUMED_PARTS, **parts}, string_a)
        self._string_a = string_a * figures["led_current_factor"]
        string_v = self._string.voltage(self._string_a)
        self._regulated_v = self._ovp_v = string_v + figures["led_pin_v"]
        self._open_v = string_v + figures["led_open_v"]
        self._short_v, self._pre_boost_v, comp_s = math.inf, 0.0, 0.0
        if parts.keys() >= ASSUMED_PARTS.keys():
            self._short_v = string_v + figures["led_short_v"]
            has_divider = parts.get("r_ovp_top") and parts.get("r_ovp_bottom")
            divider = 1 + parts["r_ovp_top"] / parts["r_ovp_bottom"] if has_divider else 0.0
            self._ovp_v = max(self._regulated_v, figures["ovp_v"] * divider)
            if limit_a and "t_rise" not in parts:
                self._pre_boost_v = min(self._regulated_v, figures["pre_boost_v"] * divider)
                comp_s = parts.get("c_pc", 0.0) * COMP_WORKING_V / -figures["comp_source_a"]
        self._comp = Countdown(clock, comp_s, on_change)
        self._pre_boosted = False

    def current_share(self) -> float:
        return self._string.share_of(self._string_a, self._output.volts, self._figures["led_pin_v"])

    def run(self, pwm: Waveform, strings: float, chasing: bool) -> None:
        """`strings` draw current. `chasing` means that an LED pin stays at 0 V whatever the output does."""
        volts = self._output.volts
        self._pre_boosted |= volts >= self._pre_boost_v
        switching = min(1.0, pwm.duty + self._tail_s / pwm.period) if pwm.pulsing else pwm.duty
        watch: tuple[float, ...] = (self._open_v, self._short_v)
        if not self._pre_boosted:
            switching, watch = 1.0, (self._pre_boost_v, *watch)
        elif self._comp.seconds and not self._comp.expired:
            self._comp.run(switching)
            switching = 0.0
        load_a = strings * self._string_a * pwm.duty if volts > self._regulated_v else 0.0
        target_v = self._ovp_v if chasing else self._regulated_v
        volts = self._output.regulate(target_v, switching, load_a, watch)
        self.pins_low = volts < self._open_v  # a good string's pin is under the threshold of SCP
        self.pins_high = volts >= self._short_v  # it is over the threshold of a short
        self.at_ovp = volts >= self._ovp_v

    def stop(self, shorted: bool) -> None:
        self._pre_boosted = False
        self._comp.reset()
        if self._boost and not shorted and "r_discharge" not in self._parts:
            self._output.regulate(0.0, 0.0)
        else:
            self._output.discharge()

    def discharge_time(self) -> float:
        """What a restart must wait for, at the typical figures; 0 if the board does not say enough."""
        parts, volts = self._parts, ASSUMED_PARTS["leds_per_string"] * ASSUMED_PARTS["led_vf"] + LED_PIN_V
        if "leds_per_string" in parts and "led_vf" in parts:
            volts = parts["leds_per_string"] * parts["led_vf"] + LED_PIN_V
        farads = parts.get("c_out", 0.0)
        if not self._boost:
            return DISCHARGED_SHARE * volts * farads / DISCHARGE_CURRENT_A
        ohms = parts.get("r_discharge", parts.get("r_ovp_top", 0.0) + parts.get("r_ovp_bottom", 0.0))
        drained_v = max(parts.get("v_in", 0.0), (1 - DISCHARGED_SHARE) * volts)
        return ohms * farads * math.log(max(1.0, volts / drained_v))
