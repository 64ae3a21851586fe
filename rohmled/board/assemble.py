"""From a description to drivers on claimed pins. Nothing here moves a pin."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from rohmled import hal
from rohmled.board.file.description import (
    AdapterPin,
    ChipDescription,
    Dac,
    Description,
    IioDac,
    Mcp4822Dac,
    PwmDac,
)
from rohmled.driver.enable import join_lines
from rohmled.driver.spec import Role, blame
from rohmled.errors import BoardError, UnsupportedError
from rohmled.guard import Guard
from rohmled.light.perceived import Perceived
from rohmled.transports.adapter import Adapter, BatchingAdapter, SpiSettings
from rohmled.transports.dacs import Amplified, FilteredPwm, Mcp4822

if TYPE_CHECKING:
    from rohmled.light.zones import Zones

Claimed = TypeVar("Claimed")

_FREQUENCY_KEYS = {Role.CLOCK: "sync_frequency", Role.PWM: "pwm_frequency", Role.ENABLE: "pwm_frequency"}


class Claims:
    """Asks the adapters for each pin once, however many chips share it."""

    def __init__(self, adapters: Mapping[str, Adapter], clock: hal.Clock, *, simulated: bool) -> None:
        self._adapters = adapters
        self._clock = clock
        self._simulated = simulated
        self._claimed: dict[tuple[str, str], Any] = {}

    def pins(self, chips: tuple[ChipDescription, ...]) -> dict[str, dict[str, Any]]:
        """For each chip, what its driver takes for each pin."""
        wanted = [(chip, key) for chip in chips for key in chip.pins]
        claimed: dict[str, dict[str, Any]] = {chip.name: {} for chip in chips}
        # An adapter that opens takes outputs low in the order of their claims: that of a power-down.
        for chip, key in sorted(wanted, key=lambda want: want[0].spec.pins[want[1]].role.value):
            claimed[chip.name][key] = self._pin(chip, key)
        return claimed

    def _pin(self, chip: ChipDescription, key: str) -> Any:
        adapter, pin, role = self._adapters[chip.adapter], chip.pins[key], chip.spec.pins[key].role
        frequency = chip.pulsed.get(key)
        with blame(chip.name, f"pins.{key}" + (f" and {_FREQUENCY_KEYS[role]}" if frequency else "")):
            if isinstance(pin, Dac):
                return self._dac(chip, key, pin)
            if not isinstance(pin, AdapterPin):
                return pin
            if role is Role.SELECT:
                return adapter.spi(chip.spi.settings(pin.name))
            if frequency:
                return self._once(
                    chip, pin, lambda: adapter.pwm(pin.name, frequency, steady=role is Role.CLOCK)
                )
            return self._once(
                chip, pin, lambda: (adapter.input if role is Role.FAIL else adapter.output)(pin.name)
            )

    def _dac(self, chip: ChipDescription, key: str, dac: Dac) -> hal.AnalogOutput:
        adapter = self._adapters[chip.adapter]
        if isinstance(dac, Mcp4822Dac):
            settings = SpiSettings(dac.cs.name, select_high=False, clock=dac.clock, bus=dac.bus)
            spi = self._once(chip, dac.cs, lambda: adapter.spi(settings))
            return Amplified(Mcp4822(spi, dac.channel, dac.supply), dac.gain)
        if isinstance(dac, PwmDac):
            # On an inverted pin, PWM that stalls would ask for the most current.
            pwm = adapter.pwm(dac.pin.name, dac.frequency, steady=chip.spec.pins[key].inverted)
            return Amplified(FilteredPwm(pwm, dac.supply, dac.settle, self._clock), dac.gain)
        if isinstance(dac, IioDac):
            try:
                return Amplified(adapter.dac(dac.device, dac.channel), dac.gain, dac.supply)
            except UnsupportedError as error:
                raise BoardError(str(error)) from None
        if not self._simulated:
            raise BoardError('a "mock" DAC exists only on a simulated board; use "mcp4822", "pwm" or "iio"')
        return Amplified(adapter.dac(mock_dac_name(chip, key), 0), dac.gain)

    def _once(self, chip: ChipDescription, pin: AdapterPin, claim: Callable[[], Claimed]) -> Claimed:
        if (chip.adapter, pin.key) not in self._claimed:
            self._claimed[chip.adapter, pin.key] = claim()
        claimed: Claimed = self._claimed[chip.adapter, pin.key]
        return claimed


def mock_dac_name(chip: ChipDescription, key: str) -> str:
    return f"{chip.name.encode().hex()}.{key}"  # DAC names ignore letter case, and chip names do not


def assemble(
    description: Description,
    adapters: Mapping[str, Adapter],
    clock: hal.Clock,
    guard: Guard,
    *,
    simulated: bool,
) -> dict[str, Perceived]:
    for chip in description.chips:
        if chip.spec.spi_clock and not simulated and not (chip.spi.select and chip.spi.frame):
            raise BoardError(
                f"{chip.name}: spi: select and frame must be given on a real adapter, since rohmled sends no "
                "guessed frame. Take them from the serial timing figure in ROHM's datasheet, "
                "or run `rohmled probe`"
            )
    claimed = Claims(adapters, clock, simulated=simulated).pins(description.chips)
    drivers = {chip.name: build_driver(chip, claimed[chip.name], clock) for chip in description.chips}
    for chip in description.chips:
        drivers[chip.name]._guard = guard  # one for all, since a shared enable involves several
        drivers[chip.name]._check_adapter = adapters[chip.adapter].check
        if declare := getattr(adapters[chip.adapter], "write_on_time_out", None):
            declare(drivers[chip.name]._darkening_writes())
    join_lines(list(drivers.values()))
    _introduce_fail_neighbours(list(drivers.values()))
    return drivers


def assemble_zones(
    description: Description, adapters: Mapping[str, Adapter], drivers: Mapping[str, Any]
) -> "Zones":
    from rohmled.light.zones import Zones  # it loads the BD9202's driver

    write_alls = {
        drivers[chip.name]: adapter.write_all
        for chip in description.chips
        if isinstance(adapter := adapters[chip.adapter], BatchingAdapter)
    }
    return Zones(
        [[(drivers[zone.chip], zone.channel) for zone in row] for row in description.grid], write_alls
    )


def _introduce_fail_neighbours(chips: list[Perceived]) -> None:
    lines = {chip: {id(fail.pin) for fail in chip._fail_pins} for chip in chips}
    for chip in chips:
        chip._fail_neighbours = [other for other in chips if other is not chip and lines[chip] & lines[other]]


def build_driver(chip: ChipDescription, pins: dict[str, Any], clock: hal.Clock) -> Perceived:
    # The frequencies are in the PWM outputs by now.
    keywords = {key: value for key, value in chip.options.items() if key not in _FREQUENCY_KEYS.values()}
    if chip.spec.spi_clock:
        keywords |= {"spi": pins.pop("cs"), "frame": chip.spi.spelling}
        keywords |= {"readback": chip.spi.readback, "verify": chip.spi.verify}
    return chip.driver(name=chip.name, clock=clock, **pins, **{**keywords, **chip.parts})
