"""The MCP4822 model, driven through its wires."""

import pytest

from rohmled.sim.analog import Mcp4822Model
from rohmled.sim.wires import HIGH, Burst, LogicWire, SpiBus


class Bench:
    def __init__(self):
        self.bus, self.cs = SpiBus(), LogicWire(HIGH)
        self.dac = Mcp4822Model(self.bus, self.cs, supply=3.3)

    def send(self, word, before_deselect=lambda: None):
        self.cs.drive(False)
        self.bus.transfer(Burst(word, 16, 1e6))
        before_deselect()
        self.cs.drive(True)

    def volts(self):
        return [self.dac.outputs[channel].value for channel in "AB"]


def test_a_brown_out_turns_both_outputs_off_until_each_is_written():
    bench = Bench()
    bench.send(0x3800)
    bench.send(0x9800)
    assert bench.volts() == pytest.approx([1.024, 2.048])
    bench.dac.brown_out()
    assert bench.volts() == [0, 0]
    bench.send(0x3800)
    assert bench.volts() == pytest.approx([1.024, 0])


def test_a_brown_out_loses_the_word_in_progress():
    bench = Bench()
    bench.send(0x3800, before_deselect=bench.dac.brown_out)
    assert bench.volts() == [0, 0]
