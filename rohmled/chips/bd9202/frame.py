"""The 16 bits of one register access.

ROHM gives their order only in a figure, so the order is data: a spelling such as R0AAAAAADDDDDDDD.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

from construct import Bit, BitStruct

from rohmled.chips.bd9202.facts import FIELD_WIDTHS
from rohmled.chips.bd9202.registers import ADDRESSES


class Frame:
    """Tables of every frame that may be sent. They end at 11h, so nothing can reach above it."""

    def __init__(self, spelling: str) -> None:
        self._direction = "R0" if "R" in spelling else "W0"
        self.can_read = spelling.index("D") > max(spelling.rindex("A"), spelling.index(self._direction[0]))
        # One field a bit, named by its letter and its weight: A5 is the top bit of the address.
        self._fields = [
            f"{letter}{spelling[place + 1 :].count(letter)}" for place, letter in enumerate(spelling)
        ]
        self._struct: Any = BitStruct(*(field / Bit for field in self._fields))

        addresses, data = self._words("A")[: len(ADDRESSES)], self._words("D")
        flag = self._word(self._direction)
        read, write = (flag, 0) if self._direction == "R0" else (0, flag)
        self.writes = tuple(_frames(write | address, data) for address in addresses)
        self.reads = _frames(read, addresses)
        self._data_mask = data[-1]
        self._values = {word: value for value, word in enumerate(data)}
        self._addresses = {write | word: address for address, word in enumerate(addresses)}

    def data(self, frames: Sequence[bytes]) -> list[int]:
        values, mask = self._values, self._data_mask
        return [values[word & mask] for word in map(int.from_bytes, frames)]

    def address(self, write: bytes) -> int:
        return self._addresses[int.from_bytes(write) & ~self._data_mask]

    def _word(self, field: str) -> int:
        return int.from_bytes(self._struct.build({name: int(name == field) for name in self._fields}))

    def _words(self, letter: str) -> list[int]:
        """Every value of a field, in its place."""
        words = [0]
        for weight in range(FIELD_WIDTHS[letter]):
            bit = self._word(f"{letter}{weight}")
            words += [word | bit for word in words]
        return words


def _frames(fixed: int, words: Sequence[int]) -> tuple[bytes, ...]:
    return tuple([(fixed | word).to_bytes(2) for word in words])


frame_for = cache(Frame)
