"""hil/ must fail on a board that is not as its file says, in the test that names the defect."""

import pytest

from tests.rigs.pytest_run import run_hil
from tests.rigs.stacks import EXAMPLES

WALK = "test_each_duty_bit_holds_a_one_and_a_zero"
QUIET = "test_the_fail_pins_stay_quiet_with_every_chip_lit"
LIGHT = "test_the_light_follows_the_duty"

# The example, its `sim` table, a test that must fail, and what that must say.
BROKEN = {
    "stuck_bit": ("bd9202", 'faults = ["stuck_bit"]', WALK, "SETPWM11 reads 00h after a write of 01h"),
    "last_stuck_bit": ("bd9202", 'faults = ["stuck_bit:8"]', WALK, "SETPWM81 reads 00h"),
    "stuck_cpudo": ("bd9202", 'faults = ["cpudo_high"]', LIGHT, "panel does not answer"),
    "open_bd9202": ("bd9202", 'faults = ["led_open:3"]', QUIET, "panel fail2 fault (led_open or led_short)"),
    "open_bd81a74": ("bd81a74", 'faults = ["led_open:4"]', QUIET, "dash fail2 fault"),
    "open_bd9394": ("bd9394", 'faults = ["led_open:3"]', LIGHT, "carry 60, 60, 0, 60 mA"),
    "open_bd6586": ("bd6586", 'faults = ["led_open:2"]', LIGHT, "carry 0, 20, 20 mA"),
    "open_bd94062": ("bd94062", 'faults = ["led_open"]', LIGHT, "carry 0 mA, not 200 mA"),
    "short_bd81a74": ("bd81a74", 'faults = ["led_short:1"]', QUIET, "dash fail2 fault"),
    # Each is one step of the E24 series off.
    "resistor_bd9202": ("bd9202", 'parts = { r_set = "150k" }', LIGHT, "carry 69.5, 69.5"),
    "resistor_bd81a74": ("bd81a74", 'parts = { r_iset = "110k" }', LIGHT, "carry 45.5, 45.5"),
    "resistor_bd9394": ("bd9394", 'parts = { r_iset = "82k" }', LIGHT, "carry 54.9, 54.9"),
    "resistor_bd6586": ("bd6586", 'parts = { r_iset = "22k" }', LIGHT, "carry 21.8, 21.8"),
    "resistor_bd94062": ("bd94062", 'parts = { r_cs = "2R2" }', LIGHT, "carry 182 mA"),
    # This test uses no meter, so only the model's violation can fail it.
    "over_rating": ("bd81a74", 'parts = { r_iset = "51k" }', QUIET, "over_current"),
}
CHIPS = {"bd9202": "panel", "bd81a74": "dash", "bd9394": "lamp", "bd6586": "keys", "bd94062": "bar"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("broken")
    for name, (model, table, _, _) in BROKEN.items():
        example = (EXAMPLES / f"{model}-ftdi.toml").read_text()
        (folder / f"{name}.toml").write_text(f"{example}\n[chips.{CHIPS[model]}.sim]\n{table}\n")
    tests = f"{WALK} or {QUIET} or {LIGHT}"
    return run_hil(folder, folder.glob("*.toml"), "--rohmled-simulate", "-k", tests)


@pytest.mark.parametrize("name", BROKEN)
def test_hil_names_the_defect(run, name):
    model, _, test, message = BROKEN[name]
    assert run.status == pytest.ExitCode.TESTS_FAILED
    assert (
        message
        in run.tests("failed")[f"{test}[{name}]" if test == QUIET else f"{test}[{name}-{CHIPS[model]}]"]
    )
