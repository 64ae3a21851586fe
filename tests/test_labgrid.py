"""The labgrid driver, through a real coordinator, exporter and ser2net, all on loopback."""

import importlib.util
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import rohmled
from rohmled import transports
from rohmled.board.file.load import load
from rohmled.board.simulation import Simulation
from rohmled.clock import SystemClock
from tests.rigs.manual import DOCS, blocks
from tests.rigs.micropython_bridge import micropython_bridge
from tests.rigs.tools import lacking, require

EXAMPLES = Path(__file__).parents[1] / "examples"
LOOPBACK = "127.0.0.1"
PATIENCE_S = 120  # only to end a hang
LIT = 0.060  # amperes in each string: the file's `current`

# pyserial's RFC 2217 client uses old names for a thread's settings.
pytestmark = pytest.mark.filterwarnings("ignore:set(Daemon|Name):DeprecationWarning")


class Lab:
    def __init__(self, folder, stack):
        if not importlib.util.find_spec("labgrid"):
            lacking("labgrid (from the extra of that name)")
        self.folder, self._stack = folder, stack
        text = (EXAMPLES / "bd9394-bridge.toml").read_text()
        (folder / "lamp.toml").write_text(text.replace("/dev/ttyACM0", "elsewhere?dark_after=2s"))
        simulation = Simulation(load(folder / "lamp.toml"))
        self.pico = stack.enter_context(micropython_bridge(simulation, live=True))
        self.currents = simulation.models["lamp"].currents

    def start(self, *command):
        process = subprocess.Popen(command, cwd=self.folder, stdout=subprocess.DEVNULL)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def serve_port(self, accepter):
        """With the settings of the exporter's own ser2net, which would bind to every interface."""
        port = free_port()
        lines = [
            "connection: &pico",
            f"  accepter: {accepter},{LOOPBACK},{port}",
            f"  connector: serialdev(nouucplock=true),{self.pico.port},115200n81,local",
            "  options: {max-connections: 10}",
        ]
        (self.folder / "ser2net.yaml").write_text("\n".join(lines) + "\n")
        self.ser2net = self.start(require("ser2net"), "-n", "-c", "ser2net.yaml")
        wait_for(lambda: listening(port))
        return port

    def target(self, resources, board_file="lamp.toml", **options):
        from labgrid import Environment

        main = {"resources": resources, "drivers": {"RohmledDriver": {"board_file": board_file}}}
        document = {"imports": ["rohmled.labgrid"], "options": options, "targets": {"main": main}}
        (self.folder / "env.yaml").write_text(json.dumps(document))
        environment = Environment(str(self.folder / "env.yaml"))
        self._stack.callback(environment.cleanup)
        return environment.get_target()

    def dim(self, target):
        lamp = target.get_driver("RohmledDriver").board["lamp"]
        assert self.currents() == [0] * 4
        lamp.on()
        for duty in (0.5, 0.125):
            lamp.duty = duty
            assert self.currents() == pytest.approx([LIT * duty] * 4, rel=0.01)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    for name in list(os.environ):
        if name.startswith("LG_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    with ExitStack() as stack:
        yield Lab(tmp_path, stack)


def free_port():
    with socket.create_server((LOOPBACK, 0)) as server:
        return server.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def tool(name):
    return str(Path(sys.executable).with_name(f"labgrid-{name}"))


def test_a_place_is_acquired_dimmed_and_left_dark(lab):
    port = {"host": LOOPBACK, "port": lab.serve_port("telnet(rfc2217,mode=server),tcp")}
    (lab.folder / "exporter.yaml").write_text(json.dumps({"pico": {"NetworkSerialPort": port}}))
    address = f"{LOOPBACK}:{(coordinator_port := free_port())}"

    def client(*arguments):
        command = [tool("client"), "-x", address, *arguments]
        return subprocess.run(command, cwd=lab.folder, check=True, capture_output=True, text=True).stdout

    lab.start(tool("coordinator"), "-l", address)
    wait_for(lambda: listening(coordinator_port))
    lab.start(tool("exporter"), "-c", address, "-n", "bench", "--hostname", LOOPBACK, "exporter.yaml")
    wait_for(lambda: "bench/pico/NetworkSerialPort" in client("resources"))
    for step in (["create"], ["add-match", "bench/pico/*"], ["acquire"]):
        client("-p", "lamp", *step)

    target = lab.target({"RemotePlace": {"name": "lamp"}}, coordinator_address=address)
    session = target.get_resource("RemotePlace").manager.session
    try:
        lab.dim(target)
        second = transports.connect(
            f"bridge:rfc2217://{LOOPBACK}:{port['port']}?ign_set_control", SystemClock()
        )
        with pytest.raises(rohmled.AdapterError, match="busy"):
            second.open(attach=False, keep=False)
        assert any(lab.currents())
        target.cleanup()
    finally:
        session.loop.run_until_complete(session.stop())
        session.loop.run_until_complete(session.close())
    assert lab.currents() == [0] * 4
    assert "released place lamp" in client("-p", "lamp", "release")


def test_the_board_goes_dark_when_the_port_is_taken_away(lab):
    """An exporter stops its ser2net when the place is released, even from under a running test."""
    port = {"host": LOOPBACK, "port": lab.serve_port("tcp"), "protocol": "raw"}
    target = lab.target({"NetworkSerialPort": port})
    lab.dim(target)
    driver = target.get_driver("RohmledDriver")
    with lab.pico.clock.lock:
        lab.ser2net.kill()
        lab.ser2net.wait()
        lab.pico.hear(lab.pico.take_input())
        lab.pico.clock.sleep(1.5)
        assert any(lab.currents())  # the file's dark_after still holds
        lab.pico.clock.sleep(0.5)
    assert lab.currents() == [0] * 4
    assert driver.board["lamp"].status().state == "fault"
    with pytest.raises(rohmled.AdapterError):
        target.deactivate(driver)


def test_a_local_port_can_be_activated_again_and_again(lab):
    target = lab.target({"RawSerialPort": {"port": lab.pico.port}})
    for _ in range(2):
        lab.dim(target)
        driver = target.get_driver("RohmledDriver")
        target.deactivate(driver)
        assert lab.currents() == [0] * 4
        with pytest.raises(rohmled.StateError, match="not active"):
            _ = driver.board


def test_a_board_without_a_bridge_is_refused(lab):
    target = lab.target({"RawSerialPort": {"port": lab.pico.port}}, str(EXAMPLES / "two-bd9202-mock.toml"))
    with pytest.raises(rohmled.BoardError, match="one bridge, and this has 0"):
        target.get_driver("RohmledDriver")


def test_the_manuals_test_runs(lab):
    names = {}
    exec(*blocks(DOCS / "labgrid.md", "python"), names)
    names["test_dims"](lab.target({"RawSerialPort": {"port": lab.pico.port}}))
    assert lab.currents() == pytest.approx([LIT * 0.25] * 4, rel=0.01)
