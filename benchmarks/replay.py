"""rohmled replay, whole: wall time, CPU time, and the peak memory of its process (Linux)"""

import os
import subprocess
import sys
import time
import zipfile

import numpy as np

from benchmarks.captures import noisy_pwm
from benchmarks.measure import duration, line, verdict
from tests.rigs import captures as rig
from tests.rigs.boards import DAC, board_text, chip

_RATE = 24e6
_MILLION = 1_000_000
_RUNS = 3  # the fastest counts, since a shared machine slows a run by up to a half
_MOST_S, _MOST_MB = 30, 300
# With these parts a model also follows the rise and fall of its output, which is the slowest way.
_OUTPUT = {"c_out": "10uF", "v_in": "12V", "leds_per_string": 6, "led_vf": "3.2V", "r_ovp_bottom": "20k"}
_DASH = chip(
    "BD81A74",
    pins={"leden1": "low", "leden2": "low"},
    parts=_OUTPUT | {"r_cs": 0.075, "r_ovp_top": "360k", "c_pc": "10nF"},
)
_LAMP = chip("BD9394", pins={"stb": "en"}, parts=_OUTPUT | {"r_cs": 0.1, "r_ovp_top": "200k"})
_DIMMED_LAMP = _LAMP | {"pins": _LAMP["pins"] | {"nadim": DAC}}
_PROGRAM = """
import atexit, re, sys
from rohmled.cli import main
atexit.register(lambda: sys.stderr.write(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
main()
"""


def run(folder):
    for name, table, write, millions in (
        (".sr, {} million samples of a dimmed BD81A74", _DASH, _session, 100),
        ("CSV, {} million rows of 4 levels", _DASH, _levels, 10),
        ("CSV, {} million rows of 4 levels, ISO times", _DASH, _dated_levels, 10),
        ("CSV, {} million rows of 2 noisy voltages", _DASH, _voltages, 10),
        ("VCD, {} million edges of a fading BD81A74", _DASH, _fading, 1),
        ("VCD, {} million edges, each pulse of a random width", _DASH, _random_widths, 1),
        ("VCD, {} million edges at random times", _DASH, _random_times, 1),
        ("VCD, {} million edges of a BD9202's writes", chip("BD9202"), _frames, 1),
        ("VCD, {} million edges of a blinking BD81A74", _DASH, _blinking, 0.1),
        ("VCD, {} million edges of a blinking BD9394", _LAMP, _blinking, 0.1),
        ("VCD, {} million edges of a BD81A74's restarts", _DASH, _restarts, 0.1),
        ("VCD, {} million steps of a BD9394's DAC", _DIMMED_LAMP, _dac_steps, 0.1),
    ):
        (folder / "board.toml").write_text(board_text({"lamp": table}))
        first = None
        for size in (millions, 10 * millions):
            write(folder / "capture", size)
            seconds, cpu, megabytes = min(_replay(folder) for _ in range(_RUNS))
            remarks = [f"CPU {duration(cpu)}", f"{megabytes} MB"]
            if first:
                remarks.append(f"{seconds / first:.1f} times as long")
            if size == (1 if name.startswith("VCD") else 100):
                met = seconds <= _MOST_S and megabytes <= _MOST_MB
                remarks.append(verdict(met, f"{_MOST_S} s and {_MOST_MB} MB"))
            line(name.format(f"{size:g}"), duration(seconds), "; ".join(remarks))
            first = seconds


def _replay(folder):
    """The child reads its own peak, since the one that its parent is told begins at the parent's."""
    command = [sys.executable, "-c", _PROGRAM, "replay", folder / "board.toml", folder / "capture", "--json"]
    os.sync()  # or else the writing of the file runs beside its replay
    began, before = time.monotonic(), sum(os.times()[2:4])
    ran = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    assert ran.returncode in (0, 1), ran.stderr
    return time.monotonic() - began, sum(os.times()[2:4]) - before, round(int(ran.stderr) * 1.024e-3)


def _session(path, millions):
    samples = np.arange(_MILLION)
    path.write_bytes(rig.session({"en": np.ones_like(samples), "pwm": (samples % 2000 < 800) * 1}, _RATE))
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        block = archive.read("logic-1-1")
        for number in range(2, millions + 1):
            archive.writestr(f"logic-1-{number}", block)


