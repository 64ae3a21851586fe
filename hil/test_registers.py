"""The BD9202's registers, against the register map in its datasheet."""

import pytest

import rohmled

pytestmark = [pytest.mark.rohmled_chip("BD9202"), pytest.mark.rohmled_needs("readback")]

PWMCNT, LEDEN = 0x00, 0x01
PWMEN, PARADRV, PWMRST = 0x01, 0x02, 0x80
# The bits in use: for each output, 8 low bits of its duty and then 2 high ones.
DUTY_BITS = {address: 0x03 if address % 2 else 0xFF for address in range(0x02, 0x12)}


@pytest.fixture
def registers(chip):
    """With PWMEN clear, so that no duty makes light. PARADRV stays as the board needs it."""
    chip.on()
    chip.registers["PWMCNT"] = {"PWMEN": 0}
    return chip.registers


def read_all(registers):
    return {register.address: register.value for register in registers}


def expect_to_hold(registers, address, value):
    registers[address] = value
    found = registers[address]
    assert found.value == value, f"{found.name} reads {found.value:02X}h after a write of {value:02X}h"


def test_each_duty_bit_holds_a_one_and_a_zero(registers):
    for address, used in DUTY_BITS.items():
        for bit in range(used.bit_length()):
            expect_to_hold(registers, address, 1 << bit)
        expect_to_hold(registers, address, used)
        expect_to_hold(registers, address, 0)


def test_each_control_bit_holds_a_one_and_a_zero(registers):
    for value in (PWMEN, PARADRV, PWMRST, 0):
        expect_to_hold(registers, PWMCNT, value)


def test_each_leden_bit_holds_a_one_and_a_zero(chip, registers):
    """Each lights its string in full for a moment."""
    walked = 0
    for bit in range(8):
        try:
            expect_to_hold(registers, LEDEN, 1 << bit)
            walked += 1
        except rohmled.RangeError:
            pass  # no string is on that output, so nothing was sent
        expect_to_hold(registers, LEDEN, 0)
    assert walked >= chip.strings


def test_a_write_reaches_one_register_only(registers):
    blank = read_all(registers)
    for address, used in DUTY_BITS.items():
        registers[address] = used
        assert read_all(registers) == {**blank, address: used}
        registers[address] = 0


def test_a_reset_restores_the_defaults(registers):
    registers[LEDEN] = 0x01
    for address, used in DUTY_BITS.items():
        registers[address] = used
    defaults = dict.fromkeys([PWMCNT, LEDEN, *DUTY_BITS], 0x00)
    registers[PWMCNT] = PWMRST
    assert read_all(registers) == {**defaults, PWMCNT: PWMRST}
    registers[PWMCNT] = 0
    assert read_all(registers) == defaults
