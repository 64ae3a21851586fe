"""A stand-in Linux kernel under the real transport and gpiod's real Python layer, in virtual time."""

from tests.rigs.fake_linux.boards import BOARDS, PI_BOARDS
from tests.rigs.fake_linux.machine import FakeLinux

__all__ = ["BOARDS", "PI_BOARDS", "FakeLinux"]
