"""The BD9202 model, driven through its wires. Expected values are typed from the datasheet."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rohmled.errors import BoardError
from rohmled.sim.bd9202 import BD9202Model
from rohmled.sim.clock import VirtualClock
from rohmled.sim.model import Footprint, SerialPort
from rohmled.sim.wires import HIGH, AnalogWire, Burst, LogicWire, OpenDrainWire, SpiBus

FULL = 0.07978  # 1.65 V / (130k + 20k) x 7980 - 8 mA
DARK = [0.0] * 8
CLEARED = [0] * 18
FILTER = 54e-6  # 27 pF x 2 V / 1 uA
PERIOD = 1024 / (3.04e7 / 51)
NO_FAIL, FAIL1, FAIL2 = set(), {1}, {2}


class Bench:
    """One chip, enabled and ready unless `enable` is false. `read` and `write` speak the default frame."""

    def __init__(
        self,
        *,
        vset=1.65,
        dac=False,
        parts=(),
        frame="R0AAAAAADDDDDDDD",
        select_high=True,
        mode=0,
        lsb_first=False,
        enable=True,
        en_tied=False,
        **footprint,
    ):
        self.clock, self.bus = VirtualClock(), SpiBus()
        self.select_high, self.mode = select_high, mode
        self.cs = LogicWire()
        self.cs.drive(not select_high)
        self.en = LogicWire(HIGH, tied=True) if en_tied else LogicWire()
        self.vset = None if vset is None else AnalogWire(0.0 if dac else vset, tied=not dac)
        self.fail = {1: OpenDrainWire(), 2: OpenDrainWire()}
        self.model = BD9202Model(
            self.clock,
            Footprint(
                parts={"r_set": 130e3, "c_out": 220e-6, **dict(parts)},
                logic={"cs": self.cs, "en": self.en},
                analog={"vset": self.vset} if self.vset else {},
                fail={"fail1": self.fail[1], "fail2": self.fail[2]},
                serial=SerialPort(self.bus, select_high, frame, mode, lsb_first),
                **footprint,
            ),
        )
        if enable and not en_tied:
            self.enable()
        if enable and dac:
            self.vset.set(vset)

    def enable(self):
        self.en.drive(True)
        self.wait(1e-3)

    def wait(self, seconds):
        self.clock.sleep(seconds)

    def wait_for_phase(self, phase, period=PERIOD):
        self.wait((phase * period - self.clock.now()) % period)

    def burst(self, bits, length=16, frequency=1e6, mode=None):
        reply = self.bus.transfer(Burst(bits, length, frequency, self.mode if mode is None else mode))
        self.wait(length / frequency)
        return reply

    def select(self, selected):
        self.cs.drive(selected == self.select_high)

    def send(self, bits, length=16, **burst):
        self.select(True)
        reply = self.burst(bits, length, **burst)
        self.select(False)
        return reply

    def write(self, address, data):
        self.send(address << 8 | data)

    def read(self, address):
        return self.send(0x8000 | address << 8) & 0xFF

    def pwm(self, output, code):
        self.write(2 * output, code & 0xFF)
        self.write(2 * output + 1, code >> 8)
        self.write(0x00, 0x01)

    def reset(self):
        self.write(0x00, 0x80)
        self.write(0x00, 0x00)

    def failing(self):
        return {pin for pin, wire in self.fail.items() if not wire.high}

    def failing_after(self, seconds):
        self.wait(seconds)
        return self.failing()

    def falls_after(self, seconds, pins):
        """Whether exactly these pins fall, within 1 % of that time."""
        return (self.failing_after(seconds * 0.99), self.failing_after(seconds * 0.02)) == (NO_FAIL, pins)

    def rules(self):
        return [violation.rule for violation in self.model.violations]


def lit(shares, full=FULL, places=8):
    return pytest.approx([shares.get(string, 0) * full for string in range(1, places + 1)])


@pytest.fixture
def bench():
    return Bench()


class TestRegisters:
    def test_it_starts_cleared_and_dark(self, bench):
        assert (bench.model.registers, bench.model.currents(), bench.failing()) == (CLEARED, DARK, NO_FAIL)

    def test_its_public_surface(self, bench):
        public = {name for name in dir(bench.model) if name.islower() and not name.startswith("_")}
        assert public == {"currents", "inject", "clear", "violations", "corner", "registers"}

    def test_only_the_used_bits_are_kept(self, bench):
        bench.write(0x00, 0x7F)
        for address in range(0x01, 0x12):
            bench.write(address, 0xFF)
        assert bench.model.registers == [0x03, 0xFF] + [0xFF, 0x03] * 8

    @pytest.mark.parametrize(("address", "used"), [(0x00, 0x83), (0x03, 0x03), (0x11, 0x03)])
    def test_unused_bits_read_as_fixed_junk(self, bench, address, used):
        junk = bench.read(address)
        bench.write(address, 0x7E)
        assert junk not in (0, 0xFF & ~used)
        assert bench.read(address) == junk | 0x02

    def test_the_steady_example(self, bench):
        bench.write(0x01, 0x84)
        assert bench.model.currents() == lit({3: 1, 8: 1})

    def test_the_dimming_example(self, bench):
        for address, data in [(0x06, 0x99), (0x07, 0x01), (0x10, 0x33), (0x11, 0x03)]:
            bench.write(address, data)
        assert bench.model.currents() == DARK
        bench.write(0x00, 0x01)
        assert bench.model.currents() == lit({3: 409 / 1024, 8: 819 / 1024})

    @pytest.mark.parametrize("output", range(1, 9))
    @pytest.mark.parametrize("code", [0, 1, 2, 3, 1020, 1021, 1022, 1023])
    def test_a_code_is_the_pulse_width_in_clocks(self, bench, output, code):
        bench.pwm(output, code)
        assert bench.model.currents() == lit({output: code / 1024})

    @pytest.mark.parametrize(("pwmen", "leden", "share"), [(0, 0, 0), (0, 1, 1), (1, 0, 0.25), (1, 1, 1)])
    def test_leden_overrides_pwm(self, bench, pwmen, leden, share):
        bench.pwm(1, 256)
        bench.write(0x01, 0x01)
        bench.write(0x00, pwmen)
        bench.write(0x01, leden)
        assert bench.model.currents() == lit({1: share})

    def test_paradrv_makes_even_outputs_follow_odd_ones(self, bench):
        for output, code in {1: 256, 2: 512, 4: 512}.items():
            bench.pwm(output, code)
        bench.write(0x01, 0b1001_0000)
        bench.write(0x00, 0x03)
        assert bench.model.currents() == lit({1: 0.25, 2: 0.25, 5: 1, 6: 1})

    def test_pwmrst_holds_everything_else_cleared_until_written_0(self, bench):
        bench.pwm(1, 512)
        bench.write(0x00, 0x83)
        bench.write(0x01, 0xFF)
        assert bench.model.registers == [0x80] + [0] * 17
        assert (bench.model.currents(), bench.read(0x00) & 0x83) == (DARK, 0x80)
        bench.write(0x00, 0x00)
        bench.write(0x01, 0x01)
        assert bench.model.currents() == lit({1: 1})

    def test_listeners_see_the_value_between_two_bytes_but_hear_of_no_read(self, bench):
        bench.pwm(1, 0x0FF)
        codes = []
        bench.model._listen(lambda: codes.append(round(bench.model.currents()[0] / FULL * 1024)))
        bench.write(0x03, 0x01)
        bench.read(0x03)
        bench.write(0x02, 0x00)
        assert codes == [0x1FF, 0x100]

    def test_registers_survive_en_low_and_light_again(self, bench):
        bench.write(0x01, 0x01)
        bench.en.drive(False)
        assert (bench.model.currents(), bench.model.registers[0x01]) == (DARK, 0x01)
        bench.en.drive(True)
        assert bench.model.currents() == lit({1: 1})


class TestCurrent:
    @pytest.mark.parametrize(
        ("vset", "r_set", "milliamperes"),
        [
            (1.65, 130e3, 79.78),
            (0.9, 130e3, 39.88),
            (2.0, 130e3, 98.4),
            (2.4, 130e3, 98.4),
            (None, 130e3, 77.12),
            (None, 68e3, 137.0909),
            (0.9, 1e6, 0),
        ],
    )
    def test_the_formula_with_its_clamp_and_vref(self, vset, r_set, milliamperes):
        bench = Bench(vset=vset, parts={"r_set": r_set})
        bench.write(0x01, 0x01)
        assert bench.model.currents() == lit({1: 1}, milliamperes / 1e3)

    def test_it_follows_vset(self):
        bench = Bench(dac=True)
        bench.write(0x01, 0x01)
        bench.vset.set(1.0)
        assert bench.model.currents() == lit({1: 1}, 0.0452)

    def test_tied_outputs_add_up(self):
        bench = Bench(outputs_per_string=2)
        bench.write(0x00, 0x02)
        bench.write(0x01, 0x04)
        assert bench.model.currents() == lit({2: 2}, places=4)


class TestSerialPort:
    @pytest.mark.parametrize(
        ("port", "write", "read", "reply"),
        [
            ({}, 0x0699, 0x8600, 0xFF99),
            ({"select_high": False, "mode": 3}, 0x0699, 0x8600, 0xFF99),
            ({"frame": "W0AAAAAADDDDDDDD"}, 0x8699, 0x0600, 0xFF99),
            ({"frame": "AAAAAAR0DDDDDDDD"}, 0x1899, 0x1A00, 0xFF99),
            ({"frame": "RAAAAAADDDDDDDD0"}, 0x0D32, 0x8C00, 0xFF33),
            ({"frame": "DDDDDDDDR0AAAAAA"}, 0x9906, 0x0086, 0xFFFF),
            ({"frame": "R0AAAAADDDDADDDD"}, 0x0729, 0x8600, 0xFFF9),
        ],
    )
    def test_99h_at_06h_in_each_frame(self, port, write, read, reply):
        bench = Bench(**port)
        bench.send(write)
        assert bench.send(read) == reply
        assert bench.model.registers == [0] * 6 + [0x99] + [0] * 11

    def test_lsb_first_reverses_each_byte(self):
        bench = Bench(lsb_first=True)
        bench.send(0b0110_0000_1100_1000)
        assert bench.model.registers[0x06] == 0x13
        assert bench.send(0b0110_0001_0000_0000) == 0b1111_1111_1100_1000

    @given(st.sets(st.integers(1, 15)), st.integers(0, 255))
    def test_a_frame_may_come_in_any_bursts(self, cuts, data):
        bench = Bench()
        for word in (0x0400 | data, 0x8400):
            bench.select(True)
            reply, start = 0, 0
            for end in [*sorted(cuts), 16]:
                length = end - start
                reply = reply << length | bench.burst(word >> (16 - end) & (1 << length) - 1, length)
                start = end
            bench.select(False)
        assert reply == 0xFF00 | data

    def test_a_write_takes_effect_at_deselect(self, bench):
        bench.select(True)
        bench.burst(0x0184)
        assert bench.model.registers == CLEARED
        bench.select(False)
        assert bench.model.registers[0x01] == 0x84

    def test_empty_pulses_and_clocks_while_deselected_do_nothing(self, bench):
        bench.select(True)
        bench.select(False)
        bench.burst(0x01FF, frequency=20e6, mode=1)
        assert bench.burst(0x8100) == 0xFFFF
        assert bench.read(0x01) == 0x00

    def test_it_is_deaf_while_en_is_low(self):
        bench = Bench(enable=False)
        bench.write(0x01, 0x01)
        assert (bench.read(0x01), bench.model.registers) == (0xFF, CLEARED)

    @pytest.mark.parametrize(("delay", "kept"), [(0, 0), (0.99e-3, 0), (1e-3, 1)])
    def test_frames_in_the_first_millisecond_are_lost(self, bench, delay, kept):
        bench.en.drive(False)
        bench.en.drive(True)
        bench.wait(delay)
        bench.write(0x01, 0x01)
        assert bench.model.registers[0x01] == kept

    def test_a_reset_loses_the_frame_in_progress(self, bench):
        bench.select(True)
        bench.burst(0x0101)
        bench.model.inject("uvlo")
        bench.model.clear()
        bench.select(False)
        assert bench.model.registers == CLEARED

    @pytest.mark.parametrize(("fault", "level"), [("cpudo_high", 0xFFFF), ("cpudo_low", 0x0000)])
    def test_a_stuck_cpudo_spoils_reads_only(self, bench, fault, level):
        bench.model.inject(fault)
        bench.write(0x01, 0x84)
        assert (bench.send(0x8100), bench.burst(0x8100)) == (level, level)
        bench.model.clear()
        assert bench.read(0x01) == 0x84

    @pytest.mark.parametrize("frame", ["", "R0AAAAAADDDDDDD", "RWAAAAAADDDDDDDD", "R0AAAAAADDDDDDDX"])
    def test_a_malformed_frame_is_refused(self, frame):
        with pytest.raises(BoardError, match="six A"):
            Bench(frame=frame)

    def test_a_footprint_without_a_port_is_refused(self):
        with pytest.raises(BoardError, match="serial port"):
            BD9202Model(VirtualClock(), Footprint(parts={"r_set": 130e3}))


LATCHING = [("ovp", None, FAIL1), ("ocp", None, FAIL1), ("led_open", 3, FAIL2), ("led_short", 3, FAIL2)]


class TestProtection:
    @pytest.fixture
    def bench(self):
        bench = Bench()
        bench.write(0x01, 0xFF)
        return bench

    @pytest.mark.parametrize("fault", ["uvlo", "vreg_uvlo", "tsd"])
    def test_a_shutdown_resets_the_logic_and_flags_nothing(self, bench, fault):
        bench.model.inject(fault)
        bench.write(0x01, 0x01)
        assert (bench.model.registers, bench.model.currents()) == (CLEARED, DARK)
        assert (bench.failing_after(1), bench.read(0x01)) == (NO_FAIL, 0xFF)
        bench.model.clear()
        assert (bench.read(0x01), bench.model.currents()) == (0x00, DARK)
        bench.write(0x01, 0x01)
        assert bench.model.currents() == lit({1: 1})

    @pytest.mark.parametrize(("fault", "string", "pins"), LATCHING)
    def test_a_fault_latches_after_its_filter_time(self, bench, fault, string, pins):
        bench.model.inject(fault, string)
        assert bench.falls_after(FILTER, pins)
        bench.model.clear()
        assert (bench.failing_after(100), bench.read(0x02), bench.model.registers[0x01]) == (pins, 0, 0xFF)
        assert bench.model.currents() == pytest.approx([FULL] * 8 if fault == "ocp" else DARK)

    @pytest.mark.parametrize(("fault", "string", "pins"), LATCHING)
    def test_cp1_times_fail1_and_cp2_times_fail2(self, fault, string, pins):
        bench = Bench(parts={"c_cp1": 1e-9, "c_cp2": 10e-9})
        bench.write(0x01, 0xFF)
        bench.model.inject(fault, string)
        assert bench.falls_after(2e-3 if pins == FAIL1 else 20e-3, pins)

    @pytest.mark.parametrize(("fault", "string"), [("ovp", None), ("ocp", None), ("led_short", 3)])
    def test_glitches_shorter_than_the_filter_do_not_add_up(self, bench, fault, string):
        for _ in range(3):
            bench.model.inject(fault, string)
            bench.wait(50e-6)
            bench.model.clear()
        assert bench.failing_after(1) == NO_FAIL

    @pytest.mark.parametrize(("fault", "string", "pins"), LATCHING)
    @pytest.mark.parametrize("reset", ["pwmrst", "en", "uvlo", "vreg_uvlo", "tsd"])
    def test_a_logic_reset_clears_the_latch(self, bench, fault, string, pins, reset):
        bench.model.inject(fault, string)
        assert bench.failing_after(1e-3) == pins
        if reset == "pwmrst":
            bench.write(0x00, 0x80)
        elif reset == "en":
            bench.en.drive(False)
        else:
            bench.model.inject(reset)
        assert bench.failing_after(100) == NO_FAIL
        bench.model.clear()
        bench.enable()
        bench.write(0x00, 0x00)
        bench.write(0x01, 0xFF)
        assert (bench.failing_after(1), bench.model.currents()) == (NO_FAIL, pytest.approx([FULL] * 8))

    @pytest.mark.parametrize(("fault", "string", "pins"), LATCHING)
    @pytest.mark.parametrize("reset", ["en", "uvlo", "vreg_uvlo", "tsd"])
    def test_in_the_other_reading_a_latch_outlasts_pwmrst(self, fault, string, pins, reset):
        bench = Bench(readings={"pwmrst_clears_latches": False})
        bench.write(0x01, 0xFF)
        bench.model.inject(fault, string)
        bench.wait(1e-3)
        bench.model.clear()
        bench.reset()
        assert (bench.failing_after(100), bench.model.registers) == (pins, CLEARED)
        bench.write(0x01, 0x01)
        assert bench.model.currents() == lit({1: fault == "ocp"})
        if reset == "en":
            bench.en.drive(False)
        else:
            bench.model.inject(reset)
        assert bench.failing() == NO_FAIL

    def test_a_lasting_ovp_returns_after_a_reset_even_in_the_dark(self, bench):
        bench.model.inject("ovp")
        bench.wait(1e-3)
        bench.reset()
        assert bench.falls_after(FILTER, FAIL1)

    @pytest.mark.parametrize(("fault", "string", "pins"), LATCHING[1:])
    def test_other_faults_wait_for_light(self, fault, string, pins):
        bench = Bench()
        bench.model.inject(fault, string)
        assert bench.failing_after(1) == NO_FAIL
        bench.write(0x01, 0x05)
        assert bench.falls_after(FILTER, pins)

    def test_both_pins_can_be_latched(self, bench):
        bench.model.inject("led_open", 1)
        bench.wait(1e-3)
        bench.model.inject("ovp")
        assert bench.failing_after(1e-3) == {1, 2}

    def test_an_open_string_carries_nothing_even_before_the_latch(self, bench):
        bench.model.inject("led_open", 8)
        assert bench.model.currents() == pytest.approx([FULL] * 7 + [0])


class TestDetectionInTheOnTime:
    @pytest.mark.parametrize("fault", ["led_open", "led_short"])
    @pytest.mark.parametrize("code", [51, 409, 1023])
    @pytest.mark.parametrize("phase", [0.0, 0.04, 0.39, 0.99])
    def test_ordinary_duties_show_a_fault_within_two_periods(self, bench, fault, code, phase):
        bench.pwm(1, code)
        bench.pwm(2, code)
        bench.wait_for_phase(phase)
        bench.model.inject(fault, 2)
        assert bench.failing_after(2 * PERIOD) == FAIL2

    @pytest.mark.parametrize(("r_brt", "period"), [(51e3, PERIOD), (152e3, 5.12e-3)])
    def test_the_off_time_does_not_count(self, r_brt, period):
        bench = Bench(parts={"r_brt": r_brt})
        bench.pwm(1, 256)
        bench.wait_for_phase(0.5, period)
        bench.model.inject("led_open", 1)
        assert bench.falls_after(period / 2 + FILTER, FAIL2)

    def test_pulses_shorter_than_the_filter_add_up(self, bench):
        bench.pwm(1, 10)  # 16.8 us, so the fourth pulse completes the 54 us
        bench.wait_for_phase(0.5)
        bench.model.inject("led_open", 1)
        assert bench.falls_after(3.5 * PERIOD, FAIL2)

    def test_the_count_carries_over_a_change_of_duty(self, bench):
        bench.pwm(1, 10)
        bench.wait_for_phase(0.5)
        bench.model.inject("led_open", 1)
        bench.wait(2 * PERIOD)
        bench.write(0x01, 0x01)
        assert bench.falls_after(FILTER - 20 / 1024 * PERIOD, FAIL2)


class TestBoostOutput:
    """Strings need 38.4 V, or 32 V with a short. The divider and 220 uF make an RC of 127.6 s."""

    @pytest.mark.parametrize(
        ("fault", "leden", "pins"),
        [
            ("led_open", 0b100, FAIL2),
            ("led_open", 0b011, NO_FAIL),
            ("led_short", 0b100, NO_FAIL),
            ("led_short", 0b101, FAIL2),
            ("led_short", 0b011, NO_FAIL),
        ],
    )
    def test_which_strings_must_be_lit_to_show_string_3(self, bench, fault, leden, pins):
        bench.model.inject(fault, 3)
        bench.write(0x01, leden)
        assert bench.failing_after(10) == pins

    @pytest.mark.parametrize(("pause", "pins"), [(0, FAIL2), (19.0, FAIL2), (19.5, NO_FAIL)])
    def test_after_an_open_a_good_string_reads_as_shorted(self, bench, pause, pins):
        bench.model.inject("led_open", 3)
        bench.write(0x01, 0b100)
        bench.wait(1e-3)
        bench.reset()
        bench.en.drive(False)
        bench.wait(pause)  # 85 % of 58 V falls to 42.4 V in 19.24 s
        bench.enable()
        bench.write(0x01, 0b001)
        assert bench.failing_after(1) == pins

    @pytest.mark.parametrize(("pause", "pins"), [(10.5, FAIL2), (10.8, NO_FAIL)])
    def test_a_lone_short_shows_on_an_output_that_a_good_string_charged(self, bench, pause, pins):
        bench.model.inject("led_short", 3)
        bench.write(0x01, 0b001)
        bench.write(0x01, 0)
        bench.wait(pause)  # 39.15 V falls to 36 V in 10.70 s
        bench.write(0x01, 0b100)
        assert bench.failing_after(1) == pins

    @pytest.mark.parametrize(("c_out", "pins"), [(1.3e-6, NO_FAIL), (1.45e-6, FAIL2)])
    def test_a_lit_string_can_drain_the_output_within_the_filter_time(self, c_out, pins):
        bench = Bench(parts={"c_out": c_out})  # 79.78 mA for 54 us takes 3.15 V from 1.37 uF
        bench.write(0x01, 0x01)
        bench.model.inject("led_short", 1)
        assert bench.failing_after(1) == pins

    @pytest.mark.parametrize(("v_in", "pins"), [(42.3, NO_FAIL), (42.4, FAIL2)])
    def test_the_output_never_falls_below_the_input(self, v_in, pins):
        bench = Bench(parts={"v_in": v_in})
        bench.wait(1000)
        bench.write(0x01, 0x01)
        assert bench.failing_after(1) == pins

    @pytest.mark.parametrize(("leds", "pins"), [(15, NO_FAIL), (16, FAIL2)])
    def test_a_string_above_85_percent_of_ovp_reads_as_open(self, leds, pins):
        bench = Bench(parts={"leds_per_string": leds})
        bench.write(0x01, 0x01)
        assert bench.failing_after(1) == pins

    @pytest.mark.parametrize(("r_ovp_top", "pins"), [(230e3, NO_FAIL), (210e3, FAIL1)])
    def test_an_input_above_the_ovp_level_trips_it(self, r_ovp_top, pins):
        assert Bench(parts={"r_ovp_top": r_ovp_top}).failing() == pins

    @pytest.mark.parametrize(("v_in", "pins"), [(23.1, NO_FAIL), (24.0, FAIL2)])
    def test_on_a_high_supply_a_short_fails_alone(self, v_in, pins):
        bench = Bench(parts={"v_in": v_in, "leds_per_string": 8})  # six LEDs take 19.2 V
        bench.model.inject("led_short", 3)
        bench.write(0x01, 0b100)
        assert bench.failing_after(1) == pins


class TestRise:
    def test_the_light_follows_the_output(self):
        bench = Bench(parts={"t_rise": 0.01515})  # 1 V a millisecond, from 24 V
        bench.write(0x01, 0x01)
        assert bench.model.currents() == DARK
        bench.wait(0.0136)  # 1 V short of 38.4 V and the pin's 0.2 V, across 48 ohms
        assert bench.model.currents() == lit({1: 1}, FULL - 1 / 48)
        assert (bench.failing_after(0.0011), bench.model.currents()) == (NO_FAIL, lit({1: 1}))

    def test_the_longest_duty_runs_the_boost(self):
        bench = Bench(parts={"t_rise": 0.01})
        bench.pwm(1, 256)
        bench.pwm(2, 512)
        bench.wait(0.013)
        assert bench.model.currents() == DARK
        bench.wait(0.007)
        assert bench.model.currents() == lit({1: 0.25, 2: 0.5})

    @pytest.mark.parametrize(
        ("corner", "sense", "ovp", "cp2"),
        [("low", 0.1, 1.85, 24.3e-6), ("typical", 0.2, 2.0, FILTER), ("high", 0.3, 2.15, 118.8e-6)],
    )
    def test_an_open_shows_only_once_the_output_has_reached_85_percent_of_ovp(self, corner, sense, ovp, cp2):
        parts = {"v_in": 24.0, "r_cs": 0.051, "leds_per_string": 12, "led_vf": 3.2}
        bench = Bench(corner=corner, parts=parts)
        bench.model.inject("led_open", 1)
        bench.write(0x01, 0x01)
        volts = 0.85 * ovp * 29
        assert bench.falls_after(220e-6 * (volts - 24) / (0.9 * sense / 0.051 * 24 / volts) + cp2, FAIL2)


class TestFallInCurrent:
    """With 68k, 1.74 V gives 149.8 mA. A string's 48 ohms add 3.25 V to its pin for a fall of 67.7 mA."""

    @staticmethod
    def bright(**parts):
        bench = Bench(dac=True, vset=1.74, parts={"r_set": 68e3, **parts})
        bench.write(0x01, 0xFF)
        return bench

    @pytest.mark.parametrize(
        ("parts", "vset", "pins"),
        [
            ({}, 0.915, FAIL2),  # to 75 mA
            ({}, 1.0, NO_FAIL),  # to 82.7 mA
            ({"c_out": 4.7e-6}, 0.915, NO_FAIL),
            ({"led_resistance": 3.0}, 0.915, NO_FAIL),
        ],
    )
    def test_one_step_can_latch_a_short(self, parts, vset, pins):
        bench = self.bright(**parts)
        bench.vset.set(vset)
        assert bench.failing_after(1) == pins

    def test_a_ramp_of_2_ma_a_millisecond_does_not(self):
        bench = self.bright()
        for step in range(1, 38):
            bench.vset.set(1.74 - 0.022 * step)
            bench.wait(1e-3)
        assert bench.failing_after(1) == NO_FAIL

    def test_a_step_in_the_dark_latches_at_the_next_light(self):
        bench = self.bright()
        bench.write(0x01, 0x00)
        bench.vset.set(0.915)
        assert bench.failing_after(0.1) == NO_FAIL
        bench.write(0x01, 0xFF)
        assert bench.falls_after(FILTER, FAIL2)

    @pytest.mark.parametrize(("c_out", "pins"), [(80e-6, NO_FAIL), (110e-6, FAIL2)])
    @pytest.mark.parametrize("phase", [0.0, 0.5])
    def test_the_duty_slows_the_drain_and_the_filter_alike(self, c_out, pins, phase):
        bench = self.bright(c_out=c_out)  # 600 mA for 54 us takes 0.34 V from 95 uF
        for output in range(1, 9):
            bench.pwm(output, 100)
        bench.write(0x01, 0x00)
        bench.wait_for_phase(phase)
        bench.vset.set(0.915)
        assert bench.failing_after(1) == pins

    @pytest.mark.parametrize(("rating", "pins"), [(None, FAIL2), (0.08, NO_FAIL)])
    def test_with_a_dac_led_vf_holds_at_the_rating_or_150_ma(self, rating, pins):
        bench = Bench(dac=True, parts={"v_in": 39.1}, max_current=rating)  # 35.03 V or 38.39 V at 79.78 mA
        bench.write(0x01, 0x01)
        assert bench.failing_after(1) == pins


