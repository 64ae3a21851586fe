"""Timing, and the lines that report it."""

import math
import random
import time

from rohmled.units import show

SECONDS = 4.0  # for each comparison


def least_cpu(jobs, seconds=SECONDS):
    """For each name, the CPU seconds of one call, all threads counted. A job is a function and its inputs.

    The jobs take turns and each keeps its best round, so that a busy machine slows all of them alike.
    """
    best = dict.fromkeys(jobs, math.inf)
    until = time.monotonic() + seconds
    while time.monotonic() < until:
        for name, (function, inputs) in jobs.items():
            began = time.process_time()
            for value in inputs:
                function(value)
            best[name] = min(best[name], (time.process_time() - began) / len(inputs))
    return best


def changing_duties(count, width):
    """Random lists of duties. Each differs from the one before in both registers of every channel."""
    rng = random.Random(0)
    lists = []
    # Neighbours lie in different halves of the range, and differ in their last bit.
    for index in range(count):
        codes = (index % 2 * 513 + 2 * rng.randrange(256) for _ in range(width))
        lists.append([code / 1024 for code in codes])
    return lists


def line(name, figure, remark=""):
    print(f"  {name:<52}{figure:>12}  {remark}".rstrip())


def duration(seconds):
    return show(float(f"{seconds:.3g}"), "s")


def verdict(met, target):
    return f"{'met' if met else 'MISSED'}: {target}"


def compare(name, ours, theirs, most):
    line(name, f"{ours / theirs:.2f}", verdict(ours / theirs <= most, f"at most {most:g}"))
