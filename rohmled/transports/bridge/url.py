"""`bridge:PORT`, where PORT is a device name or a pyserial URL, with one option of our own."""

from typing import NamedTuple
from urllib.parse import unquote

from rohmled.errors import BoardError, RangeError
from rohmled.units import Quantity, quote, suggest

_OPTION = "dark_after"
_DARK_AFTER = Quantity("s", 0.3, 60)


class Address(NamedTuple):
    port: str
    dark_after: float = 1.0  # seconds from the host's last request until every pin is safe

    @property
    def name(self) -> str:
        return f"bridge:{self.port}"

    @property
    def url(self) -> str:
        return f"{self.name}{'&' if '?' in self.port else '?'}{_OPTION}={self.dark_after}"


def parse_url(url: str) -> Address:
    port, _, query = url.partition(":")[2].strip().partition("?")
    if not port or not port.isprintable():
        raise BoardError(
            f'{quote(url)} names no port; use one such as "bridge:/dev/ttyACM0" or "bridge:COM3"'
        )
    ours, pyserials = [], []
    for option in filter(None, query.split("&")):
        key, _, value = option.partition("=")
        if key.lower() == _OPTION:
            ours.append(unquote(value))
        elif "://" in port:
            pyserials.append(option)
        else:
            raise BoardError(f"{quote(url)}: {quote(key)} is not an option; {suggest(key, [_OPTION])}")
    if pyserials:
        port += "?" + "&".join(pyserials)
    try:
        return Address(port, _DARK_AFTER(ours[-1])) if ours else Address(port)
    except RangeError as error:
        raise BoardError(f"{quote(url)}: {_OPTION}: {error}") from None
