"""How a board file spells the 16 bits of a register access. Reading one needs no layouts."""

from collections import Counter

from rohmled.errors import RangeError
from rohmled.units import quote

ASSUMED_SPELLING = "R0AAAAAADDDDDDDD"  # ours, not ROHM's
WIDTHS = {"A": 6, "D": 8, "0": 1}


def check_spelling(value: object) -> str:
    spelling = "".join(value.split()).upper() if isinstance(value, str) else ""
    if Counter(spelling) not in (Counter(R=1, **WIDTHS), Counter(W=1, **WIDTHS)):
        rule = "16 letters, first bit first: six A, eight D, one 0, and R (1 means read) or W (1 means write)"
        raise RangeError(f'{quote(value)} is not a frame; write {rule}, such as "{ASSUMED_SPELLING}"')
    return spelling
