"""Conversions that every transport needs."""

import itertools
from collections.abc import Sequence

from rohmled.errors import RangeError

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def mirror_bits(data: bytes) -> bytes:
    """Each byte backwards, for a controller that shifts only the most significant bit first."""
    return data.translate(_MIRRORED)


def split_replies(data: bytes, frames: Sequence[bytes]) -> list[bytes]:
    bounds = itertools.accumulate(map(len, frames), initial=0)
    return [data[start:end] for start, end in itertools.pairwise(bounds)]


def duty_ticks(duty: float, steps: int) -> int:
    if not 0 <= duty <= 1:
        raise RangeError(f"a duty runs from 0 to 1, not {duty}")
    return round(duty * steps)
