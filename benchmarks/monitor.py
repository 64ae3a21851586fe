"""From a FAIL edge to the subscriber (median, worst), and idle CPU. All on rigs: none of it is hardware"""

import queue
import random
import statistics
import threading
import time
from contextlib import contextmanager
from functools import partial

import rohmled
from benchmarks import idle
from benchmarks.measure import duration, line
from rohmled.board.file.load import load
from rohmled.board.simulation import Simulation
from tests.rigs.boards import chip
from tests.rigs.micropython_bridge import micropython_bridge
from tests.rigs.panels import lit_panel, panel_file
from tests.rigs.virtual_ftdi import VirtualFtdi

_EDGES = 100
_IDLE_S = 5
_LAMP = chip("BD9394", pins={"stb": "AC5", "pwm": "AC6"})


def run(folder):
    with idle.panel(folder, 1) as board:
        _say_delays("edge, the monitor alone, real time", _host_delays(board))
        idle_cpu = {"idle, the monitor alone, real time": _idle_share(board, lambda: 0.0)}
    for transport in ("Linux", "FT232H", "bridge"):
        with lit_panel(folder, transport, 1) as panel:
            _say_delays(f"edge, {transport}, virtual time", _transport_delays(panel))
            if transport == "Linux":  # the stand-in kernel has no real time
                idle_cpu["idle, Linux with its rig, virtual time"] = _idle_share(panel.board, lambda: 0.0)
    with lit_panel(folder, "FT232H", 1, lamp=_LAMP) as panel:
        panel.board["lamp"].duty = 0.5
        _say_delays("edge, FT232H while it streams PWM, virtual time", _transport_delays(panel))
    for transport, rig in (("FT232H", _live_ftdi), ("bridge", _live_bridge)):
        path = panel_file(folder, transport, 1)
        with rig(Simulation(load(path))) as rig_cpu, rohmled.open(path, guardian=False) as board:
            board["row1"].on()
            idle_cpu[f"idle, {transport} less its rig, real time"] = _idle_share(board, rig_cpu)
    for name, share in idle_cpu.items():
        line(name, f"{share:.2%}", "of one core")


def _say_delays(name, delays):
    line(name, duration(statistics.median(delays)), duration(max(delays)))


def _host_delays(board):
    """From the moment at which an adapter reports the edge."""
    pin, heard, delays = board["row1"]._sequencer.fail_watch.pins[0].pin, queue.SimpleQueue(), []
    board.monitor.subscribe(lambda event: heard.put(board.now()))
    for _ in range(_EDGES):  # falling and rising in turn
        board.sleep(0.005)
        pin.value, began = not pin.value, board.now()
        pin.on_edge(pin.value, began)
        delays.append(heard.get(timeout=5) - began)
    return delays[::2]


def _transport_delays(panel):
    """The wire falls at a random moment. Time passes only in waits and in the rig's transfers."""
    board, clock, rng = panel.board, panel.models["row1"]._clock, random.Random(0)
    delays, falls_at = [], 0.0
    board.monitor.subscribe(lambda event: event.active and delays.append(clock.now() - falls_at))
    for _ in range(_EDGES):
        lead = rng.uniform(0, 0.1)
        falls_at = clock.now() + lead
        clock.after(lead, partial(panel.fail_wire.pull, "benchmark", True))
        clock.after(lead + 0.1, partial(panel.fail_wire.pull, "benchmark", False))
        board.sleep(lead + 0.2)
    assert len(delays) == _EDGES
    return delays


def _idle_share(board, rig_cpu):
    began, cpu = board.now(), time.process_time() - rig_cpu()
    board.sleep(_IDLE_S)
    share = (time.process_time() - rig_cpu() - cpu) / (board.now() - began)
    assert board["row1"].status().state == "ok"
    return share


@contextmanager
def _live_ftdi(simulation):
    """Yields a function for the CPU that the rig has taken, here inside the host's transfers."""
    simulation.populate()
    (bench,) = simulation.benches.values()
    spent = 0.0

    def timed(transfer, *arguments):
        nonlocal spent
        began = time.thread_time()
        result = transfer(*arguments)
        spent += time.thread_time() - began
        return result

    with VirtualFtdi(simulation.clock, bench.wires, bench.buses["spi0"], pace="real") as device:
        device.bulk_write, device.bulk_read = (
            partial(timed, each) for each in (device.bulk_write, device.bulk_read)
        )
        yield lambda: spent


@contextmanager
def _live_bridge(simulation):
    """Likewise. This rig has a thread of its own, and MicroPython is another process."""
    with micropython_bridge(simulation, live=True):
        (thread,) = (thread for thread in threading.enumerate() if thread.name == "pico")
        yield partial(time.clock_gettime, time.pthread_getcpuclockid(thread.ident))
