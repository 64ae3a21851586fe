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


def parts(words):
    return dict(word.split("=") for word in words.split())


_STRING = "leds_per_string=12 led_vf=3.2 v_in=24 "
_PANEL = parts(_STRING + "r_set=68k c_out=220u r_cs=51m r_ovp_top=560k r_ovp_bottom=20k c_cp1=27p c_cp2=27p")
_LAMP = parts(_STRING + "r_rt=100k c_ss=100n c_out=47u r_cs=0.2 r_ovp_top=160k r_ovp_bottom=10k")
_LAMP["led_resistance"] = 6
_DASH = parts("leds_per_string=5 led_vf=3.8 v_in=12 c_out=40u r_cs=75m c_ss=100n c_pc=10n r_ovp_bottom=30k")
# Boards that say how their outputs charge and drain.
WITH_OUTPUTS = {
    "BD9202 bulk": chip("BD9202", pins={"vset": _MCP4822}, parts=_PANEL, current="150mA"),
    "BD9202 stubborn": chip(
        "BD9202", pins={"vset": DAC}, parts=_PANEL, sim={"readings": {"pwmrst_clears_latches": False}}
    ),
    "BD9394 estimated": chip("BD9394", pins={"nadim": DAC}, parts=_LAMP),
    "BD9394 measured": chip("BD9394", parts=parts("c_ss=100n t_rise=5ms")),
    "BD9394 slow": chip("BD9394", pins={"nadim": DAC}, parts=_LAMP | {"t_rise": "60ms"}),
    "BD9394 undimmed": chip("BD9394", pins={"pwm": "high", "nadim": DAC}, parts=_LAMP | {"t_rise": "60ms"}),
    "BD9394 always enabled": chip("BD9394", pins={"stb": "high"}, parts=_LAMP),
    "BD94062 smoothed": chip(
        "BD94062",
        pins={"adim": DAC, "sel": "high"},
        parts=parts("inductor=470u v_in=100 leds_per_string=20 led_vf=3 t_delay_off=200n c_out=1u"),
    ),
    "BD6586 boosted": chip(
        "BD6586", dimming="power", parts=parts("leds_per_string=6 led_vf=3.2 v_in=3.6 c_out=2.2u")
    ),
    "BD81A74 estimated": chip("BD81A74", parts=_DASH | {"r_ovp_top": "360k"}, pwm_frequency=100),
    "BD81A74 boost": chip(
        "BD81A74", parts=_DASH | parts("topology=boost r_ovp_top=360k r_discharge=1k t_rise=20ms")
    ),
}

CORNERS = ("typical", "low", "high", 1, 2)


def at_corner(table, corner):
    return table | {"sim": table.get("sim", {}) | {"corner": corner}}


def current_error(table, amperes):
    """How far a string's current may be from this one, by the datasheet's table."""
    if table.get("sim", {}).get("corner", "typical") == "typical":
        return 0.0
    # A BD9202's clamp may cut VSET at 1.8 V. A BD6586's ISET voltage is 0.1 V either way against its DAC.
    share = {"BD9202": 0.16, "BD9394": 0.03, "BD94062": 0.05, "BD6586": 0.05, "BD81A74": 0.05}[table["model"]]
    return share * amperes + (1.05 * 800 * 0.1 * (1 / 24e3 + 1 / 470e3) if "iset" in table["pins"] else 0.0)
