"""What a diagnosis finds, and how it borrows a chip."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from rohmled.driver.shutdown import shut_down
from rohmled.errors import ChipError, StateError, UnsupportedError

if TYPE_CHECKING:
    from rohmled.driver.chip import Chip

_LOOKS_PER_DWELL = 8
_CANCEL_CHECK_S = 1.0


@dataclass(frozen=True)
class Diagnosis:
    """A string that is neither bad nor unjudged passed every test."""

    causes: Mapping[int, tuple[str, ...]] = field(default_factory=dict)  # for each bad string
    unjudged: frozenset[int] = frozenset()
    supply_causes: tuple[str, ...] = ()  # of a fault that belongs to no string
    suspects: frozenset[int] = frozenset()  # unjudged strings, of which at least one is bad
    detail: str = ""

    @property
    def faulty(self) -> bool:
        return bool(self.causes or self.supply_causes or self.suspects)

    @property
    def bad_strings(self) -> frozenset[int]:
        return frozenset(self.causes)

    def __str__(self) -> str:
        found = [f"string {n} is bad ({' or '.join(causes)})" for n, causes in sorted(self.causes.items())]
        if self.supply_causes:
            found.append(f"supply-side fault ({' or '.join(self.supply_causes)})")
        if self.suspects:
            found.append(f"at least one of strings {_listed(self.suspects)} is bad")
        if self.unjudged:
            found.append(f"not judged: {_listed(self.unjudged)}")
        return "; ".join([*(found or ["every string is good"]), *filter(None, [self.detail])])


def _listed(strings: frozenset[int]) -> str:
    return ", ".join(map(str, sorted(strings)))


class Trial:
    """Lends a chip to a test: it makes `setting` instead of the user's settings, and raises no FAIL events.

    The guard is held only for each step, so other chips carry on, and `off()` or a signal cancels the test.
    At the end the chip goes back to the user's settings, or after an error goes dark.
    """

    def __init__(self, chip: "Chip", setting: Any) -> None:
        self.setting = setting
        self._chip = chip
        self._pins = {fail.name: fail.pin for fail in chip._fail_pins}
        if "fail2" not in self._pins:
            raise UnsupportedError(
                f"{chip.name}: pins.fail2: is not wired, and only it tells of a bad string"
            )
        if self._pins.get("fail1") is self._pins["fail2"]:
            del self._pins["fail1"]
        self.sees_supply = "fail1" in self._pins

    def qualified(self, found: Diagnosis) -> Diagnosis:
        if self.sees_supply:
            return found
        caveat = "FAIL1 has no pin of its own, so OVP or OCP may go unseen or be taken for a string's fault"
        return replace(found, detail="; ".join(filter(None, [found.detail, caveat])))

    def __enter__(self) -> Self:
        chip = self._chip
        with chip._guard:
            chip._require_free()
            chip._stop_fades()
            chip._trial = self
            for each in (chip, *chip._fail_neighbours):
                each._disarm()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        chip = self._chip
        with chip._guard:
            try:
                if chip._trial is self:
                    chip._trial = None
                    self._give_back(error)
            finally:
                for neighbour in chip._fail_neighbours:
                    if neighbour._running:
                        neighbour._arm()

    def step(self, action: Callable[[], None]) -> None:
        with self._chip._guard:
            self._require_ours()
            self._chip._attempt(action)

    def pause(self, seconds: float) -> None:
        clock = self._chip._clock
        until = clock.now() + seconds
        while (left := until - clock.now()) > 1e-9:
            self._require_ours()
            clock.sleep(min(left, _CANCEL_CHECK_S))

    def low_pins(self, dwell: float) -> set[str]:
        """The FAIL pins that are low after `dwell` seconds, or as soon as FAIL2 is."""
        low: set[str] = set()

        def look() -> None:
            # FAIL2 first: whatever pulled it has then had the time to pull FAIL1 too.
            low.update(name for name in sorted(self._pins, reverse=True) if not self._pins[name].read())

        for _ in range(_LOOKS_PER_DWELL):
            self.pause(dwell / _LOOKS_PER_DWELL)
            self.step(look)
            if "fail2" in low:
                break
        return low

    def _require_ours(self) -> None:
        if self._chip._trial is not self:
            raise StateError(f"{self._chip.name}: was turned off before the test had finished")

    def _give_back(self, error: BaseException | None) -> None:
        chip = self._chip
        if error is not None:
            chip._fall_dark(error)
        elif chip._on:
            with suppress(ChipError):  # the status says so
                chip._attempt(chip._darken)  # before the user's current comes back
                chip._attempt(chip._restart)
        else:
            shut_down(chip)
