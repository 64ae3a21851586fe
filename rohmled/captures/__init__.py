"""Readers of recorded wires. They know no chip."""

import itertools
import math
import stat
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from rohmled import textfiles
from rohmled.captures import limits, sigrok, vcd
from rohmled.captures.reader import Reader
from rohmled.captures.recording import Outline, Recording, Threshold, TraceError
from rohmled.captures.track import Track
from rohmled.outfiles import AnyPath, reason
from rohmled.units import quote, suggest

__all__ = ["outline", "read"]


def outline(path: AnyPath) -> Outline:
    """What the file's header says. The bits of a VCD's vectors are channels too."""
    with _opened(Path(path)) as reader:
        channels = {name: channel.logic for name, channel in reader.channels.items()}
        return Outline(channels, reader.source, reader.chips)


def read(
    path: AnyPath,
    start: float = -math.inf,
    end: float = math.inf,
    *,
    only: Mapping[str, Threshold | None] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Recording:
    """The part from `start` to `end`, of the channels that `only` names.

    An analog channel with a threshold becomes logic. `progress` gets the fraction that has been read.
    """
    with _opened(Path(path)) as reader:
        if only is None:
            only = {name: None for name, channel in reader.channels.items() if not channel.on_request}
        for name in only:
            if name not in reader.channels:
                raise TraceError(f"it has no channel {quote(name)}; {suggest(name, reader.channels)}")
        tracks = {name: Track(reader.channels[name], only[name], start, end) for name in only}
        edges = 0
        for batch in reader.batches(tracks, end):
            edges += sum(tracks[name].add(*values) for name, values in batch.values.items())
            if edges > limits.MAX_EDGES:
                raise TraceError(f"it has more than {limits.MAX_EDGES:,} edges; take a shorter part of it")
            if progress:
                progress(min(batch.fraction, 1.0))
        first = min(max(start, reader.start), reader.end)
        last = max(first, min(end, reader.end))
        signals = {name: track.signal(name, first) for name, track in tracks.items()}
        timing = reader.sample_period(), reader.last_digit()
    if progress:
        progress(1.0)
    return Recording(signals, last, reader.source, reader.chips, reader.cut_short, first, *timing)


@contextmanager
def _opened(path: Path) -> Iterator[Reader]:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise TraceError("it is not a regular file")
        limits.require_within(limits.MAX_FILE_BYTES, status.st_size, "bytes")
        with path.open("rb") as file:
            yield _reader(file, status.st_size)
    except OSError as error:
        raise TraceError(f"cannot read {path}: {reason(error)}") from None
    except TraceError as error:
        raise TraceError(f"{path}: {error}") from None


def _reader(file: IO[bytes], size: int) -> Reader:
    is_zip = file.read(len(sigrok.ZIP_MARK)) == sigrok.ZIP_MARK
    file.seek(0)
    if is_zip:
        return sigrok.Session(file)
    blocks = textfiles.blocks_as_saved(file)
    head = textfiles.with_lf(next(blocks, b""))
    if not head.strip():
        raise TraceError("it is empty")
    blocks, fraction = itertools.chain([head], blocks), lambda: file.tell() / size
    if vcd.begins(head):
        return vcd.Dump(blocks, fraction)
    from rohmled.captures.csv import Table  # it loads pyarrow, which takes 25 MB

    return Table(blocks, fraction)
