"""A noisy voltage becomes the steps that it was made of."""

import numpy as np
import pytest

from rohmled.captures.recording import Signal
from rohmled.tools.replay import volts

NOISE_V = 0.02


def steady(samples):
    times = np.arange(len(samples), dtype=float)
    return volts.steady_levels(Signal("dac", False, times, samples), len(samples)).at(times)


def noise(count):
    return np.random.default_rng(0).normal(0, NOISE_V, count)


@pytest.mark.parametrize("step_v", [0.15, 1.0])
@pytest.mark.parametrize("samples_a_level", [50, 400, 7000])
def test_every_level_of_a_noisy_square_wave_is_found(step_v, samples_a_level):
    truth = 2 + step_v * (np.arange(42_000) // samples_a_level % 2)
    errors = np.abs(steady(truth + noise(len(truth))) - truth)
    assert errors.mean() < NOISE_V / 4
    assert np.mean(errors > 2 * NOISE_V) < 0.001


def test_one_sample_of_a_spike_survives():
    truth = np.full(5000, 1.5)
    truth[1234] += 10 * NOISE_V
    found = steady(truth + noise(len(truth)))
    assert np.flatnonzero(found > 1.5 + 2 * NOISE_V).tolist() == [1234]


def test_a_dac_without_noise_keeps_each_of_its_steps():
    truth = 1 + 0.008 * np.abs(np.arange(3000) % 200 - 100)
    assert steady(truth) == pytest.approx(truth)


def test_absurd_voltages_and_times_end_the_search_too():
    chance = np.random.default_rng(0)
    times, samples = np.cumsum(10 ** chance.uniform(0, 13, 500)), 10 ** chance.uniform(0, 30, 500)
    found = volts.steady_levels(Signal("dac", False, times, samples), 2 * times[-1])
    assert found.at(times) == pytest.approx(samples, abs=0.3, rel=1e-9)


def test_a_wave_is_not_searched_once_for_each_level(mocker):
    rounds = mocker.spy(volts._Stretches, "cuts")
    truth = np.resize([3.2, 3.79], 10_000) + np.arange(10_000) % 3 / 200
    assert np.abs(steady(truth) - truth).max() <= 0.31  # the manual lets 0.3 V pass for noise
    assert rounds.call_count < 100
