"""Reading a capture: CPU time, and the peak memory of the whole process (Linux)"""

import subprocess
import sys
import zipfile

import numpy as np

from benchmarks.measure import duration, line, verdict
from tests.rigs import captures as rig

_RATE = 24e6
_BLOCK = 1_000_000
_MOST_S, _MOST_MB = 10, 200
_READER = """
import re, sys, time
from pathlib import Path
from rohmled.captures import read
from rohmled.captures.recording import Threshold
began = time.process_time()
read(sys.argv[1], only={"A0": Threshold(0.8, 2.0)} if sys.argv[2:] else None)
print(time.process_time() - began, re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


def run(folder):
    path = folder / "capture"
    for name, write, millions in (
        (".sr, {} million samples of 8 channels", _session, 100),
        ("VCD, {} million edges", _vcd, 1),
        ("Saleae CSV, {} million edges", _changes, 1),
    ):
        write(path, millions)
        first = _report(name.format(millions), path)
        write(path, 10 * millions)
        seconds, megabytes = _read(path)
        line(
            name.format(10 * millions),
            duration(seconds),
            f"{megabytes} MB; {seconds / first:.1f} times as long",
        )
    _noise(path, 100)
    _report(".sr, 100 million noisy volts, smoothed", path)
    _report(".sr, 100 million noisy volts, through a threshold", path, "threshold")
    _samples(path, 100)
    _report("sigrok CSV, 100 million samples of 4 channels", path)


def _read(path, *words):
    output = subprocess.run([sys.executable, "-c", _READER, path, *words], stdout=subprocess.PIPE, check=True)
    seconds, kilobytes = output.stdout.split()
    return float(seconds), round(int(kilobytes) * 1.024e-3)


def _report(name, path, *words):
    seconds, megabytes = _read(path, *words)
    met = verdict(seconds <= _MOST_S and megabytes <= _MOST_MB, f"{_MOST_S} s and {_MOST_MB} MB")
    line(name, duration(seconds), f"{megabytes} MB; {met}")
    return seconds


def _counter(samples, samples_an_edge, channels=4):
    """A Gray code, in which each step is one edge."""
    steps = np.arange(samples) // samples_an_edge % 2**channels
    return {f"D{bit}": (steps ^ steps >> 1) >> bit & 1 for bit in range(channels)}


def noisy_pwm(duty=0.4):
    """PWM, as an 8-bit converter sees it."""
    noise = np.random.default_rng(0).normal(0, 0.05, _BLOCK)
    return np.round((3.3 * (np.arange(_BLOCK) % 20_000 < 20_000 * duty) + noise) / 0.04) * 0.04


def _repeated(path, channels, stem, millions):
    path.write_bytes(rig.session(channels, _RATE))
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        block = archive.read(f"{stem}-1")
        for number in range(2, millions + 1):
            archive.writestr(f"{stem}-{number}", block)


def _session(path, millions):
    _repeated(path, _counter(_BLOCK, 100, 8), "logic-1", millions)


def _noise(path, millions):
    _repeated(path, {"A0": noisy_pwm()}, "analog-1-1", millions)


def _samples(path, millions):
    *head, rows = rig.write(path, "sigrok_csv", _counter(_BLOCK, 100), _RATE).read_bytes().split(b"\n", 5)
    with path.open("wb") as file:
        file.writelines([b"\n".join([*head, b""]), *[rows] * millions])


def _vcd(path, millions):
    with path.open("w") as file:
        file.write("$timescale 1 ns $end $var wire 1 ! a $end $enddefinitions $end\n")
        file.writelines(f"#{at}\n{level}!\n" for at, level in _edges(millions))


def _changes(path, millions):
    with path.open("w") as file:
        file.write("Time [s],D0,D1,D2,D3\n")
        file.writelines(f"{at / 1e9:.9f},{level},0,1,0\n" for at, level in _edges(millions))


def _edges(millions):
    """Nanoseconds, and levels."""
    return ((round((100 * n + n % 7) * 1e9 / _RATE), n & 1) for n in range(millions * _BLOCK))
