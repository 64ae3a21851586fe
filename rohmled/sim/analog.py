"""What stands between an adapter and an analog pin: an MCP4822, a filter, an amplifier."""

from rohmled.sim.wires import AnalogWire, Burst, LogicWire, SpiBus

_WORD_BITS = 16
_REFERENCE_V = 2.048
_CODES = 4096


class Mcp4822Model:
    """Two 12-bit outputs, with LDAC tied low: a word takes effect when the select rises."""

    def __init__(self, bus: SpiBus, cs: LogicWire, supply: float) -> None:
        self.outputs = {"A": AnalogWire(), "B": AnalogWire()}
        self._cs = cs
        self._supply = supply
        self._bits = self._length = 0
        bus.connect(self._shift)
        cs.listen(self._on_select)

    def brown_out(self) -> None:
        """Lose the supply for a moment: both outputs turn off, and a word in progress is lost."""
        self._bits = self._length = 0
        for output in self.outputs.values():
            output.set(0.0)

    def _shift(self, burst: Burst) -> None:
        if not self._cs.high:
            self._bits = self._bits << burst.length | burst.bits
            self._length += burst.length

    def _on_select(self) -> None:
        if self._cs.high and self._length >= _WORD_BITS:
            word = self._bits >> (self._length - _WORD_BITS)  # further clocks are ignored
            second_channel, single_gain, active = (word >> bit & 1 for bit in (15, 13, 12))
            volts = word % _CODES / _CODES * _REFERENCE_V * (1 if single_gain else 2)
            self.outputs["B" if second_channel else "A"].set(min(volts, self._supply) if active else 0.0)
        self._bits = self._length = 0


def filtered(pwm: LogicWire, supply: float) -> AnalogWire:
    """An ideal low-pass filter."""
    output = AnalogWire()
    pwm.listen(lambda: output.set(pwm.value.duty * supply))
    return output


def amplified(source: AnalogWire, gain: float) -> AnalogWire:
    output = AnalogWire()
    source.listen(lambda: output.set(source.value * gain))
    return output
