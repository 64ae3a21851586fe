"""Checks of the logic levels between a 3.3 V host and the chips that it talks to."""

from rohmled.rules.worksheet import Worksheet
from rohmled.units import show

HOST_LOGIC_V = 3.3
LOGIC_OVERSHOOT_V = 0.3  # how far an input may go above its chip's supply
_DAC_HIGH_SHARE = 0.7  # of its supply, for Microchip's DACs


def check_levels(
    sheet: Worksheet,
    inputs: str,
    high_volts: tuple[float, float],
    key: str = "pins",
    remedy: str = "shift the levels",
    **outputs: float,
) -> None:
    """`high_volts` is what those inputs take as high, and `outputs` swing to their volts at the host."""
    (threshold, maximum), host = high_volts, f"the host's {show(HOST_LOGIC_V, 'V')}"
    problems = [
        f"{pin} swings to {show(volts, 'V')}, over {host}"
        for pin, volts in outputs.items()
        if round(volts - HOST_LOGIC_V, 9) > LOGIC_OVERSHOOT_V
    ]
    if threshold > HOST_LOGIC_V:
        problems.append(f"{inputs} need {show(threshold, 'V')} for a high level, over {host}")
    if round(maximum, 9) < HOST_LOGIC_V:
        problems.append(f"{inputs} take at most {show(maximum, 'V')}, under {host}")
    if problems:
        sheet.find("warning", key, ", and ".join(problems), remedy)


def check_dac_levels(sheet: Worksheet) -> None:
    remedy = f"supply the DAC with {show(HOST_LOGIC_V, 'V')} and adjust its gain, or shift the levels"
    for pin, dac in sheet.circuit.dacs.items():
        if supply := dac.logic_supply:
            high_volts = supply * _DAC_HIGH_SHARE, supply + LOGIC_OVERSHOOT_V
            check_levels(
                sheet, f"on {show(supply, 'V')}, the DAC's inputs", high_volts, f"pins.{pin}", remedy
            )
