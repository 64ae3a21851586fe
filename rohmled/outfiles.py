"""Files that a run writes: checked before any pin moves, and touched only once there is something to say."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rohmled.errors import Error, WrongTypeError
from rohmled.units import quote

AnyPath = str | os.PathLike[str]


class OutputError(Error, OSError):
    """A trace, a log or a picture cannot be written."""


@contextmanager
def writing(what: str, path: AnyPath) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise OutputError(f"cannot write the {what} {path}: {reason(error)}") from None


def reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def writable(what: str, path: AnyPath) -> Path:
    """Refuse a path that cannot be written, leaving whatever is there as it is."""
    if not isinstance(path, str | os.PathLike):
        raise WrongTypeError(f"the {what} needs a path, not {quote(path)}")
    with writing(what, path):
        target = Path(path).absolute()  # the program may change its folder before the first write
        if target.suffix.lower() == ".toml":
            raise OSError("that is the name of a board file")
        if not target.exists():
            created = Path(os.path.realpath(target))
            created.touch(exist_ok=False)
            created.unlink()
        elif target.is_dir():
            raise OSError(os.strerror(errno.EISDIR))
        elif not os.access(target, os.W_OK):
            raise OSError(os.strerror(errno.EACCES))
    return target
