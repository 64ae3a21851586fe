import pytest

import rohmled
from tests.rigs.boards import chip
from tests.rigs.spies import BusErrors

CHIPS = {
    "left": chip("BD9202", "l"),
    "short": chip("BD9202", "s", strings=5),
    "paired": chip("BD9202", "p", outputs_per_string=2),
    "lamp": chip("BD9394"),
}


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ({"grid": [["left.1", "left.2"], ["left.3"]]}, "as many zones as the first, 2; row 2 has 1"),
        (
            {"grid": [["left.1", "lefd.2"]]},
            'row 1, column 2: the board has no chip "lefd"; did you mean left',
        ),
        ({"grid": [["left.0"]]}, "left has no channel 0; it has 1 to 8"),
        ({"grid": [["left.9"]]}, "left has no channel 9"),
        ({"grid": [["short.6"]]}, "it has 1 to 5"),
        ({"grid": [["paired.5"]]}, "it has 1 to 4"),
        ({"grid": [["lamp.1"]]}, "lamp is a BD9394, and only a BD9202"),
        ({"grid": [["left.1"], ["left.01"]]}, 'row 2, column 1: "left.01" is also at row 1, column 1'),
        ({"grid": [["left"]]}, '"left" is not a zone'),
        ({"grid": [[1.1]]}, "1.1 is not a zone"),
        ({"grid": [["left." + "9" * 5000]]}, "is not a zone"),
        ({"grid": ["left.1"]}, "is not a list of rows"),
        ({"grid": [[]]}, "is not a list of rows"),
        ({"grid": []}, "is not a list of rows"),
        ({}, "grid: is missing"),
        ({"grids": []}, "did you mean grid"),
        ("left", "is not a table"),
    ],
)
def test_a_bad_grid_is_refused_with_no_pin_moved(board_file, monkeypatch, zones, message):
    bus = BusErrors(monkeypatch)
    with pytest.raises(rohmled.BoardError, match=f"toml: zones.*{message}"):
        rohmled.open(board_file(tables={"zones": zones}, **CHIPS))
    assert bus.count == 0
