"""What the LX100's datasheet would say. No I/O."""

from rohmled.driver.dimmer import PulseLimits
from rohmled.driver.spec import PWM_FREQUENCY, ChipSpec, Pin, Role, Supply
from rohmled.units import Quantity

ISET_GAIN_V = 1000.0  # amperes x ohms
CURRENT_RANGE_A = (0.005, 0.05)
PULSES = PulseLimits(min_on=10e-6)
EN_LOW_S = 5e-3

SPEC = ChipSpec(
    model="LX100",
    order_suffix="(QFN)?",
    outputs=2,
    ties=(1,),
    supply=Supply((5.0, 24.0)),
    pins={"en": Pin(Role.ENABLE), "pwm": Pin(Role.PWM), "fault": Pin(Role.FAIL, required=False)},
    parts={"r_iset": Quantity("ohm", 1e3, 1e6)},
    options={"pwm_frequency": PWM_FREQUENCY},
)
