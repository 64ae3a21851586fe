"""The wires at one adapter's pins."""

from collections import defaultdict
from dataclasses import dataclass, field

from rohmled.sim.wires import AnalogWire, LogicWire, SpiBus


@dataclass
class Bench:
    wires: dict[str, LogicWire] = field(default_factory=dict)  # by pin name, in upper case
    buses: dict[str, SpiBus] = field(default_factory=lambda: defaultdict(SpiBus))
    dacs: dict[str, AnalogWire] = field(default_factory=dict)  # the adapter's own, by `dac_key`
    full_scales: dict[str, float] = field(default_factory=dict)  # volts, by the same key

    def bus(self, cs: str | None, bus: str | None) -> SpiBus:
        """All selects are on one bus, except where Linux names tell buses apart."""
        node = (bus or cs or "").lower()
        return self.buses[f"spi{node[6:].partition('.')[0]}" if node.startswith("spidev") else "spi0"]


def dac_key(device: str, channel: int) -> str:
    return f"{device.lower()}/{channel}" if channel else device.lower()
