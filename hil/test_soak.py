"""Every chip lit at once, for as long as --hil-soak says."""

import random

import pytest

HOLD_S = 0.25
DIMMEST = 0.55  # a chip that cannot dim rounds this up, and so stays lit


def test_soak(board, bench, request):
    try:
        expect_light = request.getfixturevalue("expect_light")
    except pytest.skip.Exception:
        expect_light = None  # without a meter, the FAIL pins, the read-back and the adapter are still watched
    chips, chance = list(board.values()), random.Random(0)
    bench.light(*chips)
    end = board.now() + request.config.getoption("hil_soak")
    while board.now() < end:
        for chip in chips:
            chip.brightness = chance.uniform(DIMMEST, 1)
        board.sleep(HOLD_S)
        bench.expect_healthy(*chips)
        if expect_light:
            for chip in chips:
                expect_light(chip, chip.duty)
