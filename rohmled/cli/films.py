"""A picture file, as the frames that `rohmled show` plays."""

import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rohmled.errors import RangeError
from rohmled.extras import need
from rohmled.light import pictures
from rohmled.outfiles import reason

MAX_FRAMES = 10_000
MAX_TOTAL_PIXELS = 1_000_000_000

_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "PPM")  # some others would run an outside program
_ANIMATED = ("GIF", "PNG", "WEBP")  # in the others, further frames are pages and previews
# Files that ask for 10 ms or less were made for browsers, which give such frames 100 ms.
_SHORTEST_FRAME_MS = 10
_DEFAULT_FRAME_MS = 100


def frames(path: Path) -> Iterator[tuple[Any, float]]:
    """The pixels of each, and its seconds."""
    try:
        with _open(path) as image:
            total = 0
            for index in itertools.count():
                pictures.check_size(*image.size)
                total += image.width * image.height
                if index >= MAX_FRAMES or total > MAX_TOTAL_PIXELS:
                    limits = f"{MAX_FRAMES:,} frames, and {MAX_TOTAL_PIXELS // 10**6:,} million pixels in all"
                    raise RangeError(f"is too long: an animation has at most {limits}")
                with warnings.catch_warnings(action="ignore"):  # of odd EXIF data, which changes no pixel
                    pixels = pictures.pixels(image)
                asked = image.info.get("duration") or 0
                yield pixels, (asked if asked > _SHORTEST_FRAME_MS else _DEFAULT_FRAME_MS) / 1e3
                if image.format not in _ANIMATED or not _seek(image, index + 1):
                    return
    except RangeError as error:
        raise RangeError(f"{path}: {error}") from None


def _open(path: Path) -> Any:
    pillow = need("PIL.Image")
    with pictures.decoding(), warnings.catch_warnings(action="ignore"):  # our limit on size is below Pillow's
        try:
            image = pillow.open(path, formats=_FORMATS)
        except pillow.UnidentifiedImageError:
            raise RangeError(
                f"is broken, or not a picture in one of these formats: {', '.join(_FORMATS)}"
            ) from None
        except pillow.DecompressionBombError:
            raise RangeError(f"is too large: {pictures.ALLOWED_SIZES}") from None
        except OSError as error:
            raise RangeError(f"cannot be read: {reason(error)}") from None
    return image


def _seek(image: Any, index: int) -> bool:
    with pictures.decoding(), warnings.catch_warnings(action="ignore"):
        try:
            image.seek(index)
        except EOFError:
            return False
    return True
