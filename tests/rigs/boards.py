"""Board files for tests, built from tables."""

import copy
import json

CHIPS = {
    "BD9202": {
        "pins": {"cs": "cs", "en": "en", "vset": "1.65V", "fail1": "fail1", "fail2": "fail2"},
        "parts": {"r_set": "130k"},
    },
    "BD9394": {"pins": {"stb": "stb", "pwm": "pwm", "nadim": "3.5V"}, "parts": {"r_iset": "75k"}},
    "BD94062": {
        "pins": {"pwm": "pwm", "adim": "1.2V", "dutyon": "high", "failb": "failb"},
        "parts": {"r_cs": 2},
    },
    "BD6586": {"pins": {"en1": "en1", "en2": "en2", "pwm": "pwm"}, "parts": {"r_iset": "24k"}},
    "BD81A74": {
        "pins": {key: key for key in ("en", "pwm", "leden1", "leden2", "fail1", "fail2")},
        "parts": {"r_iset": "100k", "r_rt": "27k"},
    },
}
MODELS = list(CHIPS)
# Amperes in each lit string of those boards, by the datasheets' formulas.
AMPERES = {"BD9202": 0.07978, "BD9394": 0.080444, "BD94062": 0.21, "BD6586": 0.02, "BD81A74": 0.05}
# The probe's candidates, for either polarity of the select.
FRAMES = [flag + rest for flag in "RW" for rest in ("0AAAAAADDDDDDDD", "AAAAAA0DDDDDDDD", "AAAAAADDDDDDDD0")]
DAC = {"dac": "mock", "full_scale": "5V"}


def chip(model, prefix="", **changes):
    """A chip's table. Tables in `changes` are merged in, and None removes a key."""
    table = {"model": model, **copy.deepcopy(CHIPS[model])}
    table["pins"] = {key: prefix + pin if pin == key else pin for key, pin in table["pins"].items()}
    for key, value in changes.items():
        table[key] = table.get(key, {}) | value if isinstance(value, dict) else value
    return table


def board_text(chips, adapter="mock", **tables):
    lines = [f"{key} = {_toml(value)}" for key, value in {"adapter": adapter, **tables}.items()]
    for name, table in chips.items():
        lines.append(f"[chips.{json.dumps(name)}]")
        lines += (f"{key} = {_toml(value)}" for key, value in table.items() if value is not None)
    return "\n".join(lines) + "\n"


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(v)}" for key, v in value.items() if v is not None) + " }"
    return json.dumps(value)


_MCP4822 = {"dac": "mcp4822", "cs": "dac", "supply": "3.3V"}
# Each chip, wired in the ways that give its driver the most to do.
VARIED = {
    "BD9202": chip("BD9202", pins={"vset": _MCP4822}, parts={"r_set": "68k"}),
    "BD9202 paired": chip(
        "BD9202", outputs_per_string=2, strings=3, pins={"en": "high"}, spi={"verify": True}
    ),
    "BD9202 blind": chip("BD9202", pins={"vset": DAC}, spi={"readback": False}, max_current="70mA"),
    "BD9394": chip("BD9394", pins={"nadim": _MCP4822 | {"gain": 1.6}}, max_current="100mA"),
    "BD9394 switched": chip("BD9394", pins={"pwm": "high", "nadim": DAC}),
    "BD94062": chip(
        "BD94062", pins={"adim": DAC, "sel": "sel", "dutyon": "dutyon"}, mode="QR", max_current=0.3
    ),
    "BD94062 unprotected": chip(
        "BD94062", pins={"adim": DAC, "dutyon": "dutyon"}, over_duty_protection=False
    ),
    "BD6586": chip("BD6586", strings=2, pins={"iset": DAC}, parts={"r_iset": "470k", "r_dac": "24k"}),
    "BD6586 power": chip("BD6586", strings=3, dimming="power"),
    "BD81A74": chip("BD81A74", strings=2, pins={"sync": "sync"}, parts={"c_out": "40uF"}),
    "BD81A74 unknown clock": chip("BD81A74", parts={"r_rt": None}, sim={"parts": {"r_rt": "3.9k"}}),
}
