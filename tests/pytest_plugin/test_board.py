"""The board, the meter and the relays, simulated and on a rig."""

import pytest

from tests.rigs.manual import DOCS, blocks


def test_the_board_ends_dark_however_the_test_ends(on_a_rig):
    result = on_a_rig("""
        @pytest.fixture
        def lit(board, stack):
            for chip in board.values():
                chip.duty = 1
                chip.on()
            assert all(any(model.currents()) for model in stack.models.values())

        @pytest.fixture
        def broken(lit): raise OSError

        def test_passes(lit): pass
        def test_fails(lit): assert False
        def test_skips(lit): pytest.skip("enough")
        def test_closes(lit, board): board.close()
        def test_never_starts(broken): pass
        def test_is_interrupted(lit): raise KeyboardInterrupt
    """)
    # The rig's own teardown would add an error to any test that left light.
    outcomes = [outcome for test, outcome, _ in result.results if test and "interrupted" not in test]
    assert outcomes == ["passed", "failed", "skipped", "passed", "error"], result.output
    assert (result.status, "left lit" in result.output) == (pytest.ExitCode.INTERRUPTED, False)


def test_no_test_follows_a_board_that_could_not_be_darkened(on_a_rig):
    result = on_a_rig("""
        def test_pulls_the_plug(board, stack):
            board["keys"].duty = 1
            board["keys"].on()
            stack.device.unplug()
        def test_next(board): pass
    """)
    assert [test for test, _, _ in result.results] == ["test_pulls_the_plug[bench]"]
    assert "may still be lit" in result.output
    assert result.status == pytest.ExitCode.TESTS_FAILED


def test_a_missing_adapter_is_an_error_in_plain_words(on_a_rig):
    errors = on_a_rig("""
        @pytest.fixture
        def unplugged(stack): stack.device.unplug()
        def test_it(unplugged, board): pass
    """).tests("error")
    assert errors["test_it[bench]"].startswith("AdapterError: ")
    assert "opening.py" not in errors["test_it[bench]"]


def test_a_violation_fails_the_test_even_in_its_teardown(simulate, tmp_path):
    with (tmp_path / "bench.toml").open("a") as file:
        file.write('sim.parts = { r_iset = "12k" }\n')  # 40 mA, and the chip allows 25
    result = simulate("""
        def light(board):
            board["keys"].duty = 1
            board["keys"].on()

        @pytest.fixture
        def lights_afterwards(board):
            yield
            light(board)

        def test_lights(board): light(board)
        def test_later(lights_afterwards): pass
        def test_on_purpose(board):
            light(board)
            board.sim["keys"].violations.clear()
    """)
    assert [outcome for _, outcome, _ in result.results] == ["failed", "error", "passed"], result.output
    assert all("over_current: 40.0 mA" in message for _, _, message in result.results[:2])


def test_on_a_simulated_board_the_models_replace_the_rigs_instruments(simulate):
    result = simulate("""
        @pytest.fixture
        def rohmled_meter(): assert False
        @pytest.fixture
        def rohmled_relays(): assert False

        def test_it(board, meter, relays):
            keys = board["keys"]
            keys.duty = 0.5
            keys.on()
            assert meter(keys) == pytest.approx([0.010] * 3)
            relays.inject(keys, "led_open", 4)
            assert meter(keys) == pytest.approx([0.010, 0.010, 0])
            relays.clear()
            assert meter(keys) == pytest.approx([0.010] * 3)
    """)
    assert result.results == [("test_it[bench]", "passed", "")], result.output


def test_a_rig_without_instruments_skips_what_needs_them(on_a_rig):
    result = on_a_rig("""
        def test_meter(meter): assert False
        def test_relays(relays): assert False
        @pytest.mark.rohmled_needs("simulation")
        @pytest.mark.rohmled_chip("BD9202")
        def test_models(board): assert False
    """)
    assert list(result.tests("skipped").values()) == [
        "the rig has no meter: no fixture is named rohmled_meter",
        "the rig has no relays: no fixture is named rohmled_relays",
        "panel has no model, since the board is real",
    ]


