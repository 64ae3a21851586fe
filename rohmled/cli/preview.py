"""A picture beside the backlight that it gets, as a PNG."""

from pathlib import Path
from typing import Any

import numpy as np

from rohmled.extras import need
from rohmled.light import pictures
from rohmled.outfiles import writing

_LONGEST_SIDE = 384
_SHORTEST_SIDE = 200  # so that a caption fits
_MARGIN = 12
_CAPTION = 18
_PAPER, _INK = (38, 54, 78), (235, 235, 235)


def save(path: Path, pixels: Any, light: list[list[float]]) -> None:
    """`light` has each zone's share of its full light."""
    pillow = need("PIL.Image")
    scale = _LONGEST_SIDE / max(pixels.shape[:2])
    height, width = (max(_SHORTEST_SIDE, round(side * scale)) for side in pixels.shape[:2])
    resampling = pillow.Resampling.NEAREST if scale > 1 else pillow.Resampling.BOX
    planes = [
        np.asarray(pillow.fromarray(plane.astype(np.float32)).resize((width, height), resampling))
        for plane in pictures.colour_light(pixels)
    ]
    zones = np.array(light)
    halves = {
        "picture": _image(np.dstack(planes) if len(planes) > 1 else planes[0]),
        f"simulated backlight, {zones.mean():.0%} of full": _image(zones).resize(
            (width, height), pillow.Resampling.NEAREST
        ),
    }

    page = pillow.new("RGB", (2 * width + 3 * _MARGIN, height + 2 * _MARGIN + _CAPTION), _PAPER)
    pen, top = need("PIL.ImageDraw").Draw(page), _MARGIN + _CAPTION
    for index, (caption, half) in enumerate(halves.items()):
        left = _MARGIN + index * (width + _MARGIN)
        pen.text((left, _MARGIN), caption, _INK)
        page.paste(half, (left, top))
    rows, columns = zones.shape
    for y in (top + round(row * height / rows) for row in range(1, rows)):
        pen.line((left, y, left + width - 1, y), _PAPER)
    for x in (left + round(column * width / columns) for column in range(1, columns)):
        pen.line((x, top, x, top + height - 1), _PAPER)
    with writing("picture", path):
        page.save(path, "PNG", optimize=True)


def _image(light: Any) -> Any:
    return need("PIL.Image").fromarray(np.rint(pictures.encode(light.clip(0, 1)) * 255).astype(np.uint8))
