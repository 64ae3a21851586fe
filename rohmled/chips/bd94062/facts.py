"""BD94062F, from ROHM's datasheet, revision 002. No I/O."""

from collections.abc import Mapping

from rohmled.chips.dimmer import PulseLimits
from rohmled.chips.spec import COMMON_PARTS, CURRENT, PWM_FREQUENCY, ChipSpec, Choice, Pin, Role, flag
from rohmled.units import Quantity

SENSE_GAIN_QR = 0.7
SENSE_GAIN_CCM = 0.35
# By whether over-duty protection is on, which is DUTYON low.
ADIM_RANGE_V = {True: (0.45, 3.0), False: (0.45, 1.5)}
ADIM_CLAMP_V = {True: 3.2, False: 1.6}
ODP_FREQUENCY_ABOVE_HZ = 50.0
PULSES = {
    True: PulseLimits(duty_below=0.30, reason="while over-duty protection is on (DUTYON low)"),
    False: PulseLimits(),
}
RESTART_S = 0.524  # after VCC, after a fault, and after PWM has been low
RESTART_MARGIN = 1.2  # that timer has no stated tolerance
FAILB_CAUSES = ("cs_ovp", "cs_leb")
MODES = Choice(("QR", "CCM"))

SPEC = ChipSpec(
    model="BD94062",
    order_suffix="F?(G?E2)?",
    outputs=1,
    ties=(1,),
    pins={
        "pwm": Pin(Role.PWM),
        "adim": Pin(Role.ANALOG),
        "sel": Pin(Role.LEVEL, required=False),
        "dutyon": Pin(Role.LEVEL, required=False),
        "failb": Pin(Role.FAIL, required=False),
    },
    parts={
        "r_cs": Quantity("ohm", 10e-3, 100),
        "r_rt": Quantity("ohm", 5e3, 1e6),
        "inductor": COMMON_PARTS["inductor"],
        "v_in": COMMON_PARTS["v_in"],
        "v_led": Quantity("V", 1, 1000),
        "t_delay_off": Quantity("s", 0, 20e-6),
        "t_delay_on": Quantity("s", 0, 20e-6),
    },
    options={"pwm_frequency": PWM_FREQUENCY, "current": CURRENT, "mode": MODES, "over_duty_protection": flag},
)


def sense_voltage(adim: float, *, qr: bool, protected: bool) -> float:
    return min(adim, ADIM_CLAMP_V[protected]) * (SENSE_GAIN_QR if qr else SENSE_GAIN_CCM)


def led_current(adim: float, parts: Mapping[str, float], *, qr: bool, protected: bool) -> float:
    """In QR the two delay terms count where the inductor and both voltages are given."""
    sensed = sense_voltage(adim, qr=qr, protected=protected) / parts["r_cs"]
    if not qr:
        return sensed
    if {"inductor", "v_in", "v_led"} <= parts.keys():
        sensed += (parts["v_in"] - parts["v_led"]) / parts["inductor"] * parts.get("t_delay_off", 0.0)
        sensed -= parts["v_led"] / parts["inductor"] * parts.get("t_delay_on", 0.0)
    return sensed / 2
