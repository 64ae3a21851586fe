"""Between light and registers. A level is 0 to 1023 for a PWM code, or FULL. No I/O."""

from collections.abc import Sequence

from rohmled.chips.bd9202.facts import OUTPUTS, PWM_STEPS
from rohmled.chips.bd9202.frame import Frame
from rohmled.chips.bd9202.registers import DUTIES, LEDEN, LEDEN_BITS, PARADRV, PWMCNT, PWMEN, PWMRST

FULL = PWM_STEPS  # the highest code still leaves a gap, so this takes the output's LEDEN bit

_OUTPUTS = tuple(
    (low.address, high.address, bit) for (low, high), bit in zip(DUTIES, LEDEN_BITS, strict=True)
)
_PWMCNT_AT, _LEDEN_AT = PWMCNT.address, LEDEN.address
_HIGH_AND_LOW = tuple(divmod(code, DUTIES[0][0].mask + 1) for code in range(PWM_STEPS))


def control_value(paired: bool) -> int:
    """PWMEN stays set even when dark, so that a silent reset always shows in a read-back."""
    return PWMEN | PARADRV if paired else PWMEN


def output_levels(image: Sequence[int]) -> list[int]:
    """What each output makes, LED1 first."""
    control, leden = image[PWMCNT.address], image[LEDEN.address]
    levels = [
        FULL if leden & bit else image[high] << 8 | image[low] if control & PWMEN else 0
        for low, high, bit in _OUTPUTS
    ]
    return [levels[output & ~1] for output in range(OUTPUTS)] if control & PARADRV else levels


class Planner:
    """Finds the fewest writes that reach some levels, ordered so that no string flashes on the way."""

    def __init__(self, frame: Frame, paired: bool) -> None:
        self._paired, self._control = paired, control_value(paired)
        self._control_writes, self._leden_writes = frame.writes[_PWMCNT_AT], frame.writes[_LEDEN_AT]
        self._outputs = [
            (low_at, high_at, bit, frame.writes[low_at], frame.writes[high_at])
            for low_at, high_at, bit in _OUTPUTS[:: 2 if paired else 1]
        ]

    def frames(self, levels: Sequence[int], image: list[int]) -> list[bytes]:
        """`levels` has one for each place for a string. `image` becomes what the chip will then hold."""
        frames: list[bytes] = []
        leden = place = 0
        for low_at, high_at, bit, low_writes, high_writes in self._outputs:
            level = levels[place]
            place += 1  # zip and enumerate cost a tenth of an update
            if level == FULL:
                leden |= bit
                continue
            # The chip may take the duty between its two bytes. In this order, that is above neither end.
            high, low = _HIGH_AND_LOW[level]
            old_high, image[high_at] = image[high_at], high
            if high < old_high:
                frames.append(high_writes[high])
            if low != image[low_at]:
                image[low_at] = low
                frames.append(low_writes[low])
            if high > old_high:
                frames.append(high_writes[high])

        wanted, control = self._control, image[_PWMCNT_AT]
        if leden != image[_LEDEN_AT]:
            image[_LEDEN_AT] = leden
            if self._paired and leden and control == wanted:
                frames.append(self._control_writes[wanted])  # a reset that nobody has noticed drops PARADRV
            frames.append(self._leden_writes[leden])  # after the duties that it uncovers
        if control != wanted:
            image[_PWMCNT_AT] = wanted
            if control & PWMRST or (control ^ wanted) & PARADRV:
                frames.insert(0, self._control_writes[wanted & ~PWMEN])
            frames.append(self._control_writes[wanted])
        return frames
