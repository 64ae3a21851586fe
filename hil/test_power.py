"""Power-up, power-down and what survives them."""

CYCLES = 3


def test_the_board_opens_off(board):
    assert {chip.name: chip.status().state for chip in board.values()} == dict.fromkeys(board, "off")


def test_nothing_is_lit_until_a_duty_is_set(bench, chip, expect_light):
    expect_light(chip, 0)
    chip.on()
    bench.settle(chip)
    expect_light(chip, 0)


def test_every_power_cycle_ends_healthy(bench, chip):
    bench.light(chip)
    for _ in range(CYCLES):
        chip.off()
        assert chip.status().state == "off"
        chip.on()  # at once: keeping the datasheet's off time is the driver's job
        bench.settle(chip)
        bench.expect_healthy(chip)


def test_off_is_dark_and_on_restores_the_light(bench, chip, expect_light):
    bench.light(chip)
    duty = chip.duty
    for _ in range(CYCLES):
        chip.off()
        bench.settle(chip)
        expect_light(chip, 0)
        chip.on()
        bench.settle(chip)
        expect_light(chip, duty)


def test_each_chip_goes_off_alone(board, bench, expect_light):
    """Also where chips share an enable, a bus or a DAC."""
    lit = list(board.values())
    bench.light(*lit)
    for chip in board.values():
        chip.off()
        lit.remove(chip)
        bench.settle(*lit)
        for other in board.values():
            expect_light(other, other.duty if other in lit else 0)
