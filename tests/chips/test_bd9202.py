import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rohmled
from rohmled.chips.bd9202.frame import Frame
from tests.rigs.boards import AMPERES, DAC, chip
from tests.rigs.spies import Bus, order, pin_changes

FRAME = "R0AAAAAADDDDDDDD"  # in which a write reads as its address and its data, in hex
LIT = AMPERES["BD9202"]


def bare(**options):
    bus = Bus()
    panel = rohmled.BD9202(bus, frame=FRAME, readback=False, **options)
    panel.on()
    bus.transactions.clear()
    return panel, bus.transactions


class TestWhatIsSent:
    def test_datasheet_example_of_led3_and_led8_fully_on(self):
        panel, sent = bare()
        panel.set_duties([0, 0, 1, 0, 0, 0, 0, 1])
        assert sent == [["0184"]]

    def test_datasheet_example_of_40_and_80_percent(self, one):
        _, panel, model = one("BD9202")
        panel.on()
        panel.channels[3].duty = 0.4
        panel.channels[8].duty = 0.8
        held = {address: value for address, value in enumerate(model.registers) if value}
        assert held == {0x00: 0x01, 0x06: 0x99, 0x07: 0x01, 0x10: 0x33, 0x11: 0x03}

    def test_only_what_changed_in_one_transaction(self):
        panel, sent = bare()
        panel.duty = 0.4
        panel.duty = 0.4
        panel.set_duties([0.4] * 7 + [0.41])
        assert [len(frames) for frames in sent] == [16, 1]
        assert sent[1] == ["10A3"]

    def test_low_byte_first_when_rising_and_high_byte_first_when_falling(self):
        panel, sent = bare()
        for code in (0x0FF, 0x100, 0x0FF):
            panel.channels[1].duty = code / 1024
        assert sent[1:] == [["0200", "0301"], ["0300", "02FF"]]

    def test_the_duty_is_loaded_before_leden_clears(self):
        panel, sent = bare()
        for duty in (0.8, 1, 0.4):
            panel.channels[1].duty = duty
        assert sent[1:] == [["0101"], ["0301", "0299", "0100"]]

    def test_a_constructor_sends_nothing(self):
        bus = Bus()
        rohmled.BD9202(bus, frame=FRAME).duty = 0.5
        assert bus.transactions == []


def test_no_string_flashes_between_two_updates(one):
    _, panel, model = one("BD9202")
    panel.on()
    rng, seen = random.Random(1), []
    model._listen(lambda: seen.append(model.currents()))
    for _ in range(200):
        before = model.currents()
        seen.clear()
        panel.set_duties([rng.choice([0, 1, rng.random(), rng.random()]) for _ in range(8)])
        ceilings = list(map(max, before, model.currents()))
        assert all(now <= most for currents in seen for now, most in zip(currents, ceilings, strict=True))


def test_full_duty_is_truly_full(one):
    _, panel, model = one("BD9202")
    panel.on()
    panel.set_duties([1, 0.9999, *[0] * 6])
    assert model.currents()[:2] == pytest.approx([LIT, LIT * 1023 / 1024])


def test_paired_outputs(one):
    _, panel, model = one("BD9202", outputs_per_string=2, max_current="160mA")
    panel.set_duties([1, 0.5, 0, 0.25])
    panel.on()
    assert model.registers[0] == 0x03
    assert panel.current == pytest.approx(2 * LIT)
    assert model.currents() == pytest.approx([2 * LIT, LIT, 0, LIT / 2])


def test_paired_outputs_are_never_lit_singly_after_an_unnoticed_reset(one):
    _, panel, model = one("BD9202", outputs_per_string=2)
    panel.on()
    model.inject("uvlo")
    model.clear()
    panel.duty = 1
    assert model.currents() == pytest.approx([2 * LIT] * 4)


def test_outputs_without_a_string_stay_dark(one):
    _, panel, model = one("BD9202", strings=5)
    panel.on()
    panel.duty = 1
    assert model.currents() == pytest.approx([LIT] * 5 + [0] * 3)
    assert len(panel.channels) == 5