class TestCorners:
    """The strings have no slope here, so that the corner's current does not move their voltage."""

    @staticmethod
    def at(corner, **parts):
        return Bench(corner=corner, parts={"led_resistance": 0.0, **parts})

    @pytest.mark.parametrize(
        ("corner", "vset", "milliamperes"),
        [
            ("low", 1.65, 79.78 * 0.95),
            ("high", 1.65, 79.78 * 1.05),
            ("low", None, 75.524 * 0.95),
            ("high", None, 78.716 * 1.05),
            ("low", 2.4, 87.76 * 0.95),
            ("high", 2.4, 109.04 * 1.05),
        ],
    )
    def test_current(self, corner, vset, milliamperes):
        bench = Bench(corner=corner, vset=vset)
        bench.write(0x01, 0x01)
        assert bench.model.currents() == lit({1: 1}, milliamperes / 1e3)

    @pytest.mark.parametrize(("vset", "rating"), [(1.65, 0.07978), (None, 0.07712), (2.4, 0.0984)])
    def test_over_current_judges_what_the_host_set(self, vset, rating):
        bench = Bench(corner="high", vset=vset, max_current=rating)
        bench.write(0x01, 0x01)
        assert bench.rules() == []

    @pytest.mark.parametrize(("corner", "seconds"), [("low", 24.3e-6), ("high", 118.8e-6)])
    @pytest.mark.parametrize(("fault", "string", "pins"), LATCHING)
    def test_filter_time(self, corner, seconds, fault, string, pins):
        bench = self.at(corner)
        bench.write(0x01, 0xFF)
        bench.model.inject(fault, string)
        assert bench.falls_after(seconds, pins)

    @pytest.mark.parametrize(
        ("corner", "period", "cp2"), [("low", PERIOD * 6 / 5, 24.3e-6), ("high", PERIOD * 6 / 7, 118.8e-6)]
    )
    def test_pwm_period(self, corner, period, cp2):
        bench = self.at(corner)
        bench.pwm(1, 256)
        bench.wait_for_phase(0.5, period)
        bench.model.inject("led_open", 1)
        assert bench.falls_after(period / 2 + cp2, FAIL2)

    @pytest.mark.parametrize(
        ("corner", "part", "limit", "pins"),
        [
            ("low", "v_in", 38.4 + 3.5, FAIL2),
            ("high", "v_in", 38.4 + 4.5, FAIL2),
            ("low", "led_vf", (0.85 * 1.85 * 29 - 0.05) / 12, FAIL2),
            ("high", "led_vf", (0.85 * 2.15 * 29 - 0.35) / 12, FAIL2),
            ("low", "r_ovp_bottom", 560e3 * 1.85 / (24 - 1.85), FAIL1),
            ("high", "r_ovp_bottom", 560e3 * 2.15 / (24 - 2.15), FAIL1),
        ],
    )
    def test_short_open_and_ovp_thresholds(self, corner, part, limit, pins):
        for share, expected in [(0.9995, NO_FAIL), (1.0005, pins)]:
            bench = self.at(corner, **{part: limit * share})
            bench.write(0x01, 0x00 if pins == FAIL1 else 0x01)
            assert bench.failing_after(1) == expected

    @pytest.mark.parametrize(("corner", "seconds"), [("low", 11.83), ("high", 9.59)])
    @pytest.mark.parametrize(("share", "pins"), [(0.97, FAIL2), (1.01, NO_FAIL)])
    def test_the_regulated_pin_voltage(self, corner, seconds, share, pins):
        bench = self.at(corner)  # 38.95 V falls to 35.5 V, or 39.35 V to 36.5 V
        bench.model.inject("led_short", 3)
        bench.write(0x01, 0b001)
        bench.write(0x01, 0)
        bench.wait(seconds * share)
        bench.write(0x01, 0b100)
        assert bench.failing_after(1) == pins


