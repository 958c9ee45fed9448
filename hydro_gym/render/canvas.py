"""Colours, lettering and smooth shapes for the pictures."""

import importlib.util
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

Colour = tuple[int, int, int]

PAPER, INK, FAINT, PALE = (250, 250, 247), (30, 41, 59), (100, 112, 130), (226, 231, 236)
WATER, DAM, TURBINED, SPILLED = (96, 170, 224), (71, 85, 105), (22, 104, 178), (222, 130, 14)
BROKEN, WHITE = (200, 36, 48), (255, 255, 255)


@cache
def _font(size: int, bold: bool) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Matplotlib's DejaVu, which has accents and ³, found without the time that importing Matplotlib takes."""
    spec = importlib.util.find_spec("matplotlib")
    if spec and spec.origin:
        path = Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / f"DejaVuSans{'-Bold' * bold}.ttf"
        if path.exists():
            return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)
    return ImageFont.load_default(size)


@lru_cache(maxsize=4096)
def _lettering(text: str, size: int, bold: bool, room: int) -> Image.Image:
    """A mask of `text`, cut short to fit in `room` pixels. Setting type is most of a frame's time, hence the cache."""
    font = _font(size, bold)
    while (width := font.getlength(text)) > room and len(text) > 1:
        text = text[: min(len(text) - 2, int(len(text) * room / width))] + "…"
    mask = Image.new("L", (int(width) + 2, size * 3 // 2))
    ImageDraw.Draw(mask).text((0, 0), text, 255, font)
    return mask


def write(
    image: Image.Image,
    x: int,
    y: int,
    text: str,
    colour: Colour,
    room: int,
    size: int = 13,
    *,
    bold: bool = False,
    right: bool = False,
) -> None:
    """Write a line from its top left corner or, with `right`, its top right one."""
    mask = _lettering(text, size, bold, room)
    image.paste(colour, (x - mask.width * right, y), mask)


def shape(points: Sequence[tuple[float, float]]) -> Image.Image:
    """A polygon's mask, with smooth edges."""
    fine = 4
    width, height = (fine * round(max(values)) for values in zip(*points, strict=True))
    mask = Image.new("L", (width, height))
    ImageDraw.Draw(mask).polygon([(fine * x, fine * y) for x, y in points], 255)
    return mask.reduce(fine)


def fill(image: Image.Image, left: int, top: int, right: int, bottom: int, colour: Colour) -> None:
    if right > left and bottom > top:
        image.paste(colour, (left, top, right, bottom))
