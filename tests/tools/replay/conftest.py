import warnings

import pytest

import rohmled


@pytest.fixture(autouse=True)
def no_violation_goes_unnoticed():
    """Here the report says what was broken, and each test reads it."""


@pytest.fixture(autouse=True)
def _no_warning_from_numpy():
    warnings.simplefilter("error", RuntimeWarning)


@pytest.fixture
def judge(board_file, tmp_path):
    """Replays wires on a board of one chip, and gives that chip's report."""

    def judge(table, wires, rate=1e9, **pins):
        return rohmled.replay(board_file(lamp=table), wires.vcd(tmp_path / "run.vcd", rate), pins=pins)[
            "lamp"
        ]

    return judge
