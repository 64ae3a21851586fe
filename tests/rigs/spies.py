"""Looking at what reaches a model, and failing the mock's transfers."""

from functools import partial
from typing import NamedTuple

from rohmled.errors import AdapterError
from rohmled.transports.mock.pins import Link


class Change(NamedTuple):
    pin: str
    value: float  # the share of the time high, or volts
    time: float


def pin_changes(model):
    """A list that grows with every change on the model's inputs, but for its select."""
    changes = []

    def note(pin, wire):
        changes.append(Change(pin, getattr(wire.value, "duty", wire.value), model._clock.now()))

    for pin, wire in {**model._footprint.logic, **model._footprint.analog}.items():
        if pin != "cs":
            wire.listen(partial(note, pin, wire))
    return changes


def order(changes):
    return [(change.pin, round(change.value, 2)) for change in changes]


def high_pins(model):
    return {
        pin for pin, wire in model._footprint.logic.items() if wire.high and not wire.tied and pin != "cs"
    }


class Bus:
    """A SpiDevice with nothing on it."""

    def __init__(self):
        self.transactions = []

    def write(self, frames):
        self.transactions.append([frame.hex().upper() for frame in frames])

    def exchange(self, frames):
        self.write(frames)
        return [bytes(2)] * len(frames)


class BusErrors:
    """Counts the transfers of every mock adapter, and fails those that it is told to."""

    def __init__(self, patch):
        self.count = 0
        self._failing = range(0)
        begin = Link.begin

        def begin_or_fail(link):
            self.count += 1
            if self.count in self._failing:
                raise AdapterError("the bus failed")
            begin(link)

        patch.setattr(Link, "begin", begin_or_fail)

    def fail(self, nth=1, times=1):
        """From the n-th transfer after now."""
        self._failing = range(self.count + nth, self.count + nth + times)

    def mend(self):
        """Returns whether any transfer had failed."""
        failed, self._failing = bool(self._failing) and self.count >= self._failing.start, range(0)
        return failed


def peaks(model):
    """A list that grows with the highest mean current of any string, whenever that may have changed."""
    seen = []
    model._listen(lambda: seen.append(max(model.currents())))
    return seen


def high_time(changes, until):
    """For how many seconds PWM was high up to that time."""
    pwm = [change for change in changes if change.pin == "pwm"]
    ends = [change.time for change in pwm[1:]] + [until]
    return sum(change.value * (end - change.time) for change, end in zip(pwm, ends, strict=True))


def seconds_between(changes, first, second):
    """From the last change to `first`, a pin and its value, to the last one to `second`."""
    times = {(change.pin, change.value): change.time for change in changes}
    return times[second] - times[first]
