"""What must work alike through pyftdi, the Linux transport and the bridge's firmware."""

import re

import pytest

import rohmled
from tests.rigs.boards import FRAMES, MODELS, chip
from tests.rigs.stacks import on_its_stack, probed_example

every_adapter = pytest.mark.parametrize("adapter", ["ftdi", "linux", "bridge"])


@every_adapter
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_pins_are_named_in_any_case(tmp_path, adapter, model, case):
    path = probed_example(f"{model.lower()}-{adapter}.toml", tmp_path)
    with on_its_stack(path) as rig:
        pins = r'"(A[CD]|GPIO|GP|pwm|spidev)[\d.]+"'
        path.write_text(re.sub(pins, lambda pin: case(pin[0]), path.read_text()))
        with rohmled.open(path) as board:
            (name,) = board
            board[name].duty = 0.25
            board[name].on()
            board.sleep(0.7)
            assert any(rig.models[name].currents())


@every_adapter
@pytest.mark.parametrize(("model", "options"), [("bd9202", {"drain": 1}), ("bd81a74", {})])
@pytest.mark.parametrize("fault", ["led_open", "led_short"])
def test_a_bad_string_is_named(tmp_path, adapter, model, options, fault):
    path = probed_example(f"{model}-{adapter}.toml", tmp_path)
    with on_its_stack(path) as rig, rohmled.open(path) as board:
        (name,) = board
        rig.models[name].inject(fault, 3)
        assert board[name].diagnose(**options).bad_strings == {3}


@pytest.mark.parametrize("select", ["high", "low"])
@pytest.mark.parametrize("frame", FRAMES)
def test_the_probe_works_through_the_bridge(board_file, select, frame):
    pins = {"cs": "GP17", "en": "GP2", "fail1": None, "fail2": None}
    path = board_file("bridge:pico", panel=chip("BD9202", pins=pins, sim={"select": select, "frame": frame}))
    with on_its_stack(path):
        found = rohmled.probe(path)["panel"]
    assert (found.select, found.frame) == (select, frame)
