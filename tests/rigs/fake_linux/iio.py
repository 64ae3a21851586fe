"""IIO DACs in sysfs."""

import errno
from functools import partial

from tests.rigs.fake_linux.kernel import DEVICES, parse_integer, refuse

# Bits and reference in millivolts. Any other name is a 12-bit part on 3.3 V.
PARTS = {"mcp4821": (12, 4096), "mcp4822": (12, 4096), "mcp4802": (8, 4096)}
DEFAULT_PART = (12, 3300)


class IioDac:
    def __init__(self, kernel, number, name, wires, *, bits=None, attributes=None):
        """`wires` maps channels to outputs. `attributes` adds files, or with None leaves one out."""
        part_bits, reference_mv = PARTS.get(name, DEFAULT_PART)
        self.name, self.wires, self.codes = f"iio:device{number}", wires, 1 << (bits or part_bits)
        self.path = f"{DEVICES}/i2c-1/1-{0x60 + number:04x}/{self.name}"
        self._files = {"name": name, "out_voltage_scale": f"{reference_mv / self.codes:.9f}"}
        self._files.update(attributes or {})
        self._volts_per_code = dict.fromkeys(wires, reference_mv / self.codes / 1000)
        for channel in wires:
            if own_scale := self._files.get(f"out_voltage{channel}_scale"):
                self._volts_per_code[channel] = float(own_scale) / 1000
        self.raw = {channel: round(wires[channel].value / self._volts_per_code[channel]) for channel in wires}
        self.powered_down = dict.fromkeys(wires, 0)
        for file, text in self._files.items():
            if text is not None:
                kernel.add(f"{self.path}/{file}", text)
        for channel in wires:
            prefix = f"{self.path}/out_voltage{channel}"
            kernel.add(f"{prefix}_raw", partial(self.raw.get, channel), partial(self._store_raw, channel))
            show = partial(self.powered_down.get, channel)
            kernel.add(f"{prefix}_powerdown", show, partial(self.store_powerdown, channel))
        kernel.link(f"/sys/bus/iio/devices/{self.name}", self.path)

    def store_powerdown(self, channel, text):
        self.powered_down[channel] = parse_integer(text)
        self._update(channel)

    def _store_raw(self, channel, text):
        self.raw[channel] = parse_integer(text)  # older kernels cache even a code that they refuse
        if not 0 <= self.raw[channel] < self.codes:
            raise refuse(errno.EINVAL)
        self._update(channel)

    def _update(self, channel):
        volts = self.raw[channel] * self._volts_per_code[channel]
        self.wires[channel].set(0.0 if self.powered_down[channel] else volts)
