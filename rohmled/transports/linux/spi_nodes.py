"""Finds spidev nodes, and what the system says about them."""

import re

from rohmled.errors import AdapterError, BoardError
from rohmled.transports.linux import system
from rohmled.transports.linux.failures import Node

NODE_NAME = re.compile(r"spidev(\d+)\.\d+")

_DEFAULT_BUFFER_BYTES = 4096


def names() -> list[str]:
    with Node("/dev/spidev*", "spi").reporting():
        return system.entries("/dev", NODE_NAME.pattern)


def node(name: str) -> Node:
    return Node(f"/dev/{name}", "spi")


def find(wanted: str) -> str:
    present = names()
    if wanted.lower() in present:
        return wanted.lower()
    if present:
        raise BoardError(f"there is no SPI node {wanted!r}. There are: {', '.join(present)}")
    raise AdapterError(
        f"there is no /dev/{wanted}, nor any other spidev node. "
        "On a Raspberry Pi, add dtparam=spi=on to config.txt and reboot"
    )


def numbers(name: str) -> tuple[int, int]:
    """The controller and the chip select."""
    controller, _, select = name.removeprefix("spidev").partition(".")
    return int(controller), int(select)


def selects_high(name: str) -> bool:
    """The device's own property decides: it overrides cs-gpios, and the CS_HIGH mode bit proves nothing."""
    with node(name).reporting():
        return bool(system.entries(f"/sys/class/spidev/{name}/device/of_node", "spi-cs-high"))


def buffer_bytes() -> int:
    return int(system.read_optional("/sys/module/spidev/parameters/bufsiz") or _DEFAULT_BUFFER_BYTES)
