"""The steps of a chip that dims by a pin."""

import math

from rohmled.driver.current import Current
from rohmled.driver.dimmer import Dimmer
from rohmled.driver.steps import Steps
from rohmled.driver.wiring import Wiring


class PwmSteps(Steps):
    """Where the board ties the dimming pin high, the enable switches the light, and the duty is 0 or 1."""

    def __init__(self, wiring: Wiring, dimmer: Dimmer, current: Current) -> None:
        super().__init__(wiring, current)
        self.dimmer, self._duty = dimmer, 0.0
        self.darkens_alone = dimmer.pwm is not None

    @property
    def duty(self) -> float:
        return self._duty

    @duty.setter
    def duty(self, duty: float) -> None:
        self._duty = self.dimmer.quantise(duty)

    def duties_around(self, duty: float) -> tuple[float, float]:
        return self.dimmer.around(duty)

    def before_enable(self) -> None:
        self.darken()
        super().before_enable()

    def update(self) -> None:
        self.light()

    def light(self, lack: float = 0.0, window: float = math.inf, *, free: float = 0.0) -> None:
        """Make the duty. If the output lacks some seconds of switching, it must get them within `window`.

        Until it has, the duty is the least that will do, and the chip is not left to the next call.
        `free` is the share of the time for which the converter runs on after its pulses.
        """
        duty = self._duty_to_make()
        if duty and lack > (duty + free) * window:
            duty = self.dimmer.around(min(1.0, lack / window - free))[1]
        self.dimmer.write(duty)
        if duty and lack:
            self.due = self.clock.now() + lack / min(1.0, duty + free)

    def carry_on(self) -> None:
        self.due = math.inf
        self.dimmer.write(self._duty_to_make())

    def _duty_to_make(self) -> float:
        return float(self.trial.setting.duty) if self.trial else self.duty

    def darken(self) -> None:
        self.dimmer.write(0.0)

    def adopt(self, *, own_enable: bool) -> bool:
        self._duty = self.dimmer.adopt()
        return self.duty > 0 or own_enable

    def invalidate_cache(self) -> None:
        self.dimmer.invalidate_cache()
