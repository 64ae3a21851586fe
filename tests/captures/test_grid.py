"""The sample period of files that declare none."""

import numpy as np
import pytest

from rohmled.captures import read
from tests.rigs import captures as rig

RATES = [1e3, 300e3, 1e6, 3e6, 6.25e6, 12e6, 16e6, 24e6, 48e6 / 7, 100e6, 133e6]
FORMS = {
    "seconds": lambda times: "Time [s],a\n" + "".join(f"{t:.9f},{n & 1}\n" for n, t in enumerate(times)),
    "ticks": lambda times: (
        "$timescale 100 ps $end $var wire 1 ! a $end $enddefinitions $end\n"
        + "".join(f"#{round(t * 1e10)} {n & 1}!\n" for n, t in enumerate(times))
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("rate", RATES)
def test_busy_wires_show_the_period(file, form, rate):
    samples = np.cumsum(np.random.default_rng(0).integers(20, 3000, 400))
    period = read(file(FORMS[form](samples / rate - 0.01))).sample_period
    assert 1 / rate - 1e-12 <= period <= 1 / rate + 1.1e-9


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("rate", RATES)
def test_it_is_never_too_small(file, form, rate):
    chance = np.random.default_rng(1)
    for edges in (2, 3, 4, 5, 8, 40):
        for longest in (10, 10**4, 10**7):
            high, low = chance.integers(1, longest, 2)
            for gaps in (np.resize([high, low], edges), chance.integers(1, longest, edges)):
                assert read(file(FORMS[form](np.cumsum(gaps) / rate))).sample_period >= 1 / rate - 1e-12


def test_the_ends_of_a_capture_need_not_be_samples(file):
    times = np.array([0.123, 10, 12, 18, 28, 30, 31.777]) * 1e-6
    assert read(file(FORMS["seconds"](times))).sample_period == pytest.approx(2e-6)


def test_a_comment_can_say_that_round_times_were_sampled_finely(file):
    text = FORMS["seconds"](np.array([0, 1, 3, 4, 9, 10]) * 1e-3)
    assert read(file(text)).sample_period == pytest.approx(1e-3)
    assert read(file("# Sample rate: 24 MHz\n" + text)).sample_period == pytest.approx(42.7e-9, rel=1e-3)


@pytest.mark.parametrize("timescale", ["1 us", "10 ns"])
def test_stamps_that_use_their_last_digit_are_as_fine_as_that(file, timescale):
    ticks = np.cumsum(np.random.default_rng(0).choice([1, 49, 50, 51, 100, 304], 300))
    text = FORMS["ticks"](ticks / 1e10).replace("100 ps", timescale)
    assert read(file(text)).sample_period == {"1 us": 1e-6, "10 ns": 1e-8}[timescale]


def test_a_scope_that_exports_every_tenth_sample_is_that_coarse(file):
    rows = "".join(f"{n}.0e-8,0.5\n" for n in range(50))
    assert read(file("Sample Interval,1e-9\nTIME,CH1\n" + rows)).sample_period == pytest.approx(1e-8)


def test_the_even_edges_of_a_square_wave_are_not_samples(file):
    samples = np.cumsum(np.resize([12_000, 12_000, 12_001], 100))
    assert read(file(FORMS["seconds"](samples / 24e6))).sample_period < 1e-6


@pytest.mark.parametrize("start", [0.0, 0.4, -3.0, 50.0])
def test_a_scope_that_counts_in_single_precision_is_no_finer_for_it(tmp_path, start):
    """Far from the trigger, its times step unevenly. A float32 has 24 bits."""
    path = rig.write(tmp_path / "in.csv", "rigol", {"a": np.arange(3000) / 8}, 1e6, start)
    assert 1e-6 <= read(path).sample_period <= 1.01e-6 + abs(start) * 2**-21


def test_a_logger_with_dates_as_seconds_is_not_taken_for_such_a_scope(file):
    times = 1.7e9 + np.cumsum(np.random.default_rng(0).integers(1, 3000, 400)) / 1e3
    text = "Time,a (V)\n" + "".join(f"{t:.3f},{n & 1}\n" for n, t in enumerate(times))
    assert read(file(text)).sample_period == pytest.approx(1e-3, rel=1e-3)
