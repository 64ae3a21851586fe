import json

import pytest
from click.testing import CliRunner

from rohmled.cli import main
from tests.rigs.boards import chip
from tests.rigs.stacks import EXAMPLES

DESIGN = "design bd81a74 --current 50mA --frequency 300kHz --leds-per-string 8 --led-vf 3.2V --v-in 12V"


def run(line, *more, status=0):
    result = CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.fixture
def path(board_file):
    return board_file(dash=chip("BD81A74", parts={"r_iset": "41k"}), keys=chip("BD6586", prefix="k"))


def test_warnings_alone_pass():
    lines = [
        " ".join(line.split())
        for line in run("check --all", EXAMPLES / "bd9202-reference.toml").stdout.splitlines()
    ]
    assert "ovp_voltage 58 V 53.65 V to 62.35 V" in lines
    assert "not checked without r_esr: esr_zero" in lines
    assert "assumed: efficiency is 80 %" in lines
    assert lines[-1].startswith("panel: passed: 0 errors, 3 warnings")


def test_an_error_fails_the_board_but_not_another_chip(path):
    output = run("check", path, status=1).stdout
    assert "error: parts.r_iset: the LED current is 122 mA" in output
    assert "dash: FAILED: 1 error," in output
    assert "keys: passed" in output
    assert "dash" not in run("check", path, "keys").stdout


def test_errors_come_first_and_what_was_left_out_takes_one_line(board_file):
    path = board_file(dash=chip("BD81A74", parts={"r_iset": "41k", "c_in": "1uF"}))
    lines = run("check", path, status=1).stdout.splitlines()
    assert [line.split()[0] for line in lines if line][:4] == ["dash:", "error:", "warning:", "value"]
    (left_out,) = [line for line in lines if "not checked" in line]
    assert "--all" in left_out
    assert lines[-1].startswith("dash: FAILED")


def test_check_as_json(path):
    chips = json.loads(run("check --json", path, status=1).stdout)["chips"]
    assert list(chips["dash"]) == ["model", "values", "spreads", "findings", "skipped", "assumed"]
    assert chips["dash"]["values"]["switching_frequency"] == 300e3
    assert chips["dash"]["spreads"]["switching_frequency"] == pytest.approx([285e3, 315e3])
    assert chips["dash"]["skipped"]["ovp_voltage"] == ["r_ovp_top", "r_ovp_bottom"]
    assert [(list(each), each["level"]) for each in chips["dash"]["findings"]] == [
        (["level", "message"], "error")
    ]
    assert chips["keys"]["values"]["ovp_voltage"] == 25.5


def test_bad_input_to_check(path, tmp_path):
    assert "no chip" in run("check", path, "lamp", status=2).stderr
    assert "no such board file" in run("check", tmp_path / "none.toml", status=2).stderr
    path.write_text("adapter = ")
    assert "not valid TOML" in run("check", path, status=2).stderr


def test_a_design_is_written_once_and_passes(tmp_path):
    path = tmp_path / "dash.toml"
    assert run(DESIGN, "-o", path).stdout == ""
    assert path.read_text() == run(DESIGN).stdout
    run("check", path)
    run(DESIGN, "--series", "E24", "-o", path, status=2)
    assert path.read_text() == run(DESIGN).stdout


def test_design_as_json():
    line = f"{DESIGN} --series E24 --with topology=boost --with r_cs=0.1"
    document = json.loads(run(line, "--json").stdout)
    assert document["board"] == run(line).stdout
    dash = document["chips"]["dash"]
    assert {"r_iset": 100e3, "topology": "boost", "r_cs": 0.1}.items() <= dash["parts"].items()
    assert dash["values"]["led_current"] == 0.05


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("design bd81a74 --current 1A", "outside 20 mA to 120 mA"),
        ("design bd81a74 --current lots", 'write it like "60mA"'),
        ("design bd81a74", "--current"),
        ("design bd0000 --current 50mA", "not a chip"),
        (f"{DESIGN} --with boost", "KEY=VALUE"),
        (f"{DESIGN} --with V_IN=5", "twice"),
        (f"{DESIGN} --with model=x", "unknown key"),
    ],
)
def test_bad_input_to_design(line, words):
    result = run(line, status=2)
    assert words in result.stderr
    assert result.stdout == ""
