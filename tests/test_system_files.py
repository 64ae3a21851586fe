"""The Raspberry Pi overlay, applied by the device tree tools to a tree with the Pi's labels."""

import subprocess
from pathlib import Path

import rohmled
from tests.rigs.tools import require

BASE = """/dts-v1/;
/ {
    gpio: gpio { gpio-controller; #gpio-cells = <2>; spi0_cs_pins: cs { brcm,pins = <8 7>; }; };
    spi0: spi { status = "disabled"; spidev0: first { }; spidev1: second { }; };
};
"""


def test_the_overlay_makes_only_the_first_select_active_high(tmp_path):
    def run(tool, *arguments):
        command = [require(tool, "device-tree-compiler"), *arguments]
        return subprocess.run(
            command, cwd=tmp_path, check=True, capture_output=True, text=True
        ).stdout.split()

    (tmp_path / "base.dts").write_text(BASE)
    run("dtc", "-@", "-o", "base.dtb", "base.dts")
    run("dtc", "-@", "-o", "ours.dtbo", Path(rohmled.__file__).parent / "system" / "rohmled-cs-high.dts")
    run("fdtoverlay", "-i", "base.dtb", "-o", "pi.dtb", "ours.dtbo")
    (gpio,) = run("fdtget", "pi.dtb", "/gpio", "phandle")
    assert run("fdtget", "pi.dtb", "/spi", "cs-gpios") == [gpio, "25", "0", gpio, "7", "1"]
    assert run("fdtget", "pi.dtb", "/spi", "status") == ["okay"]
    assert "spi-cs-high" in run("fdtget", "-p", "pi.dtb", "/spi/first")
    assert "spi-cs-high" not in run("fdtget", "-p", "pi.dtb", "/spi/second")
