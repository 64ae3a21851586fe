"""The example files, saved again as people save them."""

import codecs
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rohmled
from rohmled.board.file.load import load
from tests.rigs.stacks import EXAMPLES

FILES = [*sorted(EXAMPLES.glob("*.toml")), *sorted(Path(rohmled.__file__).parent.rglob("*.toml"))]


def retyped(text):
    text = re.sub(r'"(\d+)k"', r'"\1 kΩ"', text)
    text = re.sub(r'"(\d+)\.(\d\d?)V"', r'"\1,\2 V"', text)
    return re.sub(r'"(\d+)uF"', '"\\1\N{MICRO SIGN}F"', text)


def shouted(text):
    text = re.sub(r"\w+(?= = )|(?<=\[)chips|(?<=\.)(pins|parts|spi)(?=])", lambda key: key[0].upper(), text)
    return re.sub(r'"(high|low|mock|linux|mcp4822|pwm|power)"', lambda word: word[0].upper(), text)


FORMS = {
    "retyped": lambda text: retyped(text).encode(),
    "upper case": lambda text: shouted(text).encode(),
    "lower case": lambda text: re.sub(r'"(BD\w+|VREF|QR|A)"', lambda word: word[0].lower(), text).encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "byte-order mark": lambda text: retyped(text).encode("utf-8-sig"),
    "UTF-16": lambda text: retyped(text).replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + retyped(text).encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: retyped(text).encode("utf-16-le"),
    "Western code page": lambda text: f"# Größe\n{retyped(text)}".replace("Ω", "ohm").encode("cp1252"),
    "Greek code page": lambda text: retyped(text).encode("cp1253"),
    **{
        page: lambda text, page=page: retyped(text).replace("\N{MICRO SIGN}", "\u03bc").encode(page)
        for page in ("cp1253", "cp932", "cp936", "cp949", "cp950")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_result(tmp_path, form):
    for path in FILES:
        (tmp_path / "saved.toml").write_bytes(FORMS[form](path.read_text(encoding="utf-8")))
        assert load(tmp_path / "saved.toml") == load(path), path


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_each_file_lights_when_simulated(path):
    with rohmled.open(path, simulate=True) as board:
        for chip in board.values():
            chip.brightness = 0.7
            chip.on()
        board.sleep(1)
        assert all(any(model.currents()) for model in board.sim.values())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"# " + b"x" * 1_000_000, "limit is 1 MB"),
        (b"a = " + b"[" * 100_000, "nested too deeply"),
        (b"a = " + b"{ a = " * 5000, "nested too deeply"),
        (b"a." * 100_000 + b"a = 1", "nested too deeply"),
        (b"", "names no chip"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not valid TOML"),
        (codecs.BOM_UTF16_LE + b"a", "UTF-16"),
        (b"r_set = 130k", "need quotes"),
        (b"readback = True", "in lower case"),
        ("adapter = \N{LEFT DOUBLE QUOTATION MARK}mock".encode(), "straight quotes"),
        (b"a = " + b"9" * 5000, "not valid TOML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_board_file(tmp_path, content, cause):
    (tmp_path / "board.toml").write_bytes(content)
    with pytest.raises(rohmled.BoardError, match=rf"board\.toml: .*{cause}"):
        rohmled.open(tmp_path / "board.toml")


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="rohmled init"):
        rohmled.open(tmp_path / "none.toml")
    with pytest.raises(rohmled.BoardError, match="cannot be read"):
        rohmled.open(tmp_path)
    with pytest.raises(TypeError, match="not the path"):
        rohmled.open(None)


ODD_VALUES = [
    "true",
    "0",
    "-1",
    "1e30",
    "nan",
    "[]",
    "[1]",
    "{}",
    "{ a = 1 }",
    '""',
    "2026-01-01",
    '"high"',
    '"low"',
]
ODD_VALUES += [
    '"VREF"',
    '"AC0"',
    '"0V"',
    '{ dac = "mock" }',
    '{ dac = "pwm", pin = "p", supply = 3 }',
    "3",
    "0.5",
]


@settings(max_examples=600, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
@pytest.mark.filterwarnings("ignore::rohmled.BoardWarning")
def test_any_odd_value_opens_or_is_refused(tmp_path, data):
    text = data.draw(st.sampled_from(FILES)).read_text(encoding="utf-8")
    start, end = data.draw(st.sampled_from([m.span(1) for m in re.finditer(r'= ("[^"]*"|[\w.]+)', text)]))
    odd = text[:start] + data.draw(st.sampled_from(ODD_VALUES)) + text[end:]
    (tmp_path / "board.toml").write_text(odd, encoding="utf-8")
    try:
        board = rohmled.open(tmp_path / "board.toml", simulate=True)
    except rohmled.BoardError:
        return
    with board:
        for chip in board.values():
            chip.brightness = 1
            chip.on()
        board.sleep(1)
    assert not any(any(model.currents()) for model in board.sim.values())
