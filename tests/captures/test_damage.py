"""A file that is cut, damaged or too large gives a sound recording or a clear refusal, and nothing else."""

import random

import numpy as np
import pytest

from rohmled.captures import limits, outline, read
from rohmled.captures.recording import TraceError
from tests.rigs import captures as rig
from tests.rigs.bench import FORMATS

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = 150


@pytest.fixture(params=[*rig.FORMS, "ours"])
def whole(request, tmp_path):
    if request.param == "ours":
        return (FORMATS / "trace-1.vcd").read_bytes()
    chance = np.random.default_rng(0)
    channels = {"a": chance.integers(0, 2, 30), "b": chance.integers(-300, 300, 30) / 64}
    return rig.write(tmp_path / "whole", request.param, channels, 24e6, -5e-7).read_bytes()


def sound_or_refused(path):
    try:
        recording = read(path)
    except TraceError as error:
        message = str(error)
        assert message.startswith(f"{path}: ")
        assert message.isprintable()
        assert len(message) < len(str(path)) + 300
        return None
    assert -np.inf < recording.start <= recording.end < np.inf
    assert 0 < recording.sample_period < np.inf or recording.source
    for name, signal in recording.signals.items():
        assert outline(path).channels[name] == signal.logic
        assert signal.times[0] == recording.start
        assert signal.times[-1] <= recording.end
        assert (np.diff(signal.times) > 0).all()
        assert np.diff(np.where(np.isnan(signal.values), 0.123, signal.values)).all()
        assert not signal.logic or set(np.nan_to_num(signal.values)) <= {0, 1}
    return recording


def test_a_cut_file_gives_only_what_the_whole_one_has(whole, file):
    truth, chance, refusals = read(file(whole)), random.Random(0), 0
    for length in [0, *chance.sample(range(len(whole)), min(ROUNDS, len(whole)))]:
        recording = sound_or_refused(file(whole[:length]))
        refusals += recording is None
        for name, signal in recording.signals.items() if recording else ():
            if name in truth.signals and recording.start == truth.start:  # the settings may have been cut
                times = signal.times[signal.times < recording.end]
                assert signal.at(times).tolist() == truth.signals[name].at(times).tolist()
    assert refusals


def test_a_damaged_file_is_sound_or_refused(whole, file):
    truth, chance, refusals = rig.changes(read(file(whole))), random.Random(0), 0
    for _ in range(ROUNDS):
        recording = sound_or_refused(file(rig.damaged(whole, chance)))
        refusals += recording is None
        if recording and whole.startswith(b"PK"):  # only a zip file has checksums
            assert rig.changes(recording) == truth
    assert refusals


def test_a_session_with_damaged_metadata_is_sound_or_refused(file):
    metadata = b"[device 1]\nsamplerate=1 MHz\nunitsize=2\nprobe1=a\nprobe9=b\nanalog10=c\n"
    members, chance = (
        {"version": "2", "logic-1-1": bytes(range(16)), "analog-1-10-1": b"@" * 32},
        random.Random(0),
    )
    paths = (file(rig.zipped(members | {"metadata": rig.damaged(metadata, chance)})) for _ in range(ROUNDS))
    assert {sound_or_refused(path) is None for path in paths} == {True, False}


@pytest.mark.parametrize(
    ("limit", "forms", "message"),
    [
        ("MAX_FILE_BYTES", ["sr", "vcd", "saleae"], "bytes, and the limit is 2"),
        ("MAX_UNPACKED_BYTES", ["sr"], "bytes when unpacked, and the limit is 2"),
        ("MAX_HEADER_BYTES", ["sr", "vcd"], "of (metadata|header), and the limit is 2"),
        ("MAX_CHANNELS", ["sr", "vcd", "saleae", "sigrok_csv"], "3 channels.*, and the limit is 2"),
        ("MAX_EDGES", ["sr", "vcd", "saleae"], "more than 2 edges"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, forms, message):
    monkeypatch.setattr(limits, limit, 2)
    for form in forms:
        path = rig.write(tmp_path / form, form, dict.fromkeys("abc", (0, 1, 0, 1)), 1e6)
        with pytest.raises(TraceError, match=message):
            (read if limit == "MAX_EDGES" else outline)(path)


@pytest.mark.parametrize("head", ["Time,a\n0,1\n", "$timescale 1 s $end\n"])
def test_an_endless_line_is_refused(file, head):
    with pytest.raises(TraceError, match="in a line, and the limit is"):
        read(file(head + "1" * 3_000_000))


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(TraceError, match="not a regular file"):
        read(tmp_path)
