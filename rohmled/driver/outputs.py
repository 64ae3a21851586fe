"""The one way by which a driver moves a pin, a PWM or a DAC, so that the log has every change."""

from logging import DEBUG, getLogger
from typing import Any

from rohmled.units import show

log = getLogger(__name__)


def drive(label: str, output: Any, value: float, unit: str = "") -> None:
    """With no unit, the value is a logic level. A pin that the board ties is left alone."""
    if output is None or isinstance(output, str):
        return
    if log.isEnabledFor(DEBUG):
        log.debug("%s %s", label, show(value, unit) if unit else "high" if value else "low")
    output.write(value)