class TestCurrent:
    @pytest.mark.parametrize(
        ("vset", "r_set", "amperes"),
        [("1.65V", "130k", 0.0798), ("VREF", "68k", 0.1371), ("2.4V", "130k", 0.0984)],
    )
    def test_fixed(self, one, vset, r_set, amperes):
        _, panel, model = one("BD9202", pins={"vset": vset}, parts={"r_set": r_set})
        panel.duty = 1
        panel.on()
        assert [panel.current, model.currents()[0]] == pytest.approx([amperes] * 2, abs=5e-5)

    def test_the_reference_resistor_is_capped_at_the_absolute_maximum(self, one):
        _, panel, model = one("BD9202", pins={"vset": DAC}, parts={"r_set": "68k"})
        panel.duty = 1
        panel.on()
        with pytest.raises(ValueError, match=r"173 mA is out of reach.*to 150 mA"):
            panel.current = 0.173
        panel.current = 0.150
        assert 0.1499 < model.currents()[0] <= 0.150

    def test_vset_is_up_only_while_en_is(self, one):
        _, panel, model = one("BD9202", pins={"vset": DAC}, current="79.78mA")
        changes = pin_changes(model)
        panel.on()
        panel.off()
        assert order(changes) == [("en", 1), ("vset", 1.65), ("vset", 0), ("en", 0)]


def test_registers_left_by_someone_else_are_cleared(one):
    _, panel, model = one("BD9202")
    model.registers[2:] = [0xFF, 0x03] * 8
    panel.on()
    assert model.registers == [0x01] + [0] * 17


class TestRegisters:
    @pytest.fixture
    def lit(self, one):
        _, panel, model = one("BD9202")
        panel.on()
        return panel, model

    def test_all_eighteen_have_their_datasheet_names(self, lit):
        names = ["PWMCNT", "LEDEN", *(f"SETPWM{led}{half}" for led in range(1, 9) for half in (1, 2))]
        assert [(register.address, register.name) for register in lit[0].registers] == list(enumerate(names))

    def test_fields_are_decoded_and_unused_bits_masked(self, lit):
        register = lit[0].registers["pwmcnt"]
        assert (register.value, register.fields) == (0x01, {"PWMRST": 0, "PARADRV": 0, "PWMEN": 1})

    def test_the_cache_follows_a_write_by_name(self, lit):
        panel, model = lit
        panel.registers["LEDEN"] = {"LED3EN": 1, "LED8EN": 1}
        assert (model.registers[1], panel.channels[3].duty, panel.status().state) == (0x84, 1, "ok")
        panel.duty = 0
        assert not any(model.currents())

    def test_the_cache_follows_a_logic_reset(self, lit):
        panel, model = lit
        panel.duty = 0.5
        panel.registers["PWMCNT"] = 0x80
        assert (panel.duty, panel.status().state) == (0, "ok")
        panel.duty = 0.5
        assert model.currents() == pytest.approx([LIT / 2] * 8)

    @pytest.mark.parametrize("key", [0x12, 0x3F, 0x40, -1, "SETPWM91", True, None, 1.0])
    def test_nothing_beyond_11h_can_be_reached(self, key):
        panel, sent = bare()
        with pytest.raises(LookupError, match="00h to 11h"):
            panel.registers[key] = 0
        with pytest.raises(rohmled.Error):
            panel.registers[key]
        assert sent == []

    @pytest.mark.parametrize("value", [0x100, -1, 0x04, 1.0, {"PWMLED1": 4}, {"PWMEN": 1}])
    def test_a_value_that_does_not_fit(self, value):
        panel, sent = bare()
        with pytest.raises(rohmled.Error):
            panel.registers["SETPWM12"] = value
        assert sent == []


