import pytest

from rohmled.sim.bd9202 import BD9202Model
from rohmled.sim.bd9394 import BD9394Model
from rohmled.sim.corners import Columns, figures_at

TABLE = {"delay_s": Columns(1, 2, 3), "limit_v": Columns(10, 20, 30)}


@pytest.mark.parametrize(("corner", "delay"), [("low", 1), ("typical", 2), ("high", 3)])
def test_a_named_corner_takes_one_column(corner, delay):
    assert figures_at(corner, TABLE) == {"delay_s": delay, "limit_v": 10 * delay}


def test_seeds_reach_every_mix_of_ends_and_nothing_between():
    mixes = {tuple(figures_at(seed, TABLE).values()) for seed in range(40)}
    assert mixes == {(1, 10), (1, 30), (3, 10), (3, 30)}


def test_a_seed_gives_a_figure_the_same_end_in_any_table():
    alone = {"limit_v": TABLE["limit_v"]}
    for seed in range(40):
        assert figures_at(seed, alone)["limit_v"] == figures_at(seed, TABLE)["limit_v"]


@pytest.mark.parametrize("model", [BD9202Model, BD9394Model])
def test_the_columns_are_in_order(model):
    assert all(row.min < row.typ < row.max for row in model.FIGURES.values())
