import pytest

import rohmled
from rohmled.sim.bd9202_registers import RegisterFile
from tests.rigs.boards import FRAMES, chip
from tests.rigs.stacks import on_its_stack

CANDIDATES = [(select, frame) for select in ("high", "low") for frame in FRAMES]
MCP4822 = {"dac": "mcp4822", "supply": "3.3V"}
FTDI_PINS = {"cs": "AD3", "en": "AC0", "fail1": "AC1", "fail2": "AC2", "vset": MCP4822 | {"cs": "AD4"}}
PI_PINS = {
    "cs": "GPIO25",
    "en": "GPIO17",
    "fail1": None,
    "fail2": None,
    "vset": MCP4822 | {"cs": "spidev0.1"},
}
STACKS = {
    "mock": {"pins": FTDI_PINS},
    "ftdi://ftdi:232h/1": {"pins": FTDI_PINS},
    "linux": {"pins": PI_PINS, "spi": {"bus": "spidev0.0"}},
}


@pytest.fixture(autouse=True)
def writes(monkeypatch):
    """Every write that a model takes. None may ever light anything."""
    taken = []
    write = RegisterFile.write

    def record(registers, address, data):
        taken.append((address, data))
        write(registers, address, data)
        assert not any(registers.duties())

    monkeypatch.setattr(RegisterFile, "write", record)
    return taken


def probe(path, adapter="mock", **options):
    if adapter == "mock":
        found = rohmled.probe(path)
    else:
        with on_its_stack(path, **options):
            found = rohmled.probe(path)
    return {name: (framing.select, framing.frame) for name, framing in found.items()}


@pytest.mark.parametrize("adapter", STACKS)
@pytest.mark.parametrize(("select", "frame"), CANDIDATES)
def test_it_finds_every_candidate(board_file, writes, adapter, select, frame):
    path = board_file(
        adapter, panel=chip("BD9202", **STACKS[adapter], sim={"select": select, "frame": frame})
    )
    assert probe(path, adapter) == {"panel": (select, frame)}
    assert all(0x02 <= address <= 0x11 for address, _ in writes[:-2])
    assert writes[-2:] == [(0x00, 0x80), (0x00, 0x00)]  # only once it knows


@pytest.mark.parametrize(("select", "frame"), CANDIDATES)
def test_a_chip_that_is_always_enabled_hears_no_dac_word(board_file, select, frame):
    table = chip("BD9202", pins=FTDI_PINS | {"en": "high"}, sim={"select": select, "frame": frame})
    assert probe(board_file(panel=table)) == {"panel": (select, frame)}


@pytest.mark.parametrize("adapter", STACKS)
@pytest.mark.parametrize("fault", ["cpudo_high", "cpudo_low", "uvlo"])
@pytest.mark.parametrize(("select", "frame"), CANDIDATES[::5])
def test_no_answer_says_what_to_check(board_file, writes, adapter, fault, select, frame):
    sim = {"select": select, "frame": frame, "faults": [fault]}
    path = board_file(adapter, panel=chip("BD9202", **STACKS[adapter], sim=sim))
    with pytest.raises(rohmled.ChipError, match=r"panel: no answer.*VCC.*EN.*CPUDO.*polarity.*Raspberry Pi"):
        probe(path, adapter)
    assert all(0x02 <= address <= 0x11 for address, _ in writes)


def test_what_the_file_says_is_not_believed(board_file):
    spi = {"select": "high", "frame": "R0AAAAAADDDDDDDD", "verify": True}
    table = chip("BD9202", pins={"en": "high"}, spi=spi, sim={"select": "low", "frame": "WAAAAAADDDDDDDD0"})
    assert probe(board_file(panel=table)) == {"panel": ("low", "WAAAAAADDDDDDDD0")}


@pytest.mark.parametrize("select", ["high", "low"])
def test_with_the_kernels_select_the_device_tree_gives_the_polarity(board_file, select):
    pins = PI_PINS | {"cs": "spidev0.0"}
    path = board_file("linux", panel=chip("BD9202", pins=pins, sim={"select": select, "frame": FRAMES[4]}))
    assert probe(path, "linux", cs_high=["spidev0.0"] * (select == "high")) == {"panel": (select, FRAMES[4])}


@pytest.mark.parametrize("enable", [{}, {"en": "shared"}, {"en": "high"}])
@pytest.mark.parametrize("left", CANDIDATES[::3])
@pytest.mark.parametrize("right", CANDIDATES[::4])
def test_chips_on_one_bus_are_told_apart(board_file, enable, left, right):
    truth = {"left": left, "right": right}
    chips = {
        name: chip("BD9202", name, pins=enable, sim={"select": select, "frame": frame})
        for name, (select, frame) in truth.items()
    }
    assert probe(board_file(**chips)) == truth


@pytest.mark.parametrize("select", ["high", "low"])
def test_a_neighbours_answer_is_not_taken_for_a_dead_chips(board_file, select):
    left = chip("BD9202", "left", pins={"en": "high"}, sim={"select": select, "faults": ["uvlo"]})
    right = chip("BD9202", "right", pins={"en": "high"}, sim={"select": select})
    with pytest.raises(rohmled.ChipError, match=r"^left: no answer.*right answered"):
        rohmled.probe(board_file(left=left, right=right))


def test_only_a_bd9202_can_be_probed(board_file):
    path = board_file(panel=chip("BD9202"), lamp=chip("BD9394"))
    assert list(rohmled.probe(path)) == list(rohmled.probe(path, "panel")) == ["panel"]
    with pytest.raises(rohmled.UnsupportedError, match="lamp is not one"):
        rohmled.probe(path, "lamp")
    with pytest.raises(KeyError, match="did you mean panel"):
        rohmled.probe(path, "pannel")
