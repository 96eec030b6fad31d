"""Colour scales in steps. Those of errors go 1, 2, 5, to suit both a cold start and its end."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import matplotlib
import numpy as np
import PIL.Image
from matplotlib.artist import Artist
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcda.arrays import Floats
from hpcda.report.drawing import PLAIN, as_png

MOST_STEPS = 8  # on each side of zero
SIGNED = ("increment", "error", "mean increment", "bias", "shift")

Box = tuple[float, float, float, float]  # left, bottom, width and height, as shares of a figure


@dataclass(frozen=True)
class Scale:
    edges: Floats  # the first and the last colour go on beyond them
    colormap: str

    @cached_property
    def colors(self) -> Floats:
        darkest = 0.2 * (self.colormap == "viridis")  # below it the coastlines would vanish
        return matplotlib.colormaps[self.colormap](np.linspace(darkest, 1, len(self.edges) + 1))

    @property
    def keywords(self) -> dict[str, Any]:
        """For Matplotlib's `pcolormesh` and `imshow`."""
        norm = BoundaryNorm(self.edges, len(self.edges) + 1, extend="both")
        return {"cmap": ListedColormap(self.colors), "norm": norm}

    def draw_bar(self, figure: Figure, box: Box, label: str) -> list[Artist]:
        """Every step has the same height. Axes of its own would cost ten times as much."""
        (left, bottom, width, height), (across, up) = box, 1 / (72 * figure.get_size_inches())
        right, heights = left + width, np.linspace(bottom, bottom + height, len(self.colors) + 1)
        steps = [[(left, a), (right, a), (right, b), (left, b)] for a, b in pairwise(heights)]
        bar = PolyCollection(steps, facecolors=self.colors, linewidths=0, antialiaseds=False)
        edges = [
            figure.text(right + 3.5 * across, y, PLAIN(edge), size=7, va="center_baseline")
            for y, edge in zip(heights[1:-1], self.edges, strict=True)
        ]
        unit = figure.text(left, heights[-1] + 3 * up, label, size=8)
        return [figure.add_artist(bar), *edges, unit]

    def paint(self, field: Floats) -> bytes:
        """A PNG with a pixel for each value. A missing one is gray."""
        steps = (field >= self.edges[:, None, None]).sum(axis=0, dtype=np.uint8)
        steps[~np.isfinite(field)] = len(self.colors)
        image = PIL.Image.fromarray(steps)
        palette = np.vstack([self.colors[:, :3], [0.75] * 3])
        image.putpalette((255 * palette).round().astype(np.uint8).tobytes())
        return as_png(image)


def scale_for(view: str, fields: Floats) -> Scale:
    """One for all times; `fields` has time first. A signed field is centred on zero."""
    values = fields[np.isfinite(fields)]
    if view in SIGNED:
        steps = _steps(fields, 0.25, MOST_STEPS)
        return Scale(np.concatenate([-steps[::-1], steps]), "RdBu_r")
    if view in ("spread", "size"):
        return Scale(_steps(fields, 0.03, 12), "YlGnBu")
    low, high = np.quantile(values, [0.005, 0.995]) if len(values) else (0, 1)
    if low < 0 < high and min(-low, high) > 0.1 * max(-low, high):  # such as a wind
        steps = np.asarray(MaxNLocator(6).tick_values(0, max(-low, high)))[1:]
        return Scale(np.concatenate([-steps[::-1], steps]), "PuOr_r")
    return Scale(np.asarray(MaxNLocator(13).tick_values(low, high))[1:-1], "viridis")


def _steps(fields: Floats, quantile: float, most: int) -> Floats:
    """From a low quantile of the sizes at the calmest time, up to the extremes of the wildest."""
    sizes = [s[s > 0] for s in np.abs(fields.reshape(len(fields), -1))]
    ranges = np.array(
        [np.quantile(s, [quantile, 0.99]) for s in sizes if len(s)] or [np.array([0.1, 1])]
    )
    low, high = float(ranges[:, 0].min()), float(ranges[:, 1].max())
    if high < 8 * low:  # a narrow range is better served by even steps
        steps = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low / 1.1, high))
        return steps[steps > 0][:most]
    decades = 10.0 ** np.arange(np.floor(np.log10(low)) - 1, np.ceil(np.log10(high)) + 1)
    for multiples in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        steps = np.outer(decades, multiples).ravel()
        steps = steps[steps <= high]
        steps = steps[-max(int((steps >= low).sum()), 3) :]
        if len(steps) <= most:
            break
    return steps[-most:]
