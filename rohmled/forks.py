"""Keeps the parent's devices and locks out of a forked child."""

import os
from contextlib import suppress
from itertools import chain
from weakref import WeakKeyDictionary

_withheld: WeakKeyDictionary[object, tuple[int, ...]] = WeakKeyDictionary()


def withhold(owner: object, *descriptors: int) -> None:
    """No child gets these, until `forget`, which must come before they are closed."""
    _withheld[owner] = descriptors


def forget(owner: object) -> None:
    _withheld.pop(owner, None)


def _let_go() -> None:
    """Each number stays taken, since the child's copy of a library may yet use it or close it."""
    if _withheld:
        nothing = os.open(os.devnull, os.O_RDWR)
        for descriptor in chain.from_iterable(_withheld.values()):
            with suppress(OSError):
                os.dup2(nothing, descriptor, inheritable=False)
        os.close(nothing)
        _withheld.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
