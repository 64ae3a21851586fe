"""Parts that only some chips have, named alike on all of those."""

from rohmled.units import Quantity

_KINDS = {
    "vcc": Quantity("V", 1, 100),
    "efficiency": Quantity("%", 0.1, 1),
    "c_iss": Quantity("F", 1e-12, 100e-9),
    "c_reg": Quantity("F", 1e-9, 1e-3),
    "r_pc": Quantity("ohm", 1, 10e6),
    "c_pc": Quantity("F", 1e-12, 1e-3),
    "r_uvlo_top": Quantity("ohm", 1e3, 100e6),
    "r_uvlo_bottom": Quantity("ohm", 500, 1e6),
    "t_rise": Quantity("s", 1e-6, 10),
    "voltage_rating": Quantity("V", 1, 2000),
}


def parts_named(*names: str) -> dict[str, Quantity]:
    return {name: _KINDS[name] for name in names}
