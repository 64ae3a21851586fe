from collections.abc import Sequence

from rohmled import hal
from rohmled.chips.bd9202 import facts, levels
from rohmled.chips.bd9202.port import RESET, WHAT_TO_CHECK, RegisterPort, after
from rohmled.chips.bd9202.registers import ADDRESSES, DUTIES, LAYOUTS, PWMCNT, PWMRST
from rohmled.driver.channels import ChannelSteps
from rohmled.driver.current import Current, DacCurrent
from rohmled.driver.faults import READBACK
from rohmled.driver.steps import Reset
from rohmled.driver.wiring import Wiring
from rohmled.errors import ChipError

# With PWMEN clear these light nothing, and no stuck line echoes them.
_GREETING = ((DUTIES[1][0].address, 0x5A), (DUTIES[2][0].address, 0xA5))


class BD9202Steps(ChannelSteps):
    port: RegisterPort
    full = levels.FULL
    wake_time = facts.WAKE_S
    off_time = facts.EN_LOW_S
    reset = Reset.LOAD
    deaf_while_off = True

    def __init__(self, wiring: Wiring, current: Current, port: RegisterPort) -> None:
        super().__init__(wiring, current)
        self.port, self.paired = port, wiring.outputs_per_string == 2
        self.duty_lag = facts.longest_pwm_period(wiring.parts.get("r_brt"))
        self._planner = levels.Planner(port.frame, self.paired)
        self._unconnected = [0] * (facts.OUTPUTS // wiring.outputs_per_string - wiring.strings)

    def string_levels(self, image: Sequence[int]) -> list[int]:
        return levels.output_levels(image)[:: self.wiring.outputs_per_string][: self.wiring.strings]

    def stage(self, levels: list[int], running: bool) -> list[bytes] | None:
        current = self.current
        settled = current.known and current.share == 1.0  # which spares a DAC's sums
        self.levels, current.share = levels, 1.0
        if not running or self.trial or not self.port.trusted or (not settled and current.pending_change()):
            return None
        lit = self.lit_levels() if self.skipped else levels
        return self._planner.frames(lit + self._unconnected if self._unconnected else lit, self.port.cache)

    def needs_load(self) -> bool:
        return self.levels is not None and not self.port.trusted

    def after_enable(self, *, shared: bool) -> None:
        if shared:
            self.port.reset()

    def load(self) -> None:
        self.levels = self.levels or [0] * self.wiring.strings
        self.port.reset()
        if self.port.readback and not self.port.echoes(_GREETING):
            advice = "find the frame with `rohmled probe`, or set spi.readback = false if CPUDO is not wired"
            raise ChipError(f"{self.name} does not answer: {WHAT_TO_CHECK}; {advice}")
        # Every register is written, so that nothing rests on the reset having worked.
        blank = self.port.encode([(address, 0) for address in reversed(ADDRESSES[1:])])
        self.port.send(blank + self._frames_due())

    def update(self) -> None:
        if self.levels is not None and (frames := self._frames_due()):
            self.port.send(frames)

    def read_back(self) -> None:
        if not self.port.readback:
            return
        found, expected = self.port.read(), self.port.cache
        self.port.trusted = found == expected
        if self.port.trusted:
            self.faults.end(READBACK)
        elif not any(found):
            self.faults.begin(READBACK, facts.RESET_CAUSES, "the chip has reset itself")
        else:
            at = next(address for address in ADDRESSES if found[address] != expected[address])
            detail = f"{LAYOUTS[at].name} reads {found[at]:02X}h, not {expected[at]:02X}h"
            self.faults.begin(READBACK, (*facts.RESET_CAUSES, "wiring"), detail)

    def darken(self) -> None:
        self.port.reset()  # EN low may not clear the registers, so they would light it at the next rise

    def after_disable(self) -> None:
        if isinstance(self.current, DacCurrent):
            self.current.rest_at_zero()  # VSET may not exceed VREG, which is off now

    def adopt(self, *, own_enable: bool) -> bool:
        if not self.port.readback:
            self.levels = None
            return True
        found = self.port.read()
        if not any(found) and not own_enable:
            return False
        if not any(found) or (found[PWMCNT.address] & PWMRST and any(found[1:])):
            # Its own EN is high, yet it is blank or talks nonsense: the next read-back reports that.
            found = after([0] * len(found), [(PWMCNT.address, levels.control_value(self.paired))])
        else:
            self.port.trusted = True
        self.port.cache, self.levels = found, self.string_levels(found)
        return True

    def invalidate_cache(self) -> None:
        self.port.trusted = False

    def darkening_writes(self) -> list[tuple[hal.SpiDevice, list[bytes]]]:
        return [(self.port.spi, self.port.frames_for(RESET))]

    def _frames_due(self) -> list[bytes]:
        due = self.trial.setting if self.trial else self.lit_levels()
        return self._planner.frames(due + self._unconnected, self.port.cache)
