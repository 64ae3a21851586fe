"""Lets a program that opens a board wait for the guardians whose owners have died.

Each guardian has two files, of which it holds one and its owner the other. The system ends a hold with the
process, so there is no process number to go stale.
"""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_PATIENCE_S = 5.0  # only for a guardian that hangs
_POLL_S = 0.002
_OWNER, _GUARDIAN = ".owner", ".guardian"


class Entry:
    """Both files start in this process's hands."""

    def __init__(self) -> None:
        stem = _folder() / os.urandom(8).hex()
        self._paths = [stem.with_suffix(_OWNER), stem.with_suffix(_GUARDIAN)]
        self.owners_hold, self.guardians_hold = map(_hold, self._paths)

    def remove(self) -> None:
        self.owners_hold.close()
        self.guardians_hold.close()
        for path in self._paths:
            with suppress(OSError):
                path.unlink()


def wait_for_busy_guardians() -> None:
    """Also clears away the files of those that have finished."""
    deadline = time.monotonic() + _PATIENCE_S
    with suppress(OSError):  # the devices' own locks still keep two processes apart
        for path in list(_folder().glob(f"*{_GUARDIAN}")):
            if not _is_held(path.with_suffix(_OWNER)):
                while _is_held(path) and time.monotonic() < deadline:
                    time.sleep(_POLL_S)


def _folder() -> Path:
    if sys.platform == "win32":
        folder = Path(os.environ.get("TEMP") or Path.home()) / "rohmled-guardians"
        folder.mkdir(exist_ok=True)
    else:
        folder = Path(f"/tmp/rohmled-guardians-{os.geteuid()}")  # two programs may not share a TMPDIR
        folder.mkdir(0o700, exist_ok=True)
        if folder.lstat().st_uid != os.geteuid():
            raise PermissionError(f"{folder} belongs to another user")
    return folder


def _hold(path: Path) -> BinaryIO:
    file = path.open("xb")
    if sys.platform != "win32":  # there, an open file is a hold already
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX)
    return file


def _is_held(path: Path) -> bool:
    """Removes a file that nobody holds."""
    try:
        if sys.platform != "win32":
            import fcntl

            with path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        path.unlink()
    except FileNotFoundError:
        pass
    except (BlockingIOError, PermissionError):
        return True
    return False
