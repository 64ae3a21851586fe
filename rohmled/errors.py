"""Every error that rohmled raises. Each also inherits the built-in that fits it."""


class Error(Exception):
    """The root of all rohmled errors."""


class BoardError(Error, ValueError):
    """The board file, or the wiring handed to a driver, cannot work."""


class MissingFileError(BoardError, FileNotFoundError):
    """There is no board file at that path."""


class RangeError(Error, ValueError):
    """A value is out of reach. Nothing was sent."""


class WrongTypeError(RangeError, TypeError):
    """A value is not even of the right kind."""


class NotFoundError(Error, KeyError, IndexError):
    """No chip, channel or register has that name or number."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would quote the message


class StateError(Error, RuntimeError):
    """The call does not suit the present state of the chip or board."""


class UnsupportedError(Error, RuntimeError):
    """This adapter or this wiring can never do what was asked."""


class AbsentError(UnsupportedError, AttributeError):
    """This board or chip has no such member, so that `hasattr(board, "sim")` works too."""


class ChipError(Error, OSError):
    """The adapter works, but the chip does not answer as it should."""


class AdapterError(Error, OSError):
    """The adapter is missing, busy, unplugged or failing."""


class ShutdownError(AdapterError):
    """A chip could not be turned off, so its LEDs may still be lit."""


class BoardWarning(UserWarning):
    """The call went ahead, but the datasheet advises against it on this board."""
