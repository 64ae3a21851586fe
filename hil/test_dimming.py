"""Sweeps of brightness, duty and current."""

import pytest

import rohmled

BRIGHTNESSES = (1, 0.75, 0.5, 0.25, 0.1, 0.02, 0)
DUTIES = (1, 0.9, 0.5, 0.29, 0.1, 0.02, 0)
CURRENT_STEPS = 4
OVER_DUTY_LIMIT = 0.3  # a BD94062's
CIE_1931 = {1: 1, 0.8: 0.56681, 0.6: 0.28123, 0.4: 0.11251}  # brightness, and its share of the light


def down_and_up(levels):
    return [*levels, *reversed(levels[:-1])]


def test_a_brightness_sweep_raises_no_fault(bench, chip):
    bench.light(chip)
    for brightness in down_and_up(BRIGHTNESSES):
        chip.brightness = brightness
        bench.settle(chip)
        bench.expect_healthy(chip)


def test_the_light_follows_the_brightness(bench, chip, expect_light):
    bench.light(chip)
    most = OVER_DUTY_LIMIT if getattr(chip, "over_duty_protection", False) else 1
    for brightness, luminance in CIE_1931.items():
        if luminance * chip.dimming_ratio < 1:
            break  # the shortest pulse, or a tied pin, rules it out
        chip.brightness = brightness
        bench.settle(chip)
        expect_light(chip, most * luminance)


def test_the_light_follows_the_duty(bench, chip, expect_light):
    bench.light(chip)
    reached = set()
    for duty in down_and_up(DUTIES):
        try:
            chip.duty = duty
        except rohmled.RangeError:
            continue  # the pulse limits, over-duty protection or a tied pin rule it out
        reached.add(duty)
        bench.settle(chip)
        expect_light(chip, duty)
    assert reached > {0}


@pytest.mark.rohmled_chip("BD9202")
def test_each_string_dims_alone(bench, chip, expect_light):
    bench.light(chip)
    for lit in range(chip.strings):
        duties = [0.5 if string == lit else 0 for string in range(chip.strings)]
        chip.set_duties(duties)
        bench.settle(chip)
        expect_light(chip, duties)


def sweep_current(bench, chip, expect_light, highest):
    lowest = chip.current_range[0]
    bench.light(chip)
    for step in range(CURRENT_STEPS + 1):
        chip.current = lowest + (highest - lowest) * step / CURRENT_STEPS
        bench.settle(chip)
        expect_light(chip, chip.duty)
        bench.expect_healthy(chip)


@pytest.mark.rohmled_needs("dac")
def test_the_light_follows_the_current_up_to_its_setting(bench, chip, expect_light):
    sweep_current(bench, chip, expect_light, chip.current)


@pytest.mark.rohmled_needs("dac", "max_current")  # without a rating, the chip's range could burn the LEDs
def test_the_light_follows_the_current_up_to_the_rating(bench, chip, expect_light):
    sweep_current(bench, chip, expect_light, chip.current_range[1])
