"""What a page is made of. Every text in these is plain, and the template escapes it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

MOST_ROWS = 120  # of a table
MOST_CHARACTERS = 400  # in one of its cells


class Image(NamedTuple):
    png: bytes
    width: int
    height: int


class Picture(NamedTuple):
    title: str
    caption: str
    image: Image


class Table(NamedTuple):
    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | int | float]]
    folded: bool = False  # until it is clicked


class Note(NamedTuple):
    text: str


class Layer(NamedTuple):
    """One map's field at each time, or the same at all, to lie under the map's frame."""

    box: tuple[float, float, float, float]  # left, top, width and height, as shares of the frame
    frames: list[bytes]


class View(NamedTuple):
    name: str
    frame: Image  # axes, coastlines and colour bars, on a clear ground
    layers: list[Layer]


class Slider(NamedTuple):
    title: str
    caption: str
    times: list[str]
    views: list[View]


Block = Picture | Table | Note | Slider


def shortened(text: str, most: int = MOST_CHARACTERS) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def number(value: float) -> str:
    """Three figures, or all of a count."""
    if isinstance(value, int) or 1000 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return "" if math.isnan(value) else f"{value:#.3g}".rstrip(".").replace("-", "−")
