"""The guardian, on PWM in plain files and on the virtual FT232H: wall time"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.measure import duration, line, verdict
from tests.rigs.outside.boards import Ftdi, Linux, guardian_of, outside

_ROUNDS = 15
_LOADED_S = 0.7
_MOST_OPEN_S = 0.01
_PROGRAM = """
board = light(rohmled.open(path, guardian=False))
from rohmled.board.board import lifetime_of
began = time.perf_counter()
lifetime_of(board).guarded[0].start_guardian()
say(time.perf_counter() - began)
input()
"""
_IMPORTS = """
import time, rohmled.board.opening, rohmled.transports.linux.adapter
began = time.perf_counter()
import rohmled.transports.guardian.adapter, rohmled.transports.guardian.process
print(time.perf_counter() - began)
"""


def run(folder):
    imports = min(float(subprocess.check_output([sys.executable, "-c", _IMPORTS])) for _ in range(_ROUNDS))
    line("its imports, once a process", duration(imports))
    for kind, most in ((Linux, 0.1), (Ftdi, 1.0)):
        (folder / kind.__name__).mkdir()
        with outside(kind, folder / kind.__name__) as board:
            starts, deaths, idle, memory = zip(*(_kill(board) for _ in range(_ROUNDS)), strict=True)
        start, name = statistics.median(starts), kind.__name__
        line(
            f"{name}: starting it, median",
            duration(start),
            verdict(imports + start <= _MOST_OPEN_S, "at most 10 ms"),
        )
        line(f"{name}: SIGKILL to dark, median", duration(statistics.median(deaths)))
        line(f"{name}: the worst", duration(max(deaths)), verdict(max(deaths) <= most, f"at most {most:g} s"))
        line(f"{name}: CPU while idle", duration(sum(idle)))
        line(f"{name}: private memory", f"{max(memory) / 1024:.0f} MB")


def _kill(board):
    program = board.start(_PROGRAM)
    start = float(program.stdout.readline())
    process = Path(f"/proc/{guardian_of(program)}")
    time.sleep(_LOADED_S)
    before = _cpu(process)
    time.sleep(0.1)
    idle = _cpu(process) - before
    rows = map(str.split, (process / "smaps_rollup").read_text().splitlines())
    kilobytes = sum(int(row[1]) for row in rows if row[0] == "Private_Dirty:")
    killed = time.perf_counter()
    program.kill()
    while board.lit():
        time.sleep(0.0005)
    death = time.perf_counter() - killed
    board.aftermath(program)
    return start, death, idle, kilobytes


def _cpu(process):
    return int((process / "schedstat").read_text().split()[0]) * 1e-9
