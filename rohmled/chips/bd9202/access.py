"""A BD9202's channels and registers, as programs index them."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from rohmled.chips.bd9202 import registers
from rohmled.chips.bd9202.registers import Register
from rohmled.driver.settable import Settable
from rohmled.driver.spec import blame
from rohmled.errors import NotFoundError, RangeError
from rohmled.units import quote

if TYPE_CHECKING:
    from rohmled.chips.bd9202.driver import BD9202


class Channel(Settable):
    """One string."""

    def __init__(self, chip: "BD9202", number: int) -> None:
        self._chip = chip
        self._number = number

    @property
    def number(self) -> int:
        return self._number

    @property
    def duty(self) -> float:
        return self._chip._duties()[self.number - 1]

    @duty.setter
    def duty(self, duty: float) -> None:
        self._chip._set_one(self.number, duty)

    def __repr__(self) -> str:
        return f"<channel {self.number} of {self._chip.name!r}>"


class Channels:
    """Indexed from 1, as on the datasheet."""

    def __init__(self, chip: "BD9202") -> None:
        self._chip = chip
        self._channels = {number: chip._channel_class(chip, number) for number in range(1, chip.strings + 1)}

    def __getitem__(self, number: int) -> Channel:
        if isinstance(number, bool | slice) or number not in self._channels:
            raise NotFoundError(f"{self._chip.name}: no channel {quote(number)}; it has 1 to {len(self)}")
        return self._channels[number]

    def __iter__(self) -> Iterator[Channel]:
        return iter(self._channels.values())

    def __len__(self) -> int:
        return len(self._channels)


class Registers:
    """By datasheet name or by address, on a chip that is on. Without read-back, reads give the cache."""

    def __init__(self, chip: "BD9202") -> None:
        self._chip = chip

    def __getitem__(self, key: str | int) -> Register:
        layout = registers.find(key)
        return layout.parse(self._chip._read_registers([layout.address])[0])

    def __setitem__(self, key: str | int, value: int | Mapping[str, int]) -> None:
        """Write a whole byte, or change some fields."""
        layout = registers.find(key)
        with self._chip._guard:
            held = self._chip._cached_registers()[layout.address]
            with blame(self._chip.name, layout.name, None):
                byte = layout.build(value, held) if isinstance(value, Mapping) else value
                if type(byte) is not int or byte & ~layout.mask:
                    raise RangeError(
                        f"{quote(value)} is not a byte within the bits in use, {layout.mask:02X}h"
                    )
            self._chip._write_register(layout, byte)

    def __iter__(self) -> Iterator[Register]:
        values = self._chip._read_registers(registers.ADDRESSES)
        return (layout.parse(value) for layout, value in zip(registers.LAYOUTS, values, strict=True))

    def __len__(self) -> int:
        return len(registers.LAYOUTS)
