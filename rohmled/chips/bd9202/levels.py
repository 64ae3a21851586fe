"""Between light and registers. A level is 0 to 1023 for a PWM code, or FULL. No I/O."""

from collections.abc import Sequence

from rohmled.chips.bd9202.facts import OUTPUTS, PWM_STEPS
from rohmled.chips.bd9202.port import Write
from rohmled.chips.bd9202.registers import DUTIES, LEDEN, LEDEN_BITS, PARADRV, PWMCNT, PWMEN, PWMRST

FULL = PWM_STEPS  # the highest code still leaves a gap, so this takes the output's LEDEN bit

_OUTPUTS = tuple(
    (low.address, high.address, bit) for (low, high), bit in zip(DUTIES, LEDEN_BITS, strict=True)
)
_PAIRS = _OUTPUTS[::2]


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


def writes_for(levels: Sequence[int], image: Sequence[int], paired: bool) -> list[Write]:
    """The fewest writes from `image` to `levels`, ordered so that no string flashes on the way."""
    writes: list[Write] = []
    leden = 0
    for level, (low_at, high_at, bit) in zip(levels, _PAIRS if paired else _OUTPUTS, strict=True):
        if level == FULL:
            leden |= bit
            continue
        # The chip may take the duty between its two bytes. In this order, that value is above neither end.
        low, high, old_high = level & 0xFF, level >> 8, image[high_at]
        if high < old_high:
            writes.append((high_at, high))
        if low != image[low_at]:
            writes.append((low_at, low))
        if high > old_high:
            writes.append((high_at, high))

    wanted, control = control_value(paired), image[PWMCNT.address]
    if leden != image[LEDEN.address]:
        if paired and leden and control == wanted:
            writes.append((PWMCNT.address, wanted))  # a reset that nobody has noticed yet drops PARADRV
        writes.append((LEDEN.address, leden))  # after the duties that it uncovers
    if control != wanted:
        if control & PWMRST or (paired and not control & PARADRV):
            writes.insert(0, (PWMCNT.address, wanted & ~PWMEN))
        writes.append((PWMCNT.address, wanted))
    return writes
