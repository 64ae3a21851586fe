"""The host against version 1's recorded bytes, with no firmware: it must drive old Picos for good."""

import pytest

from rohmled import BoardWarning, transports
from rohmled.sim.clock import VirtualClock
from rohmled.transports.adapter import SpiSettings
from tests.rigs.micropython_bridge_bench import frame
from tests.rigs.micropython_bridge_version_1 import CONVERSATION, HELLO_LINES, SESSION


def test_the_host_speaks_version_1(mocker):
    port = mocker.patch("rohmled.transports.bridge.link.Port").return_value
    port.read.side_effect = [frame(reply) for _, _, reply in CONVERSATION]
    mocker.patch("secrets.randbits", return_value=SESSION)
    clock, edges = VirtualClock(), []
    clock.sleep(1)

    adapter = transports.connect("bridge:pico", clock)
    pwm, enable = adapter.pwm("GP3", 200, steady=False), adapter.output("GP2")
    device, fail = adapter.spi(SpiSettings("GP17", select_high=False)), adapter.input("GP28")
    fail.watch(lambda *edge: edges.append(edge))
    adapter.send_if_host_is_lost([(device, [b"\x00\x80"])])
    with pytest.warns(BoardWarning, match="revision 1"):
        adapter.open(attach=False, keep=True)
    enable.write(True)
    pwm.write(0.4)
    device.write([b"\x01\xa1", b"\x02\xa2"])
    assert device.exchange([b"\x83\x00"]) == [b"\x7c\xff"]
    assert not fail.read()
    adapter.close(keep=True)

    sent = [call.args[0] for call in port.write.call_args_list]
    assert sent == [frame(request) for _, request, _ in CONVERSATION]
    assert sent[0] == HELLO_LINES[0]
    assert edges == [(False, pytest.approx(0.999))]
