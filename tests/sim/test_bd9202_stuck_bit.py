"""The `stuck_bit` fault of the BD9202 model, as a board file names it."""

import pytest

import rohmled

BOARD = """
adapter = "mock"
[chips.panel]
model = "BD9202"
outputs_per_string = {tied}
pins = {{ cs = "cs", en = "en", vset = "1.65V" }}
parts = {{ r_set = "130k" }}
sim.faults = ["{fault}"]
"""
ALL_ONES = [0xFF, 0x03] * 8  # 02h to 11h


def opened(tmp_path, fault, tied=1):
    (tmp_path / "board.toml").write_text(BOARD.format(fault=fault, tied=tied))
    return rohmled.open(tmp_path / "board.toml")


def fill(panel):
    panel.on()
    for address, value in enumerate(ALL_ONES, 2):
        panel.registers[address] = value
    return {register.address: register.value for register in panel.registers if register.address >= 2}


@pytest.mark.parametrize(
    ("fault", "tied", "address"), [("stuck_bit", 1, 0x02), ("stuck_bit:8", 1, 0x10), ("stuck_bit:3", 2, 0x0A)]
)
def test_one_bit_stays_zero(tmp_path, fault, tied, address):
    with opened(tmp_path, fault, tied) as board:
        assert fill(board["panel"]) == {**dict(enumerate(ALL_ONES, 2)), address: 0xFE}


def test_it_dims_its_string_by_one_step_until_cleared(tmp_path):
    with opened(tmp_path, "stuck_bit") as board:
        model = board.sim["panel"]
        fill(board["panel"])
        assert model.currents()[0] / model.currents()[1] == pytest.approx(1022 / 1023)
        model.clear("stuck_bit")
        assert list(fill(board["panel"]).values()) == ALL_ONES


def test_it_needs_a_string_that_exists(tmp_path):
    with pytest.raises(rohmled.BoardError, match="stuck_bit needs the number of a connected string"):
        opened(tmp_path, "stuck_bit:9")