class TestFrames:
    @given(
        st.permutations("0AAAAAADDDDDDDDX"), st.sampled_from("RW"), st.integers(0, 0x11), st.integers(0, 255)
    )
    def test_any_spelling_puts_each_bit_in_its_place(self, letters, flag, address, value):
        spelling = "".join(letters).replace("X", flag)
        bits = {"A": iter(f"{address:06b}"), "D": iter(f"{value:08b}"), "0": iter("0")}
        bits[flag] = iter("1" if flag == "W" else "0")
        expected = int("".join(next(bits[letter]) for letter in spelling), 2).to_bytes(2)
        assert Frame(spelling).writes[address][value] == expected

    @pytest.mark.parametrize(
        "spi",
        [
            {"select": "low", "frame": "WAAAAAADDDDDDDD0"},
            {"frame": "AAAAAAR0DDDDDDDD", "mode": 3, "clock": "10MHz"},
            {"frame": "DDDDDDDD0AAAAAAR", "readback": False},
            {"bit_order": "lsb", "verify": True},
        ],
    )
    def test_the_board_file_can_describe_other_silicon(self, one, spi):
        _, panel, model = one("BD9202", spi=spi)
        panel.duty = 0.5
        panel.on()
        assert model.currents() == pytest.approx([LIT / 2] * 8)


class TestReadBack:
    @pytest.mark.parametrize("fault", ["cpudo_low", "cpudo_high", "uvlo"])
    def test_a_chip_that_does_not_answer_is_not_lit(self, one, fault):
        _, panel, model = one("BD9202", sim={"faults": [fault]})
        panel.duty = 1
        with pytest.raises(rohmled.ChipError, match=r"does not answer.*rohmled probe"):
            panel.on()
        assert (panel.status().state, any(model.currents())) == ("fault", False)

    def test_without_read_back_cpudo_does_not_matter(self, one):
        board, panel, model = one("BD9202", spi={"readback": False}, sim={"faults": ["cpudo_low"]})
        panel.duty = 1
        panel.on()
        board.sleep(2)
        assert (panel.status().state, panel.registers["LEDEN"].value) == ("ok", 0xFF)
        assert all(model.currents())

    def test_verification_catches_a_write_that_did_not_take(self, one):
        _, panel, model = one("BD9202", spi={"verify": True})
        panel.on()
        model.inject("tsd")
        with pytest.raises(rohmled.ChipError, match=r"SETPWM11 reads ..h after a write of 99h"):
            panel.channels[1].duty = 0.4

    def test_a_short_reply_is_an_adapter_error(self):
        bus = Bus()
        bus.exchange = lambda frames: [b"\0"] * len(frames)
        with pytest.raises(rohmled.AdapterError, match="short reply"):
            rohmled.BD9202(bus, frame=FRAME).on()


def test_chips_on_one_bus_hear_only_their_own_frames(open_board):
    board = open_board(a=chip("BD9202", "a"), b=chip("BD9202", "b", spi={"select": "low"}))
    for name, duty in (("a", 0.25), ("b", 0.5)):
        board[name].on()
        board[name].duty = duty
    assert board.sim["a"].currents() == pytest.approx([LIT / 4] * 8)
    assert board.sim["b"].currents() == pytest.approx([LIT / 2] * 8)


@pytest.mark.parametrize(
    "duties", [[0.5] * 7, [0.5] * 9, [0.5] * 7 + [1.5], [0.5] * 7 + [None], 0.5, "12345678"]
)
def test_bad_duties_change_nothing(duties):
    panel, sent = bare()
    with pytest.raises(rohmled.RangeError, match="BD9202"):
        panel.set_duties(duties)
    assert (sent, panel.duty) == ([], 0)


@pytest.mark.parametrize("number", [0, 9, -1, True, "1"])
def test_channels_count_from_1_to_8(number):
    with pytest.raises(IndexError, match="1 to 8"):
        bare()[0].channels[number]


def test_a_program_may_subclass_a_driver_and_mock_its_methods(mocker):
    class Labelled(rohmled.BD9202):
        pass

    options = {"frame": "R0AAAAAADDDDDDDD", "readback": False}
    own, plain = Labelled(mocker.Mock(), **options), rohmled.BD9202(mocker.Mock(), **options)
    own.label = "left"
    on = mocker.patch.object(plain, "on")
    plain.on()
    assert (own.label, on.call_count) == ("left", 1)


def test_paradrv_set_by_hand_lights_no_output_without_a_string(one):
    _, panel, model = one("BD9202", strings=7)
    panel.on()
    panel.registers["PWMCNT"] = {"PARADRV": 1}
    panel.duty = 0.5
    assert [amperes > 0 for amperes in model.currents()] == [True] * 7 + [False]
