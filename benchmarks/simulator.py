"""A lit, monitored board on the simulator: simulated seconds for a second of CPU"""

import gc
import sys
from contextlib import ExitStack

import rohmled
from benchmarks.measure import least_cpu, line, verdict
from tests.rigs.bench import DEMO, board_file
from tests.rigs.boards import chip
from tests.rigs.stacks import EXAMPLES

_ROUND_S = 5
_CHIPS = {
    "BD9202, PWM at 99 Hz": chip("BD9202", parts={"r_brt": "300k"}),
    "BD9202, PWM at 958 Hz": chip("BD9202", parts={"r_brt": "31k"}),
    "BD9394, 200 Hz": chip("BD9394"),
    "BD94062, 200 Hz": chip("BD94062"),
    "BD6586, 200 Hz": chip("BD6586"),
    "BD81A74, 100 Hz": chip("BD81A74", pwm_frequency=100),
    "BD81A74, 20 kHz": chip("BD81A74", pwm_frequency=20e3),
}
_FILES = {"all five chips": DEMO, "64 zones on eight BD9202s": EXAMPLES / "panel-64-mock.toml"}


def run(folder):
    with ExitStack() as stack:
        boards = {name: _lit(stack, board_file(folder, {"chip": table})) for name, table in _CHIPS.items()}
        boards |= {name: _lit(stack, path) for name, path in _FILES.items()}
        cpu = least_cpu({name: (board.sleep, [_ROUND_S]) for name, board in boards.items()})
        for name, seconds in cpu.items():
            assert all(any(model.currents()) for model in boards[name].sim.values())
            line(name, f"{_ROUND_S / seconds:,.0f}", verdict(_ROUND_S / seconds >= 1000, "1,000 or more"))
        _live_a_day(boards["all five chips"])


def _lit(stack, path):
    board = stack.enter_context(rohmled.open(path, simulate=True))
    for each in board.values():
        each.duty = 0.4
        each.on()
    board.sleep(2)
    return board


def _live_a_day(board):
    """Each minute brings new duties, a fault and a recovery, so the event log is full after nine hours."""
    blocks = {}
    for minute in range(1, 24 * 60 + 1):
        for each in board.values():
            each.duty = 0.3 + minute % 7 / 20
        board.sim["panel"].inject("ovp")
        board.sleep(1)
        board.sim["panel"].clear()
        board["panel"].recover()
        board.sleep(59)
        if minute % (12 * 60) == 0:
            gc.collect()
            blocks[minute // 60] = sys.getallocatedblocks()
    growth = blocks[24] - blocks[12]
    met = verdict(growth < 12 * 60 / 10, "flat, which is far below one for each of its 720 faults")
    line("memory blocks gained from hour 12 to hour 24", str(growth), met)
