"""Reads a VCD file back, with pyvcd's reader and with sigrok."""

import subprocess
from collections import defaultdict

from vcd.reader import TokenKind, tokenize

from tests.rigs.tools import require


def signals(path):
    """For each signal, its (seconds, value) changes."""
    names, changes, now = {}, defaultdict(list), 0.0
    with path.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.VAR:
                names[token.var.id_code] = token.var.reference
            elif token.kind is TokenKind.CHANGE_TIME:
                now = token.time_change * 1e-9
            elif token.kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_REAL):
                changes[names[token.data.id_code]].append((now, float(token.data.value)))
    return changes


def sigrok(path, decoder, annotation):
    command = [require("sigrok-cli"), "-I", "vcd:downsample=100", "-i", path, "-P", decoder, "-A", annotation]
    output = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    return [line.partition(": ")[2] for line in output.splitlines()]
