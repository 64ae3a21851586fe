"""How far the current may fall just now. No I/O.

Less current means less voltage across the LEDs. Until the output has drained, the LED pins take the
difference, and too much there latches a short.
"""

import math

from rohmled.chips.bd9202 import facts
from rohmled.driver.wiring import Wiring
from rohmled.rules import output

_USED_HEADROOM = 0.85  # the rest is for the current's tolerance and the DAC's rounding
_LEAST_HEADROOM_V = 0.1  # where the strings differ by all that there is


class Ramp:
    """Keeps the current that the output is still charged for. Currents are those of a string."""

    def __init__(self, wiring: Wiring, rated: float) -> None:
        parts, self._clock = facts.REFERENCE_PARTS | wiring.parts, wiring.clock
        ohms = parts["leds_per_string"] * output.led_resistance(parts, rated)
        mismatch = parts["leds_per_string"] * parts.get("led_vf_spread", 0.0)
        headroom = max(facts.LED_SHORT_V.min - facts.LED_PIN_V.max - mismatch, _LEAST_HEADROOM_V)
        self.step = _USED_HEADROOM * headroom / ohms if ohms else math.inf
        self._coulombs_an_ampere = parts["c_out"] * output.CAPACITOR_MARGIN * ohms
        self._divider_amperes = output.lowest_input(parts) / (parts["r_ovp_top"] + parts["r_ovp_bottom"])
        self._charged_for = self._held_at = self._drain = self._since = 0.0

    @property
    def lit(self) -> bool:
        return self._held_at > 0

    def floor(self) -> float:
        """The least current at which a string may be lit now."""
        now = self._clock.now()
        self._charged_for = max(self._held_at, self._charged_for - (now - self._since) * self._drain)
        self._since = now
        return self._charged_for - self.step

    def note(self, amperes: float, duty_sum: float) -> None:
        """From now on the strings carry this current, for these duties together."""
        self.floor()
        self._held_at = amperes if duty_sum else 0.0
        self._charged_for = max(self._charged_for, self._held_at)
        load = amperes * duty_sum * (1 - facts.CURRENT_TOLERANCE) + self._divider_amperes
        self._drain = load / self._coulombs_an_ampere

    def next_step_at(self, fall: float) -> float:
        """When half a step more of this fall is safe, or all of it."""
        return self._since + min(fall, self.step / 2) / self._drain
