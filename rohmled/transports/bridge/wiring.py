"""What each of the Pico's pins is claimed for, in the order in which they are made safe."""

import re
from typing import NamedTuple

from rohmled.errors import BoardError
from rohmled.transports.bridge import protocol
from rohmled.transports.bridge.protocol import Role
from rohmled.units import quote, show

PINS = frozenset((*range(23), 26, 27, 28))

_BUS_PINS = {18: "SCK", 19: "MOSI", 16: "MISO"}
_PWM_SLICES = 8
_PWM_RANGE_HZ = (20.0, 5e6)
_PWM_TICKS_NS = (8, 40, 200, 1000)  # each is whole cycles of the Pico's 125 MHz, and divides 1 µs
_MOST_STEPS = 65535


class Timing(NamedTuple):
    tick_ns: int
    steps: int

    @property
    def period(self) -> float:
        return self.tick_ns * self.steps / 1e9


class Claim(NamedTuple):
    role: Role
    safe_level: int = 0
    timing: Timing = Timing(0, 0)


class Wiring:
    def __init__(self) -> None:
        self._claims: dict[int, Claim] = {}
        self._has_bus = False

    @property
    def outputs(self) -> dict[int, Claim]:
        """PWM and selects among them."""
        return {pin: claim for pin, claim in self._claims.items() if claim.role is not Role.INPUT}

    @property
    def time_to_safety(self) -> float:
        """Each PWM finishes its period before the next pin moves."""
        return sum(claim.timing.period for claim in self._claims.values())

    def table(self) -> list[bytes]:
        entries = [
            protocol.ENTRY.pack(role, pin, timing.tick_ns or safe_level, timing.steps)
            for pin, (role, safe_level, timing) in self._claims.items()
        ]
        return [*entries, protocol.ENTRY.pack(Role.BUS, 0, 0, 0)] if self._has_bus else entries

    def claim_output(self, name: str) -> int:
        return self._take(self._find_free(name), Claim(Role.OUTPUT))

    def claim_input(self, name: str) -> int:
        return self._take(self._find_free(name), Claim(Role.INPUT))

    def claim_pwm(self, name: str, frequency: float) -> tuple[int, Timing]:
        pin, timing = self._find_free(name), _timing(frequency)
        for other, claim in self._claims.items():
            if claim.role is not Role.PWM or other // 2 % _PWM_SLICES != pin // 2 % _PWM_SLICES:
                continue
            if other % 2 == pin % 2:
                raise BoardError(f"GP{pin} and GP{other} are one PWM channel of the Pico; move one of them")
            if claim.timing != timing:
                raise BoardError(
                    f"GP{pin} shares a PWM slice with GP{other}, which runs at "
                    f"{show(1 / claim.timing.period, 'Hz')}; use that frequency, or move one of them"
                )
        return self._take(pin, Claim(Role.PWM, timing=timing)), timing

    def claim_bus(self, select: str | None, *, idle_high: bool) -> int:
        pin = protocol.NO_SELECT if select is None else self._find_free(select)
        if taken := _BUS_PINS.keys() & {pin, *self._claims}:
            raise _on_the_bus(min(taken))
        self._has_bus = True
        return pin if select is None else self._take(pin, Claim(Role.OUTPUT, int(idle_high)))

    def _find_free(self, name: str) -> int:
        match = re.fullmatch(r"GP([0-9]{1,2})", name.upper())
        if not match or match[1] not in map(str, PINS):
            raise BoardError(f"the Pico has no pin {quote(name)}; use GP0 to GP22, or GP26 to GP28")
        pin = int(match[1])
        if pin in self._claims:
            raise BoardError(f"GP{pin} is in use already")
        if self._has_bus and pin in _BUS_PINS:
            raise _on_the_bus(pin)
        return pin

    def _take(self, pin: int, claim: Claim) -> int:
        self._claims[pin] = claim
        return pin


def _on_the_bus(pin: int) -> BoardError:
    return BoardError(f"GP{pin} is the SPI bus's {_BUS_PINS[pin]}; with SPI, leave GP16, GP18 and GP19 to it")


def _timing(frequency: float) -> Timing:
    lowest, highest = _PWM_RANGE_HZ
    if not lowest <= frequency <= highest:
        allowed = f"{show(lowest, 'Hz')} to {show(highest, 'Hz')}"
        raise BoardError(f"the bridge's PWM reaches {allowed}, not {show(frequency, 'Hz')}")
    timings = (Timing(tick_ns, round(1e9 / frequency / tick_ns)) for tick_ns in _PWM_TICKS_NS)
    return next(timing for timing in timings if timing.steps <= _MOST_STEPS)
