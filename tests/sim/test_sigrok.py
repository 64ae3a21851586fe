"""Our traces, as a decoder that we did not write reads them."""

import pytest

import rohmled
from tests.rigs.boards import chip
from tests.rigs.traces import sigrok


@pytest.mark.parametrize(("select", "mode"), [("high", 0), ("low", 3)])
def test_register_writes(board_file, tmp_path, select, mode):
    path, trace = board_file(panel=chip("BD9202", spi={"select": select, "mode": mode})), tmp_path / "run.vcd"
    with rohmled.open(path, trace=trace) as board:
        board["panel"].on()
        board["panel"].set_duties([0, 0, 0.4, 0, 0, 0, 0, 0.8])
        board["panel"].set_duties([0, 0, 1, 0, 0, 0, 0, 1])
    options = f"cs_polarity=active-{select}:cpol={mode >> 1}:cpha={mode & 1}:wordsize=16"
    decoder = f"spi:clk=panel_clk:mosi=panel_di:miso=panel_do:cs=panel_cs:{options}"
    words = [int(word, 16) for word in sigrok(trace, decoder, "spi=mosi-transfer") if word]
    assert words[-8:] == [0x0001, 0x0699, 0x0701, 0x1033, 0x1103, 0x0184, 0x0080, 0x0000]
    assert "FF5A" in sigrok(trace, decoder, "spi=miso-transfer")


def test_pwm_duty_and_period(board_file, tmp_path):
    with rohmled.open(board_file(lamp=chip("BD9394")), trace=tmp_path / "run.vcd") as board:
        board["lamp"].on()
        for duty in (0.4, 0.125):
            board["lamp"].duty = duty
            board.sleep(0.019)
    duties = [
        float(text.rstrip("%"))
        for text in sigrok(tmp_path / "run.vcd", "pwm:data=lamp_pwm", "pwm=duty-cycle")
    ]
    assert duties == pytest.approx([40] * 4 + [12.5] * 3, abs=0.05)
    assert set(sigrok(tmp_path / "run.vcd", "pwm:data=lamp_pwm", "pwm=period")) == {"5.0 ms"}