def _table(path, head, rows, millions, second=str):
    """At 1 MHz. `rows` are one second's, with @ in place of that second."""
    block = "".join(rows).encode()
    with path.open("wb") as file:
        file.write(head.encode())
        file.writelines(block.replace(b"@", second(number).encode()) for number in range(millions))


def _levels(path, millions, form="@.{:06}", second=str):
    rows = (f"{form.format(sample)},{sample % 2000 < 800:d},1,0,1\n" for sample in range(_MILLION))
    _table(path, "Time (s),pwm,en,D2,D3\n", rows, millions, second)


def _dated_levels(path, millions):
    _levels(path, millions, "2026-01-30T14:@.{:06}000+02:00", lambda n: f"{n // 60:02}:{n % 60:02}")


def _voltages(path, millions):
    """As a Rigol writes them."""
    pairs = enumerate(zip(noisy_pwm().tolist(), noisy_pwm(duty=1).tolist(), strict=True))
    rows = (f"@.{sample:06}e+00,{pwm:.5e},{en:.5e},\r\n" for sample, (pwm, en) in pairs)
    _table(path, "X,pwm,en,\r\nSecond,Volt,Volt,\r\n", rows, millions)


def _vcd(path, names, changes, analog=()):
    """Each change is a sample's number, and its words."""
    with path.open("w") as file:
        kinds = dict.fromkeys(names, "wire 1") | dict.fromkeys(analog, "real 64")
        variables = "".join(f"$var {kind} {name[0]} {name} $end\n" for name, kind in kinds.items())
        file.write(f"$timescale 1 ns $end\n{variables}$enddefinitions $end\n")
        file.writelines(f"#{round(sample * 1e9 / _RATE)}\n{words}\n" for sample, words in changes)


def _pulses(path, periods, widths):
    rises = np.cumsum(periods)
    edges = np.column_stack((rises, rises + widths)).ravel().astype(int)
    changes = ((sample, "0p" if place % 2 else "1p") for place, sample in enumerate(edges.tolist()))
    _vcd(path, ["en", "pwm"], (change for part in ([(0, "1e 0p")], changes) for change in part))


def _fading(path, millions):
    pulses = np.arange(millions * _MILLION // 2)
    _pulses(path, np.full(len(pulses), 24_000.3), 12_000 + 11_000 * np.sin(pulses / 1000))


def _random_widths(path, millions):
    widths = np.random.default_rng(0).integers(100, 23_000, millions * _MILLION // 2)
    _pulses(path, np.full(len(widths), 24_000.3), widths)


def _random_times(path, millions):
    periods = np.random.default_rng(0).integers(2000, 48_000, millions * _MILLION // 2)
    _pulses(path, periods, 1000)


def _blinking(path, millions):
    """Too slow to be PWM, so the model takes each edge by itself."""
    periods = np.full(round(millions * _MILLION / 2), _RATE / 8)
    periods[0] = 24_000  # a long first low would stop the chip
    _pulses(path, periods, _RATE / 16)


def _restarts(path, millions):
    """Each start takes the model through pre-boost, the output's rise and soft start."""
    edges = range(round(millions * _MILLION))
    _vcd(path, ["en", "pwm"], ((0.3 * _RATE * edge, f"{edge % 2}e 1p") for edge in edges))


def _dac_steps(path, millions):
    steps = range(round(millions * _MILLION))
    changes = ((24_000 * step, f"1e 1p r{3.2 + 0.6 * (step % 2):.1f} n") for step in steps)
    _vcd(path, ["en", "pwm"], changes, analog=["nadim"])


def _frames(path, millions):
    """A frame has some 40 edges."""

    def changes():
        yield 0, "1e 0s 0c 0d"
        for frame in range(millions * _MILLION // 40):
            start, word = 100_000 + 1000 * frame, (2 + frame % 8 * 2) << 8 | frame * 37 % 256 if frame else 1
            yield start, "1s"
            for bit in range(16):
                yield start + 24 * bit + 12, f"0c {word >> 15 - bit & 1}d"
                yield start + 24 * bit + 24, "1c"
            yield start + 400, "0c 0s"

    _vcd(path, ["en", "ss", "clk", "di"], changes())
