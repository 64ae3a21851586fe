"""How a chip tells the board file what pins, parts and options it has."""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

from rohmled.errors import RangeError
from rohmled.units import Quantity, quote

Tied = Literal["high", "low"]

CURRENT = Quantity("A", 1e-4, 20)
PWM_FREQUENCY = Quantity("Hz", 1, 1e6)
PIN_VOLTAGE = Quantity("V", 0, 36)
DEFAULT_PWM_FREQUENCY_HZ = 200.0  # suits every chip, so that several can share one FTDI stream

# Named alike on every chip.
COMMON_PARTS = {
    "r_ovp_top": Quantity("ohm", 1e3, 10e6),
    "r_ovp_bottom": Quantity("ohm", 500, 1e6),
    "r_cs": Quantity("ohm", 1e-3, 100),
    "inductor": Quantity("H", 100e-9, 100e-3),
    "c_out": Quantity("F", 10e-9, 10e-3),
    "v_in": Quantity("V", 1, 1000),
    "leds_per_string": Quantity("", 1, 300),
    "led_vf": Quantity("V", 1, 60),
    "led_vf_spread": Quantity("V", 0, 10),
    "led_resistance": Quantity("ohm", 0, 1e3),  # the slope of one LED
    "v_in_min": Quantity("V", 1, 1000),
    "v_in_max": Quantity("V", 1, 1000),
    "r_esr": Quantity("ohm", 0, 100),
    "current_rating": Quantity("A", 10e-3, 200),
    "ambient_temperature": Quantity("", -100, 200),  # degrees Celsius
    "theta_ja": Quantity("", 1, 1000),  # kelvins a watt
}


class Role(Enum):
    """What a pin does. An opening board takes outputs low in this order."""

    PWM = auto()
    ENABLE = auto()
    LEVEL = auto()
    CLOCK = auto()
    SELECT = auto()
    ANALOG = auto()
    FAIL = auto()


class Pin(NamedTuple):
    role: Role
    required: bool = True
    inverted: bool = False  # an analog pin on which less voltage means more current
    zero_before_disable: bool = False  # an analog pin that may not have a voltage while the enable is low


class Ability(Enum):
    """What only some chips can do. Code outside a chip's folder asks for these, never for a model."""

    CHANNELS = auto()  # its driver is a ChannelChip
    REGISTERS = auto()  # its driver has `registers`, and its folder `display` and `probe`
    DIAGNOSIS = auto()
    DRAIN = auto()  # its diagnosis takes the time in which the output drains


class Supply(NamedTuple):
    """What the chip itself may be fed."""

    volts: tuple[float, float]
    ceiling: str = "the operating maximum"  # what the datasheet calls the top of that range
    from_input: bool = True  # it is v_in, unless vcc is given


class Serial(NamedTuple):
    clock: Quantity
    check_frame: Callable[[object], str]
    assumed_frame: str  # only the mock may use it


def pulsed_pwm(tied: Mapping[str, Tied], settings: Mapping[str, Any]) -> dict[str, float]:
    """The pins that need a PwmOutput, with their frequencies. `settings` holds options and parts."""
    return {"pwm": settings.get("pwm_frequency", DEFAULT_PWM_FREQUENCY_HZ)}


class ChipSpec(NamedTuple):
    model: str
    order_suffix: str  # a pattern for what may follow the model in an order code, without dashes
    outputs: int
    ties: tuple[int, ...]  # how many outputs may be tied to one string
    supply: Supply
    pins: Mapping[str, Pin]
    parts: Mapping[str, Quantity]  # the first is required
    options: Mapping[str, Callable[[object], object]] = MappingProxyType({})
    pulsed_pins: Callable[[Mapping[str, Tied], Mapping[str, Any]], dict[str, float]] = pulsed_pwm
    serial: Serial | None = None  # for a chip with a SELECT pin
    abilities: tuple[Ability, ...] = ()

    @property
    def all_parts(self) -> dict[str, Quantity]:
        return {**self.parts, **{name: kind for name, kind in COMMON_PARTS.items() if name not in self.parts}}

    def strings(self, options: Mapping[str, Any]) -> int:
        """How many a board file's options connect."""
        return int(options.get("strings", self.outputs // options.get("outputs_per_string", 1)))


class Choice:
    """One of a few words, in any letter case."""

    def __init__(self, words: tuple[str, ...]) -> None:
        self.words = words

    def __call__(self, value: object) -> str:
        for word in self.words:
            if isinstance(value, str) and value.strip().lower() == word.lower():
                return word
        raise RangeError(f"{quote(value)} is not one of {', '.join(map(quote, self.words))}")


def flag(value: object) -> bool:
    if isinstance(value, str) and value.strip().lower() in ("true", "false"):
        return value.strip().lower() == "true"
    if not isinstance(value, bool):
        raise RangeError(f"{quote(value)} is not true or false")
    return value