class TestRules:
    @pytest.mark.provokes("forbidden_address")
    @pytest.mark.parametrize("word", [0x12FF, 0x9200, 0x21FF, 0xBF00])
    def test_an_address_above_11h(self, bench, word):
        assert bench.send(word) == 0xFFFF
        assert (bench.rules(), bench.model.registers) == (["forbidden_address"], CLEARED)

    @pytest.mark.provokes("frame_length")
    @pytest.mark.parametrize(("bits", "length"), [(0x01, 8), (0x00FF, 15), (0x03FF, 17), (0x01FF02FF, 32)])
    def test_a_pulse_with_other_than_16_clocks(self, bench, bits, length):
        bench.send(bits, length)
        assert (bench.rules(), bench.model.registers) == (["frame_length"], CLEARED)

    @pytest.mark.provokes("spi_clock")
    def test_a_clock_over_10_mhz(self, bench):
        bench.send(0x0101, frequency=10e6)
        bench.send(0x0102, frequency=10.1e6)
        assert (bench.rules(), bench.read(0x01)) == (["spi_clock"], 0x01)

    @pytest.mark.provokes("spi_mode")
    @pytest.mark.parametrize("mode", [1, 2, 3])
    def test_the_wrong_mode(self, bench, mode):
        bench.send(0x0101, mode=mode)
        assert (bench.rules(), bench.read(0x01)) == (["spi_mode"], 0x00)

    @pytest.mark.provokes("over_current")
    def test_the_reference_board_at_the_clamp_is_over_150_ma_at_any_duty(self):
        bench = Bench(vset=2.0, parts={"r_set": 68e3})
        assert bench.rules() == []
        bench.pwm(1, 1)
        assert bench.rules() == ["over_current"]
        assert "173.4 mA" in bench.model.violations[0].detail

    @pytest.mark.provokes("over_current")
    def test_the_leds_rating_counts_both_tied_outputs(self):
        bench = Bench(dac=True, outputs_per_string=2, max_current=0.160)
        bench.write(0x00, 0x02)
        bench.write(0x01, 0x01)
        assert bench.rules() == []
        bench.vset.set(1.66)
        assert bench.rules() == ["over_current"]

    @pytest.mark.provokes("vset_range")
    @pytest.mark.parametrize("vset", [0.16, 0.89, 2.41])
    @pytest.mark.parametrize("en_tied", [False, True])
    def test_vset_out_of_range_while_lit(self, vset, en_tied):
        bench = Bench(vset=vset, dac=True, en_tied=en_tied)
        assert bench.rules() == []
        bench.write(0x01, 0x01)
        assert bench.rules() == ["vset_range"]

    @pytest.mark.provokes("vset_above_vreg")
    def test_a_dac_that_rises_before_en(self):
        bench = Bench(dac=True, enable=False)
        bench.vset.set(0.01)
        assert bench.rules() == ["vset_above_vreg"]

    @pytest.mark.provokes("vset_above_vreg")
    def test_a_dac_that_falls_after_en(self):
        bench = Bench(dac=True)
        bench.en.drive(False)
        assert bench.rules() == ["vset_above_vreg"]

    @pytest.mark.provokes("vset_above_vreg")
    def test_a_dac_above_a_running_vreg(self):
        bench = Bench(dac=True, vset=4.8)
        assert bench.rules() == []
        bench.vset.set(4.81)
        assert bench.rules() == ["vset_above_vreg"]

    def test_vset_at_0_hides_old_registers_until_the_reset(self):
        bench = Bench(dac=True)
        bench.write(0x01, 0xFF)
        bench.vset.set(0.0)
        bench.en.drive(False)
        bench.enable()
        assert (bench.model.currents(), bench.model.registers[0x01], bench.failing()) == (DARK, 0xFF, NO_FAIL)
        bench.reset()
        bench.vset.set(1.65)
        assert (bench.model.currents(), bench.rules()) == (DARK, [])

    @pytest.mark.provokes("tied_without_paradrv")
    @pytest.mark.parametrize("leden", [0x01, 0x02, 0x03])
    def test_light_on_tied_outputs_without_paradrv(self, leden):
        bench = Bench(outputs_per_string=2)
        bench.write(0x01, leden)
        assert bench.rules() == ["tied_without_paradrv"]

    @pytest.mark.provokes("unconnected_output")
    @pytest.mark.parametrize(("tied", "connected", "beyond"), [(1, 0x07, 0x08), (2, 0x15, 0x40)])
    def test_an_unconnected_output_reads_as_open(self, tied, connected, beyond):
        bench = Bench(strings=3, outputs_per_string=tied)
        bench.write(0x00, 0x02 if tied == 2 else 0x00)
        bench.write(0x01, connected)
        assert (bench.failing_after(1), bench.rules()) == (NO_FAIL, [])
        bench.write(0x01, beyond)
        assert bench.falls_after(FILTER, FAIL2)
        assert bench.rules() == ["unconnected_output"]
