import json
import struct
import sys
import zlib

import numpy as np
import pytest
from PIL import Image

from rohmled.cli import films
from rohmled.light.panel import Panel
from tests.rigs.bench import DEMO, board_file, run
from tests.rigs.boards import chip
from tests.rigs.panels import panel_file
from tests.rigs.spies import BusErrors
from tests.rigs.stacks import EXAMPLES, on_its_stack

PANEL = EXAMPLES / "panel-64-mock.toml"


@pytest.fixture
def picture(tmp_path):
    """Black, with its top left quarter red and its bottom right quarter grey."""
    image = Image.new("RGB", (80, 48))
    image.paste((255, 0, 0), (0, 0, 40, 24))
    image.paste((128, 128, 128), (40, 24, 80, 48))
    image.save(tmp_path / "picture.png")
    return tmp_path / "picture.png"


@pytest.fixture
def animation(tmp_path):
    first, *others = (Image.new("L", (8, 8), value) for value in (255, 0, 188))
    first.save(tmp_path / "film.gif", save_all=True, append_images=others, duration=[200, 0, 300])
    return tmp_path / "film.gif"


@pytest.fixture
def frames(monkeypatch):
    """When each frame was sent, and its first zone's level."""
    sent, send = [], Panel._send

    def note(zones, frame):
        sent.append((zones._clock.now(), frame[0]))
        send(zones, frame)

    monkeypatch.setattr(Panel, "_send", note)
    return sent


def test_a_picture(picture):
    result = run("show", PANEL, picture, "--for", "1s", "--json")
    grey = 221 / 1024  # 21.6 %
    assert json.loads(result.stdout) == {"duties": [[1] * 4 + [0] * 4] * 4 + [[0] * 4 + [grey] * 4] * 4}
    assert result.exit_code == 0


def test_the_power_cap(picture):
    result = run("show", PANEL, picture, "--for", "0", "--max-power", "10%", "--mode", "MEAN")
    assert result.stdout.split()[:2] == ["32.8", "%"]  # of a picture that needs 30.4 %


def test_a_picture_is_held_until_ctrl_c(picture, mocker):
    wait = mocker.patch("rohmled.monitor.monitor.Monitor.wait", side_effect=KeyboardInterrupt)
    result = run("show", PANEL, picture)
    assert (result.exit_code, wait.call_args.args, result.stderr) == (
        0,
        (None,),
        "holding; Ctrl-C turns it off\n",
    )


def test_the_picture_is_saved_beside_the_backlight(picture, tmp_path):
    assert run("show", PANEL, picture, "--save", tmp_path / "both.png").exit_code == 0
    with Image.open(tmp_path / "both.png") as saved:
        across = [saved.width * share // 100 for share in (10, 40, 60, 90)]
        top, bottom = (
            [saved.getpixel((x, saved.height * share // 100)) for x in across] for share in (25, 80)
        )
    assert top == [(255, 0, 0), (0, 0, 0), (255, 255, 255), (0, 0, 0)]
    assert bottom == [(0, 0, 0), (128, 128, 128), (0, 0, 0), (128, 128, 128)]


def test_a_fault_is_reported_and_the_saved_backlight_is_the_models(picture, tmp_path):
    broken = chip("BD9202", sim={"faults": ["led_open:1"]})
    path = board_file(tmp_path, {"a": broken}, zones={"grid": [["a.1"]]})
    result = run("show", path, picture, "--save", tmp_path / "both.png")
    assert (result.exit_code, "a fail2 fault" in result.stderr) == (1, True)
    with Image.open(tmp_path / "both.png") as saved:
        assert saved.getpixel((saved.width * 3 // 4, saved.height // 2)) == (0, 0, 0)


@pytest.mark.parametrize(
    ("words", "starts"), [((), [0, 0.2, 0.3]), (("--for", "0.85s"), [0, 0.2, 0.3, 0.6, 0.8])]
)
def test_an_animation_keeps_its_timing_and_repeats_when_asked(animation, frames, words, starts):
    assert run("show", PANEL, animation, *words).exit_code == 0
    times, levels = zip(*frames[1:], strict=True)  # the first is set before the chips start
    assert np.subtract(times, times[0]) == pytest.approx(starts, abs=0.005)
    assert levels == (1024, 0, 515, 1024, 0)[: len(starts)]


def test_smoothing_goes_on_between_an_animations_frames(animation, frames):
    run("show", PANEL, animation, "--for", "0.3s", "--smoothing", "100ms")
    falling = [level for _, level in frames if level < 1024]
    assert falling == sorted(set(falling), reverse=True)
    assert (len(falling), falling[-1]) == (6, pytest.approx(1024 / np.e, rel=0.03))


def test_a_real_board_ends_dark_and_cannot_save(picture, tmp_path):
    path, lit = panel_file(tmp_path, "FT232H", 2), []
    with on_its_stack(path) as rig:
        refused = run("show", path, picture, "--save", tmp_path / "both.png")
        assert (refused.exit_code, "needs --simulate" in refused.stderr, rig.device.writes) == (2, True, [])
        model = rig.models["row1"]
        model._listen(lambda: lit.append(any(model.currents())))
        assert run("show", path, picture, "--for", "0.1s").exit_code == 0
    assert (any(lit), lit[-1]) == (True, False)


def png_claiming(side):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", struct.pack(">IIB4x", side, side, 8)) + chunk(b"IDAT", b"")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot be read: No such file"),
        (b"", "not a picture"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n", "not a picture"),
        (png_claiming(64), "cannot be read as a picture"),
        (png_claiming(10_000), "10000 x 10000 pixels is too large"),
        (png_claiming(100_000), "is too large"),
    ],
)
def test_a_broken_or_huge_file_moves_no_pin(tmp_path, monkeypatch, content, message):
    bus = BusErrors(monkeypatch)
    if content is not None:
        (tmp_path / "bad.png").write_bytes(content)
    result = run("show", PANEL, tmp_path / "bad.png")
    assert (result.exit_code, bus.count) == (2, 0)
    assert "bad.png: " in result.stderr
    assert message in result.stderr


def test_a_damaged_animation_is_read_or_refused_and_raises_nothing_else(animation):
    whole, refused = animation.read_bytes(), 0
    for place in range(len(whole)):
        for damaged in (whole[:place], whole[:place] + b"\xff" + whole[place + 1 :]):
            animation.write_bytes(damaged)
            try:
                assert list(films.frames(animation))
            except films.RangeError:
                refused += 1
    assert refused > len(whole) / 2


def test_an_endless_animation_is_refused(animation, monkeypatch):
    monkeypatch.setattr(films, "MAX_FRAMES", 2)
    result = run("show", PANEL, animation)
    assert (result.exit_code, "at most 2 frames" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("board", "save", "message"),
    [
        (DEMO, "both.png", "no zones"),
        (PANEL, "picture.png", "a file each"),
        (PANEL, "both.jpg", "does not end in .png"),
        (PANEL, "nowhere/both.png", "cannot write"),
    ],
)
def test_other_refusals(picture, tmp_path, monkeypatch, board, save, message):
    bus, before = BusErrors(monkeypatch), picture.read_bytes()
    result = run("show", board, picture, "--save", tmp_path / save)
    assert (result.exit_code, bus.count, picture.read_bytes()) == (2, 0, before)
    assert message in result.stderr


@pytest.mark.parametrize("module", ["numpy", "PIL.Image"])
def test_a_missing_extra_is_named(picture, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    result = run("show", PANEL, picture)
    assert (result.exit_code, 'pip install ".[images]"' in result.stderr) == (2, True)
