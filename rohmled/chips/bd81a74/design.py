"""From targets to a BD81A74's parts. What no formula decides is as on ROHM's reference board."""

import math

from rohmled.chips.bd81a74 import facts
from rohmled.rules import sizing
from rohmled.rules.formulas import Topology
from rohmled.rules.plan import Plan

_REFERENCE = {"c_ss": facts.TYPICAL_C_SS_F, "c_reg": 2.2e-6, "c_in": facts.MIN_C_IN_F, "c_pc": 10e-9}
_RIPPLE_V = 0.5  # by the datasheet's formula, which gives the reference board about that
_INDUCTOR_SEARCH = 30.0  # how far from the ideal, either way


def design(plan: Plan) -> None:
    topology = plan.parts.setdefault("topology", Topology.BUCK_BOOST)
    plan.fit_current("r_iset", facts.r_iset_for, (facts.MIN_CURRENT_A, facts.MAX_CURRENT_A))
    plan.fit_oscillator("r_rt", facts.OSCILLATOR_GAIN, facts.COUNTER_REFERENCE_HZ, facts.OSCILLATOR_RANGE_HZ)
    for part, value in _REFERENCE.items():
        plan.fit(part, value)
    plan.fit("r_pc", 1 / (2 * math.pi * plan.parts["c_pc"] * math.sqrt(math.prod(facts.ZERO_RANGE_HZ))))
    sizing.fit_ovp(plan, facts.OVP_V, facts.MAX_OUTPUT_V, binding=topology != Topology.BOOST)
    if ideal := sizing.ideal_inductor(plan):
        _fit_inductor_and_r_cs(plan, ideal)
        sizing.fit_c_out(plan, _RIPPLE_V)


def _fit_inductor_and_r_cs(plan: Plan, ideal: float) -> None:
    """OCP bounds r_cs, and the two together set the slope: take the sound pair that is nearest the ideal."""
    sheet = plan.sheet()
    steepest = facts.slope_range(sheet["switching_frequency"].typ)[1]

    def pair(inductor: float) -> dict[str, float]:
        by_slope = steepest / facts.sense_slope(sheet["output_voltage"].max, 1.0, inductor)
        most = min(sizing.largest_r_cs(plan, facts.OCP_V.min, inductor), by_slope)
        allowed = [r_cs for r_cs in plan.choices("r_cs", (most / 2, most)) if r_cs <= most]
        return {"inductor": inductor, "r_cs": allowed[-1] if allowed else plan.choices("r_cs")[0]}

    def badness(parts: dict[str, float]) -> tuple[int, int, float]:
        levels = [finding.level for finding in plan.sheet(**parts).findings]
        return levels.count("error"), len(levels), abs(math.log(parts["inductor"] / ideal))

    inductors = plan.choices("inductor", (ideal / _INDUCTOR_SEARCH, ideal * _INDUCTOR_SEARCH))
    best = min(map(pair, inductors), key=badness)
    plan.parts.update(best)
