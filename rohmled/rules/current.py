"""Checks of the LED current and its dimming, alike on every chip."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from rohmled import hal
from rohmled.driver.current import CurrentLaw, DacCurrent
from rohmled.driver.dimmer import PulseLimits
from rohmled.errors import BoardError
from rohmled.rules.spread import Spread
from rohmled.rules.worksheet import Figure, Worksheet, show_range
from rohmled.units import show, show_least, show_most

_FEWEST_DAC_STEPS = 32
_SPANNED = 0.99  # of the voltage that the range needs


@dataclass(frozen=True)
class Setting:
    """How a resistor, and perhaps an analog pin, set the current of one output."""

    resistor: str
    amperes: Callable[[float], Spread]  # for the volts on the pin
    ohms: Callable[[float, float], float]  # for amperes and those volts
    allowed: tuple[float, float]
    ceiling: str  # what the datasheet calls the top of `allowed`
    pin: str | None = None
    dac_volts: tuple[float, float] = (0.0, 0.0)  # what the driver uses
    pin_max_volts: float = math.inf


def check_current(
    sheet: Worksheet, setting: Setting, drive: float | hal.AnalogOutput | str = 0.0
) -> tuple[float, float] | None:
    """Puts `output_current`, at the brightest setting. Returns the pin's volts at the dimmest and at that."""
    if isinstance(drive, str):
        return None  # the driver says what the pin takes
    volts = (
        _fixed(sheet, setting, drive) if isinstance(drive, int | float) else _dimmed(sheet, setting, drive)
    )
    if volts is None or setting.amperes(volts[1]).typ <= 0:
        return None
    outputs = sheet.outputs_per_string * sheet.strings
    sheet.put("output_current", "A", _never_negative(setting.amperes(volts[1]) * outputs))
    return volts


def check_dimming(sheet: Worksheet, limits: PulseLimits, pins: tuple[str, ...] = ("pwm",)) -> None:
    pwm = next((sheet.circuit.pulsed[pin] for pin in pins if pin in sheet.circuit.pulsed), None)
    if pwm is None:
        return
    sheet.put("pwm_frequency", "Hz", pwm.frequency)
    asked = Figure("it", sheet.options.get("pwm_frequency", pwm.frequency), "Hz")
    allowed = limits.min_frequency, limits.max_frequency
    if sheet.within("pwm_frequency", asked, allowed, "choose one within that range"):
        sheet.put("min_duty", "%", max(limits.min_on * pwm.frequency, 1 / pwm.steps))
    if limits.duty_below is not None:
        sheet.put("max_duty", "%", limits.duty_below)


def _fixed(sheet: Worksheet, setting: Setting, volts: float) -> tuple[float, float]:
    tied = sheet.outputs_per_string
    key = f"parts.{setting.resistor}" + (f" and pins.{setting.pin}" if setting.pin else "")
    current = sheet.put("led_current", "A", _never_negative(setting.amperes(volts) * tied))
    figure = Figure("the LED current", current, "A")
    each = f" for {tied} outputs" if tied > 1 else ""

    def remedy(limit: float, direction: str) -> str:
        ohms = setting.ohms(limit / tied, volts)
        if not 0 < ohms < math.inf:
            return f"change the voltage on {setting.pin}"
        bound = (show_least if direction == "more" else show_most)(ohms, "ohm")
        return f"make {setting.resistor} {bound} or {direction}"

    lowest, highest = (limit * tied for limit in setting.allowed)
    floor = Figure(f"the chip's minimum{each}", lowest)
    if not sheet.at_least(key, Figure(figure.name, current.typ, "A"), floor, remedy(lowest, "less")):
        return volts, volts
    for name, limit in ((setting.ceiling + each, highest), ("the max_current", sheet.max_current)):
        if math.isfinite(limit):
            safe = limit * current.typ / current.max
            sheet.at_most(key, figure, Figure(name, limit), remedy(safe, "more"))
    return volts, volts


def _dimmed(sheet: Worksheet, setting: Setting, dac: hal.AnalogOutput) -> tuple[float, float] | None:
    tied, key = sheet.outputs_per_string, f"pins.{setting.pin}"
    law = CurrentLaw(
        lambda volts: setting.amperes(volts).typ, setting.allowed, key, volts=setting.dac_volts
    ).for_tied(tied)
    (min_volts, max_volts), ends = law.volts, [law.amperes(volts) for volts in law.volts]

    def volts_for(amperes: float) -> float:
        return min_volts + (amperes - ends[0]) / (ends[1] - ends[0]) * (max_volts - min_volts)

    try:
        reach = DacCurrent(dac, law, sheet.max_current)
    except BoardError as error:
        sheet.find("error", key, str(error), f"change the DAC's gain or supply, or {setting.resistor}")
        return None
    start = min(max(sheet.options.get("current", reach.lowest), reach.lowest), reach.highest)
    for name, amperes in (("", start), ("lowest_", reach.lowest), ("highest_", reach.highest)):
        sheet.put(f"{name}led_current", "A", _never_negative(setting.amperes(volts_for(amperes)) * tied))

    wanted = max(min(ends), law.allowed[0]), min(max(ends), law.allowed[1], sheet.max_current)
    needed = max(map(volts_for, wanted))
    if dac.full_scale < needed * _SPANNED:
        problem = (
            f"the DAC reaches {show(dac.full_scale, 'V')} of the {show(needed, 'V')} that the pin can use, "
            f"so it spans {show_range((reach.lowest, reach.highest), 'A')}, not {show_range(wanted, 'A')}"
        )
        sheet.find("warning", key, problem, f"give it {needed / dac.full_scale:.3g} times the gain")
    volts = volts_for(reach.lowest), volts_for(reach.highest)
    if (steps := abs(volts[1] - volts[0]) / dac.step) < _FEWEST_DAC_STEPS:
        problem = f"the DAC has {int(steps)} steps within the allowed current, fewer than {_FEWEST_DAC_STEPS}"
        sheet.find("warning", key, problem, "use a finer DAC, less gain or a slower PWM")
    _check_dac_ends(sheet, setting, dac)
    return volts


def _check_dac_ends(sheet: Worksheet, setting: Setting, dac: hal.AnalogOutput) -> None:
    """The driver never goes there, but a DAC that resets or another program could."""
    key = f"pins.{setting.pin}"
    end = max((0.0, dac.full_scale), key=lambda volts: setting.amperes(volts).typ)
    most = Figure(f"an output's current with the DAC at {show(end, 'V')}", setting.amperes(end).typ, "A")
    remedy = f"the driver avoids that voltage, and a larger {setting.resistor} would make it harmless"
    sheet.at_most(key, most, Figure(setting.ceiling, setting.allowed[1]), remedy, "warning")
    full_scale = Figure("the DAC's full scale", dac.full_scale, "V")
    rating = Figure("the pin's absolute maximum", setting.pin_max_volts)
    sheet.at_most(key, full_scale, rating, "give it less gain", "warning")


def _never_negative(amperes: Spread) -> Spread:
    return Spread(max(0.0, amperes.min), max(0.0, amperes.typ), max(0.0, amperes.max))
