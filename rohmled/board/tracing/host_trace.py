"""The trace of a real board: the host's calls, drawn on simulated wires with no chip on them."""

from collections import deque
from collections.abc import Callable, Sequence

from rohmled import hal
from rohmled.board.file.description import Description, SimTable
from rohmled.board.simulation import Simulation
from rohmled.outfiles import AnyPath
from rohmled.sim.bench import Bench
from rohmled.sim.clock import VirtualClock
from rohmled.sim.trace import Trace
from rohmled.sim.wires import Burst, LogicWire, Waveform
from rohmled.transports.adapter import SpiSettings
from rohmled.transports.mock.adapter import MockAdapter

_WRITE_EVERY_S = 0.2
_LATE_NEWS_S = 0.1  # an edge is heard a little after the time that it carries
_MAX_BACKLOG = 200_000
_FRAMING_BITS = 3  # that a drawn frame spends on its select


class HostTrace(Trace):
    """A call only leaves a note. A worker draws and writes, so that no pin ever waits for the disk."""

    def __init__(self, path: AnyPath, description: Description, host: hal.Scheduler) -> None:
        as_told = tuple(chip._replace(sim=SimTable()) for chip in description.chips)
        wires = Simulation(description._replace(chips=as_told))
        super().__init__(path, wires.clock, {"source": "host", "chips": wires.chip_notes()})
        wires.connect(self)
        self.now = host.now
        self.paper_clock = wires.clock
        self.benches = wires.benches
        self._host = host
        self._backlog: deque[tuple[float, Callable[[], object]]] = deque()
        self._worker: hal.Worker | None = None
        self._began_at = 0.0

    def begin(self, time: float) -> None:
        """Until an adapter has opened, the file is left alone."""
        if self._worker is None:
            self._began_at = time
            self._worker = self._host.repeat(self._write_some)

    def note(self, time: float, draw: Callable[[], object]) -> None:
        """Safe from any thread, and never blocks."""
        if len(self._backlog) >= _MAX_BACKLOG:
            self._file.give_up("the disk or the processor cannot keep up with the board")
        if not self._file.failure:
            self._backlog.append((time, draw))

    def flush(self) -> None:
        if self._worker:
            self._worker.wake()

    def close(self) -> None:
        if self._worker:
            self._worker.stop()
            self._draw_until(self.now())
            super().close()

    def _write_some(self) -> float:
        self._draw_until(self.now() - _LATE_NEWS_S)
        super().flush()
        return _WRITE_EVERY_S

    def _draw_until(self, time: float) -> None:
        for _ in range(len(self._backlog)):
            when, draw = self._backlog.popleft()
            self.paper_clock.advance_to(when - self._began_at)
            draw()
        self.paper_clock.advance_to(time - self._began_at)


class PulsePen:
    """Draws a PWM pin in whole periods. Their phase is made up: the host never learns it."""

    def __init__(self, clock: VirtualClock, wire: LogicWire) -> None:
        self._clock, self._wire = clock, wire
        self._since = 0.0
        self._waiting: hal.Timer | None = None

    def draw(self, wave: Waveform) -> None:
        if self._waiting:
            self._waiting.cancel()
        running = self._wire.value
        if running.pulsing and wave != running:
            began = self._clock.now() - (self._clock.now() - self._since) % running.period
            if wave.duty:
                left = began + running.period - self._clock.now()
                self._waiting = self._clock.after(left, lambda: self._start(wave))
                return
            self._clock.advance_to(began + running.on_time)  # whatever follows comes after the last pulse
        self._start(wave)

    def _start(self, wave: Waveform) -> None:
        if wave != self._wire.value:
            self._since = self._clock.now()
            self._wire.set(wave)


class FramePen:
    """Draws one device's frames, with the replies that the host read."""

    def __init__(self, clock: VirtualClock, bench: Bench, settings: SpiSettings) -> None:
        self._device = MockAdapter(clock, bench).spi(settings)
        self._hertz = settings.clock
        self._replies: deque[bytes] = deque()
        self.deselect = self._device.deselect
        bench.bus(settings.cs, settings.bus).connect(self._reply)

    def seconds(self, frames: Sequence[bytes]) -> float:
        return (8 * sum(map(len, frames)) + _FRAMING_BITS * len(frames)) / self._hertz

    def draw(self, frames: Sequence[bytes], replies: Sequence[bytes] = ()) -> None:
        self._replies = deque(replies[: len(frames)])
        self._device.write(frames)

    def _reply(self, burst: Burst) -> int | None:
        return int.from_bytes(self._device.on_wire(self._replies.popleft())) if self._replies else None
