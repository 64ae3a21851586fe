import itertools

import pytest

import rohmled
from tests.rigs.boards import chip


@pytest.mark.parametrize(
    ("faults", "bad", "unjudged", "suspects"),
    [
        ([], set(), set(), set()),
        (["led_open:1"], {1}, {2, 3, 4}, set()),
        (["led_open:2"], {2}, {1, 3, 4}, set()),
        (["led_open:3"], {3}, {4}, set()),
        (["led_open:4"], {4}, set(), set()),
        (["led_short:1"], set(), {1, 2, 3, 4}, {1, 2}),
        (["led_short:2"], set(), {1, 2, 3, 4}, {1, 2}),
        (["led_short:3"], {3}, {4}, set()),
        (["led_short:4"], {4}, set(), set()),
        (["led_short:3", "led_open:4"], {3, 4}, set(), set()),
    ],
)
def test_it_narrows_through_leden(one, faults, bad, unjudged, suspects):
    _, dash, model = one("BD81A74", sim={"faults": faults})
    found = dash.diagnose()
    assert (found.bad_strings, found.unjudged, found.suspects) == (bad, unjudged, suspects)
    assert (found.faulty, found.supply_causes) == (bool(faults), ())
    assert (dash.status().state, any(model.currents())) == ("off", False)


def test_no_set_of_open_strings_gets_a_good_one_blamed_or_a_bad_one_passed(one):
    _, dash, model = one("BD81A74")
    for opens in itertools.chain.from_iterable(itertools.combinations(range(1, 5), n) for n in range(1, 5)):
        model.clear()
        for string in opens:
            model.inject("led_open", string)
        found = dash.diagnose()
        assert found.bad_strings == {min(opens)}
        assert set(opens) <= found.bad_strings | found.unjudged


@pytest.mark.parametrize("fault", ["ovp", "ocp", "scp", "uvlo"])
def test_a_supply_fault_blames_no_string(one, fault):
    _, dash, _ = one("BD81A74", sim={"faults": [fault]})
    found = dash.diagnose()
    assert fault in found.supply_causes
    assert (found.bad_strings, found.unjudged) == (set(), {1, 2, 3, 4})


def test_with_leden_tied_it_cannot_narrow(one):
    _, dash, _ = one("BD81A74", pins={"leden1": None, "leden2": None}, sim={"faults": ["led_open:3"]})
    found = dash.diagnose()
    assert (found.bad_strings, found.suspects) == (set(), {1, 2, 3, 4})


def test_it_allows_for_the_slowest_timers_where_the_parts_are_not_given(one):
    sim = {"faults": ["led_short:4"], "parts": {"r_rt": "40k", "c_ss": "0.47uF"}}
    _, dash, _ = one("BD81A74", parts={"r_rt": None}, sim=sim)
    assert dash.diagnose().bad_strings == {4}


def test_it_restores_the_light(one):
    board, dash, model = one("BD81A74", strings=3)
    dash.duty = 0.2
    dash.on()
    assert not dash.diagnose().faulty
    board.sleep(1)
    assert model.currents() == pytest.approx([0.01, 0.01, 0.01, 0])
    assert (dash.status().state, board.monitor.events) == ("ok", [])


@pytest.mark.parametrize("model", ["BD9394", "BD94062", "BD6586"])
def test_the_other_chips_say_that_they_cannot(one, model):
    with pytest.raises(rohmled.UnsupportedError, match=model):
        one(model)[1].diagnose()


def test_a_bd81a74_on_a_shared_enable_gets_its_strings_back_after_a_diagnosis(open_board):
    slow_dac = {"dac": "pwm", "pin": "p", "supply": 5, "settle": "80ms"}
    board = open_board(
        dash=chip("BD81A74"), lamp=chip("BD9394", "lamp", pins={"stb": "en", "nadim": slow_dac})
    )
    board["lamp"].on()
    board.sim["dash"].inject("led_open", 2)
    assert board["dash"].diagnose().bad_strings == {2}
    board.sim["dash"].clear()
    board["dash"].duty = 1
    board["dash"].on()
    assert all(board.sim["dash"].currents())


def test_a_string_shorted_to_ground_is_not_called_just_open(one):
    _, dash, model = one("BD81A74")
    model.inject("led_ground_short", 3)
    found = dash.diagnose()
    assert (found.causes, "no current limit" in found.detail) == ({3: ("led_open", "led_ground_short")}, True)


def test_a_clean_result_names_what_no_pin_can_show(one):
    _, dash, model = one("BD81A74")
    model.inject("iset_short")
    assert "iset_short" in str(dash.diagnose())
