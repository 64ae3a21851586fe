"""Drivers and simulators for five ROHM LED backlight chips."""

from rohmled.errors import BoardWarning, Error

__all__ = ["BoardWarning", "Error"]
