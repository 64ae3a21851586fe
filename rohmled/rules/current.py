"""Checks of the LED current and its dimming, alike on every chip."""

from rohmled import hal
from rohmled.driver.dimmer import PulseLimits
from rohmled.rules.dac import check_dac_current
from rohmled.rules.setting import Setting, StringCurrent
from rohmled.rules.worksheet import Figure, Worksheet


def check_current(
    sheet: Worksheet, setting: Setting, drive: float | hal.AnalogOutput | str = 0.0
) -> tuple[float, float] | None:
    """Puts `output_current`, at the brightest setting. Returns the pin's volts at the dimmest and at that."""
    if isinstance(drive, str):
        return None  # the driver says what the pin takes
    string = StringCurrent(sheet, setting)
    volts: tuple[float, float] | None
    if isinstance(drive, int | float):
        _check_fixed(sheet, setting, string, drive)
        volts = drive, drive
    else:
        volts = check_dac_current(sheet, setting, drive)
    if volts is None or string.at(volts[1]).typ <= 0:
        return None
    sheet.put("output_current", "A", string.at(volts[1]) * sheet.strings)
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


def _check_fixed(sheet: Worksheet, setting: Setting, string: StringCurrent, volts: float) -> None:
    key = f"parts.{setting.resistor}" + (f" and pins.{setting.pin}" if setting.pin else "")
    name, current = "the LED current", sheet.put("led_current", "A", string.at(volts))
    if sheet.at_least(key, Figure(name, current.typ, "A"), string.floor, string.remedy_to_reach_floor(volts)):
        remedy = string.remedy_to_stay_under(min(string.most, sheet.max_current), volts)
        sheet.at_most(key, Figure(name, current, "A"), string.tighter_limit(current), remedy)
