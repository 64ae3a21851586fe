"""The formulas that several datasheets share. Those of the inductor take its current as continuous."""

import math
from enum import IntEnum


class Topology(IntEnum):
    BUCK_BOOST = 1
    BOOST = 2
    BUCK = 3

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", "-")


def switch_duty(topology: Topology, v_in: float, v_out: float) -> float:
    if topology is Topology.BOOST:
        return max(0.0, 1 - v_in / v_out)
    if topology is Topology.BUCK:
        return min(1.0, v_out / v_in)
    return v_out / (v_in + v_out)


def inductor_current(topology: Topology, v_in: float, v_out: float, i_out: float, efficiency: float) -> float:
    """The mean."""
    gain = {Topology.BOOST: v_out / v_in, Topology.BUCK: 1.0, Topology.BUCK_BOOST: (v_in + v_out) / v_in}
    return gain[topology] * i_out / efficiency


def inductor_ripple(topology: Topology, v_in: float, v_out: float, inductor: float, hertz: float) -> float:
    """From peak to peak."""
    while_on = max(0.0, v_in - v_out) if topology is Topology.BUCK else v_in
    return while_on * switch_duty(topology, v_in, v_out) / (inductor * hertz)


def boost_output_ripple(
    peak: float, i_out: float, hertz: float, c_out: float, r_esr: float, efficiency: float
) -> float:
    return peak * r_esr + i_out / (c_out * efficiency * hertz)


def buck_output_ripple(ripple: float, hertz: float, c_out: float, r_esr: float) -> float:
    """The textbook's, for a datasheet that has none."""
    return ripple * (r_esr + 1 / (8 * hertz * c_out))


def corner_frequency(ohms: float, farads: float) -> float:
    return 1 / (2 * math.pi * ohms * farads)


def divider_ratio(top: float, bottom: float) -> float:
    return (top + bottom) / bottom


def divider_top(bottom: float, volts: float, threshold: float) -> float:
    """The upper resistor that brings `volts` down to `threshold`."""
    return bottom * (volts - threshold) / threshold


def sink_dissipation(pin_volts: float, mismatch: float, strings: int, amperes: float) -> float:
    """The longest string leaves `pin_volts` on its output, and each of the others `mismatch` more."""
    return (pin_volts * strings + mismatch * (strings - 1)) * amperes


def gate_current(c_iss: float, gate_volts: float, hertz: float) -> float:
    return c_iss * gate_volts * hertz
