"""A driver is set by assignment, so a misspelt name must not pass for a setting."""

from typing import TYPE_CHECKING

from rohmled.errors import AbsentError
from rohmled.units import suggest


class Settable:
    """Takes only its properties, a stand-in for a method, and whatever a program's own subclass adds."""

    if not TYPE_CHECKING:  # a type checker would then allow any name

        def __setattr__(self, name: str, value: object) -> None:
            if name[:1] != "_" and type(self).__module__.startswith("rohmled."):
                _require_settable(self, name, value)
            object.__setattr__(self, name, value)


def _require_settable(owner: object, name: str, value: object) -> None:
    member = getattr(type(owner), name, None)
    if _has_setter(member) or (callable(member) and callable(value)):
        return
    if callable(member):
        raise AbsentError(f"{owner!r}: {name} is a method; call {name}()")
    settings = [each for each in dir(type(owner)) if _has_setter(getattr(type(owner), each))]
    raise AbsentError(f"{owner!r}: {name} cannot be set; {suggest(name, settings)}")


def _has_setter(member: object) -> bool:
    return isinstance(member, property) and member.fset is not None
