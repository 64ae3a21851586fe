"""From targets to a BD9202's parts. What no formula decides is as on ROHM's reference board."""

import math
from functools import partial

from rohmled.chips.bd9202 import facts
from rohmled.driver.spec import CURRENT
from rohmled.rules import sizing
from rohmled.rules.plan import Plan

_OSCILLATOR_HZ = 600e3
_C_CP_F = 27e-12
_C_PC_F = 1e-6
_RIPPLE_V = 0.05


def design(plan: Plan) -> None:
    plan.pins["vset"] = "VREF"
    plan.fit_current("r_set", partial(facts.r_set_for, vset=facts.VREF_V), (CURRENT.low, facts.MAX_CURRENT_A))
    plan.fit_oscillator("r_rt", facts.OSCILLATOR_GAIN, _OSCILLATOR_HZ, facts.OSCILLATOR_RANGE_HZ)
    _fit_pwm_clock(plan)
    plan.parts.setdefault("c_cp1", _C_CP_F)
    plan.parts.setdefault("c_cp2", _C_CP_F)
    sizing.fit_ovp(plan, facts.OVP_V, facts.LED_PIN_MAX_V, binding=True, usable=facts.OPEN_SHARE)
    sizing.fit_uvlo(plan, "supply_voltage", facts.UVLO_V.max + facts.UVLO_HYSTERESIS_V.max)
    if sizing.fit_inductor(plan):
        plan.fit_at_most("r_cs", sizing.largest_r_cs(plan, facts.OCP_V.min, plan.parts["inductor"]))
        sizing.fit_c_out(plan, _RIPPLE_V)
        c_pc = plan.fit("c_pc", _C_PC_F)
        plan.fit("r_pc", 1 / (2 * math.pi * c_pc * plan.sheet()["lc_resonance"].typ))


def _fit_pwm_clock(plan: Plan) -> None:
    slowest, fastest = facts.PWM_CLOCK_RANGE_HZ
    hertz = plan.pwm_frequency or _OSCILLATOR_HZ / facts.PWM_STEPS
    plan.require("pwm_frequency", hertz, (slowest / facts.PWM_STEPS, fastest / facts.PWM_STEPS))
    bounds = facts.OSCILLATOR_GAIN / fastest, facts.OSCILLATOR_RESISTOR_RANGE_OHM[1]
    plan.fit("r_brt", facts.OSCILLATOR_GAIN / (hertz * facts.PWM_STEPS), bounds)
