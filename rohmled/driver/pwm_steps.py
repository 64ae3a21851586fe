"""The steps of a chip that dims by a pin."""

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
        self.dimmer.write(self.duty)

    def darken(self) -> None:
        self.dimmer.write(0.0)

    def adopt(self, *, own_enable: bool) -> bool:
        self._duty = self.dimmer.adopt()
        return self.duty > 0 or own_enable

    def invalidate_cache(self) -> None:
        self.dimmer.invalidate_cache()