def test_a_rigs_relays_are_released_in_the_dark(on_a_rig):
    result = on_a_rig("""
        moves = []

        @pytest.fixture
        def rohmled_relays(stack):
            def switch(on):
                moves.append((on, any(stack.models["panel"].currents())))
            return {("panel", "led_open", 3): switch}

        def test_fails_with_the_relay_on(board, relays):
            board["panel"].duty = 1
            board["panel"].on()
            board.sleep(0.01)
            relays.inject(board["panel"], "led_open")
            assert False
        def test_other_string(board, relays): relays.inject(board["panel"], "led_open", 4)
        def test_other_chip(board, relays): relays.inject(board["keys"], "led_open")
        def test_moves(): assert moves == [(True, True), (False, False)]
    """)
    assert [outcome for _, outcome, _ in result.results] == ["failed", "skipped", "skipped", "passed"]
    assert list(result.tests("skipped").values()) == [
        "the rig has no relay for led_open:4 on panel",
        "the rig has no relay for led_open on keys",
    ]


def test_a_rigs_mistakes_are_named_and_never_skipped(on_a_rig):
    result = on_a_rig("""
        class TestWrong:
            @pytest.fixture
            def rohmled_meter(self): return lambda chip: [0.0]
            @pytest.fixture
            def rohmled_relays(self): return {"led_open": print}
            def test_meter(self, board, meter): meter(board["keys"])
            def test_relays(self, relays): pass

        class TestIncomplete:
            @pytest.fixture
            def rohmled_meter(self, multimeter): pass
            def test_lookup(self, meter): pass
    """)
    assert "gave 1 readings for keys, which has 3 strings" in result.tests("failed")["test_meter[bench]"]
    assert "'led_open' is not a key" in result.tests("error")["test_relays[bench]"]
    assert "'multimeter' not found" in result.tests("error")["test_lookup[bench]"]


def test_a_misspelt_fault_fails_and_a_meter_takes_a_name(simulate):
    run = simulate("""
        def test_typo(board, relays):
            relays.inject(board["panel"], "led_opne")

        def test_own_fault(board, relays):
            relays.inject(board["panel"], "brownout")

        def test_name(meter):
            assert meter("keys") == [0, 0, 0]
    """)
    assert [run.functions(outcome) for outcome in ("failed", "skipped", "passed")] == [
        {"test_typo"},
        {"test_own_fault"},
        {"test_name"},
    ]
    assert "did you mean led_open?" in run.output


def test_the_manuals_rig_and_test_work_together(on_a_rig):
    instruments = """
import types
models = {}

@pytest.fixture(autouse=True)
def wired(stack):
    models.update(stack.models)

@pytest.fixture(scope="session")
def dmm():
    return types.SimpleNamespace(amperes=lambda channel: models["panel"].currents()[channel - 1])

@pytest.fixture(scope="session")
def relay_card():
    def relay(*fault):
        def switch(on):
            (models["panel"].inject if on else models["panel"].clear)(*fault)
        return types.SimpleNamespace(set=switch)
    return {1: relay("led_open", 3), 2: relay("ovp")}
"""
    run = on_a_rig("\n".join([instruments, *blocks(DOCS / "testing.md", "python")]), "-k", "not keys")
    assert run.functions("passed") == {"test_an_open_string_is_reported", "test_the_light_is_as_set"}, (
        run.output
    )


AT_A_CORNER = """
    @pytest.mark.rohmled_chip("BD6586")
    def test_it(board, chip, meter):
        chip.duty = 1
        chip.on()
        assert meter(chip) == pytest.approx([0.021] * 3)
"""


def test_a_corner_holds_for_every_simulated_chip(simulate):
    result = simulate(AT_A_CORNER, "--rohmled-corner", "high")
    assert (result.status, result.properties["rohmled.board1.corner"]) == (0, "high"), result.output


@pytest.mark.parametrize(("corner", "message"), [("worst", "is not a corner"), ("low", "is a real board")])
def test_a_corner_that_cannot_be_had_ends_the_run(run, corner, message):
    result = run(AT_A_CORNER, "--rohmled-board", "bench.toml", "--rohmled-corner", corner)
    assert (result.status, message in result.output) == (pytest.ExitCode.USAGE_ERROR, True)
