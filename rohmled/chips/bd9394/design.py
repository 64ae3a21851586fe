"""From targets to a BD9394's parts."""

from functools import partial

from rohmled.chips.bd9394 import facts
from rohmled.rules import sizing
from rohmled.rules.plan import Plan

_OSCILLATOR_HZ = 200e3  # the examples'
_C_SS_F = 100e-9
_C_REG_F = 4.7e-6
_RIPPLE_V = 0.05
_SHORT_MARGIN = 1.25


def design(plan: Plan) -> None:
    plan.pins["nadim"] = nadim = facts.NADIM_UNUSED_FROM_V
    allowed = facts.MIN_CURRENT_A, facts.MAX_CURRENT_A
    plan.fit_current("r_iset", partial(facts.r_iset_for, nadim=nadim), allowed)
    plan.fit_oscillator("r_rt", facts.OSCILLATOR_GAIN, _OSCILLATOR_HZ, facts.OSCILLATOR_RANGE_HZ)
    plan.fit("c_reg", _C_REG_F)
    sizing.fit_ovp(plan, facts.OVP_V, facts.LED_PIN_MAX_V, binding=False)
    _fit_short_level(plan)
    if sizing.fit_inductor(plan):
        plan.fit_at_most("r_cs", sizing.largest_r_cs(plan, facts.OCP_V.min, plan.parts["inductor"]))
        sizing.fit_c_out(plan, _RIPPLE_V)
        sheet = plan.sheet()
        r_fb1 = plan.fit_at_most("r_fb1", sheet["recommended_r_fb1"].typ)
        plan.fit("c_fb1", facts.c_fb1_for(r_fb1, sheet["output_pole"].typ))
        if r_esr := plan.parts.get("r_esr"):
            plan.fit("c_fb2", facts.c_fb2_for(r_fb1, r_esr, plan.parts["c_out"]))
    shortest = facts.soft_start_range(1.0)[0]
    plan.fit_at_least("c_ss", max(_C_SS_F, (facts.rise_time(plan.parts) or 0.0) / shortest))


def _fit_short_level(plan: Plan) -> None:
    """LSP stays open unless the strings differ too much for that."""
    on_pin = plan.sheet().values.get("led_pin_voltage")
    if on_pin and on_pin.max > facts.LED_SHORT_V.min:
        lsp = min(on_pin.max * _SHORT_MARGIN / facts.LSP_GAIN, facts.LSP_RANGE_V[1])
        sizing.fit_divider(plan, "lsp", facts.REG58_V / lsp)
