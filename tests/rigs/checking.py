"""Boards for `check`: each chip with every part given, and with nothing to find."""

import tomllib

from rohmled.board.file.load import describe
from rohmled.tools.check import check_description
from tests.rigs.boards import board_text, chip

_EVERY = {"r_esr": "20m", "ambient_temperature": 25, "theta_ja": 30, "led_vf_spread": "0.1V"}
_PARTS = {
    "BD9202": """r_rt=51k r_brt=51k c_cp1=27p c_cp2=27p cpuvdd=3.3 vcc=24 r_uvlo_top=91k r_uvlo_bottom=10k
        r_pc=300 c_pc=1u efficiency=80% c_iss=500p voltage_rating=63 r_ovp_top=510k r_ovp_bottom=20k r_cs=51m
        inductor=47u c_out=220u v_in=24 leds_per_string=12 led_vf=3.2 current_rating=6""",
    "BD9394": """r_rt=75k c_ss=100n c_auto=1u t_rise=5ms r_fb1=2k c_fb1=2.2u c_fb2=470p vcc=24 c_reg=4.7u
        efficiency=90% c_iss=1n voltage_rating=63 r_ovp_top=160k r_ovp_bottom=10k r_cs=0.2 inductor=100u
        c_out=47u v_in=24 leds_per_string=12 led_vf=3.2 current_rating=3""",
    "BD94062": """r_rt=100k inductor=2.2m v_in=100 v_led=60 vcc=12 c_reg=2.2u r_uvlo_top=240k
        r_uvlo_bottom=10k c_iss=500p c_out=10u current_rating=1 c_qrcomp=220n t_delay_off=0 t_delay_on=0""",
    "BD6586": """vcc=3.6 efficiency=80% voltage_rating=50 inductor=4.7u c_out=2.2u v_in=5 leds_per_string=6
        led_vf=3.2 current_rating=3""",
    "BD81A74": """c_ss=100n c_out=40u topology=buck-boost c_sscg=10n c_in=10u c_reg=2.2u r_pc=5.1k c_pc=10n
        efficiency=80% c_iss=2n voltage_rating=40 r_ovp_top=360k r_ovp_bottom=30k r_cs=75m inductor=22u
        v_in=12 leds_per_string=5 led_vf=3.2 current_rating=5""",
}


def parts(text):
    """From "r_rt=51k c_ss=", where nothing after the sign takes a part away."""
    return {key: value or None for key, _, value in (word.partition("=") for word in text.split())}


def sound(model, changed="", **changes):
    return chip(model, parts=_EVERY | parts(_PARTS[model]) | parts(changed), **changes)


def checked(table, adapter="mock"):
    return check_description(describe(tomllib.loads(board_text({"it": table}, adapter))))["it"]


def messages(report, level):
    return [finding.message for finding in report.findings if finding.level == level]


def says(report, level, *fragments):
    return any(all(part in message for part in fragments) for message in messages(report, level))
