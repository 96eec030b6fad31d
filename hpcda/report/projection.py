"""Maps in a regional domain's own projection, in which its cells are evenly spaced.

The projection need not be known: x and y count the outermost domain's cells, and a place on the
Earth is found among them as it is for an observation.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from hpcda.arrays import Array, Floats, Ints, starts_of
from hpcda.geometry.grids import bilinear
from hpcda.geometry.metrics import unit_vectors
from hpcda.geometry.plane import DEGREE
from hpcda.geometry.regional import ProjectedGrid

PIXELS = 200, 250
UNEVEN = 3.0  # the widest step over the narrowest, beyond which the cells give no fair picture
FARTHEST = np.cos(np.radians(80))  # of a corner from the middle


class Projection:
    """Of a domain, and of the nests in it, whose columns follow its own."""

    def __init__(
        self, domains: Sequence[ProjectedGrid], numbers: Sequence[int], flat: bool
    ) -> None:
        self.flat = flat  # an idealised domain, which has no coasts
        self.domains, self.numbers, self.grid = domains, numbers, domains[0]
        rows, places = self.grid.shape
        middle = self.grid.vectors[:, rows // 2 - 1 :, places // 2 - 1 :][:, :2, :2]
        up, right = middle[:, 1, 0] - middle[:, 0, 0], middle[:, 0, 1] - middle[:, 0, 0]
        self.aspect = float(np.linalg.norm(up) / np.linalg.norm(right))
        if flat:
            self.aspect = float(np.ptp(self.grid.lat[:2]) / np.ptp(self.grid.lon[:, :2]))
        mirrored = np.cross(right, up) @ middle[:, 0, 0] < 0  # its rows run from the north
        bottom, top = (rows - 0.5, -0.5) if mirrored else (-0.5, rows - 0.5)
        self.limits = -0.5, places - 0.5, bottom, top

    @classmethod
    def of(cls, axes: Mapping[str, Array]) -> "Projection | None":
        """None unless the axes of a field are those of a regional map."""
        lat, lon, flat = axes["lat"], axes["lon"], "plane" in axes
        if "domain" in axes:
            numbers = list(dict.fromkeys(axes["domain"].tolist()))
            owns = [axes["domain"] == number for number in numbers]
            shapes = [(axes["row"][own].max() + 1, -1) for own in owns]
            parts = zip(owns, shapes, strict=True)
            grids = [ProjectedGrid(lat[own].reshape(s), lon[own].reshape(s)) for own, s in parts]
            return cls(grids, numbers, flat)
        if flat:
            return cls([ProjectedGrid(*np.meshgrid(lat, lon, indexing="ij"))], [1], flat)
        if lat.ndim < 2 or min(lat.shape) < 3:
            return None
        points = (grid := ProjectedGrid(lat, lon)).vectors
        steps = [np.linalg.norm(np.diff(points, axis=axis), axis=0) for axis in (1, 2)]
        middle = points[:, lat.shape[0] // 2, lat.shape[1] // 2]
        regional = np.tensordot(middle, points, 1).min() > FARTHEST
        even = all(step.max() < UNEVEN * step.min() for step in steps)
        return cls([grid], [1], flat) if regional and even else None

    def place(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """The x and y of positions, which are NaN more than a cell outside."""
        y, x = self.grid.locate(np.column_stack([lat, lon]))
        outside = (y == -1) & (x == -1)
        return np.where(outside, np.nan, x), np.where(outside, np.nan, y)

    @cached_property
    def boxes(self) -> list[tuple[float, float, float, float]]:
        """Of each domain's cells: x at its first and last side, and then y."""
        boxes = []
        for domain in self.domains:
            first_and_last = self.place(*domain.positions[[0, -1]].T)
            for (first, last), count in zip(first_and_last, domain.shape[::-1], strict=True):
                half = (last - first) / (count - 1) / 2
                boxes += [first - half, last + half]
        return list(map(tuple, np.reshape(boxes, (-1, 4))))

    def stencil(self) -> tuple[Ints, Floats]:
        """The columns and weights of each pixel, from the top left, in the finest domain there."""
        left, right, bottom, top = self.limits
        spans = zip([(top, bottom), (left, right)], PIXELS, strict=True)
        y, x = np.meshgrid(*(np.linspace(*s, 2 * n + 1)[1::2] for s, n in spans), indexing="ij")
        columns, weights = np.zeros((y.size, 4), np.intp), np.zeros((y.size, 4))
        starts = starts_of(np.array([domain.lat.size for domain in self.domains]))
        for domain, (x0, x1, y0, y1), start in zip(self.domains, self.boxes, starts, strict=False):
            share = np.array([(y.ravel() - y0) / (y1 - y0), (x.ravel() - x0) / (x1 - x0)])
            inside, shape = (np.abs(share - 0.5) <= 0.5).all(axis=0), np.c_[list(domain.shape)]
            place = np.clip(share[:, inside] * shape - 0.5, 0, shape - 1)
            row, first = cell = np.minimum(place.astype(np.intp), shape - 2)
            up, right = place - cell
            own = bilinear((row, row + 1), (first, first + 1), up, right, domain.shape[1])
            columns[inside], weights[inside] = start + own[0], own[1]
        return columns, weights

    def line(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """The x and y of a line with NaN in its gaps. Pieces near the domain get more points."""
        ends = unit_vectors(np.column_stack([lat, lon]))
        lengths = np.linalg.norm(np.diff(ends), axis=0)
        middle = (points := self.grid.vectors.reshape(3, -1)).mean(axis=1, keepdims=True)
        reach = np.linalg.norm(points - middle, axis=0).max() + lengths
        near = np.flatnonzero(np.linalg.norm(ends[:, :-1] - middle, axis=0) < reach)
        counts = np.ceil(2 * lengths[near] / self.grid.widest_step).astype(int) + 1
        piece = np.repeat(near, counts + 1)
        along = np.arange(len(piece)) - np.repeat(starts_of(counts + 1)[:-1], counts + 1)
        share = along / np.repeat(np.maximum(counts - 1, 1), counts + 1)
        x, y, z = (1 - share) * ends[:, piece] + share * ends[:, piece + 1]
        places = self.place(*np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))
        gap = along == np.repeat(counts, counts + 1)
        return np.where(gap, np.nan, places[0]), np.where(gap, np.nan, places[1])

    @cached_property
    def graticule(self) -> list[dict[float, tuple[Floats, Floats]]]:
        """The meridians and the parallels, by their degrees."""
        lat, lon = self.grid.positions.T
        middle = lon.reshape(self.grid.shape)[len(self.grid.lat) // 2, self.grid.shape[1] // 2]
        lon = (lon - middle + 180) % 360 + middle - 180
        unit = DEGREE if self.flat else 1  # the round numbers of a flat domain are in km
        meridians, parallels = (
            _round_values(unit * lon, 7) / unit,
            _round_values(unit * lat, 5) / unit,
        )
        north, east = (np.linspace(t[0], t[-1], 200) for t in (parallels.clip(-90, 90), meridians))
        return [
            {d: self.line(north, np.full(200, d)) for d in meridians if d < meridians[0] + 360},
            {d: self.line(np.full(200, d), east) for d in parallels if abs(d) < 90},
        ]

    def draw(self, axes: Axes) -> list[dict[float, float]]:
        """The graticule and the nests. Returns the degrees at some x, and at some y."""
        ticks: list[dict[float, float]] = [{}, {}]
        edges = self.limits[2], self.limits[0]
        for kind, lines in enumerate(self.graticule):
            for degrees, line in lines.items():
                axes.plot(*line, color="#555555", linewidth=0.4, alpha=0.6, zorder=2)
                along, across = line[kind], line[1 - kind] - edges[kind]
                for i in np.flatnonzero(across[:-1] * across[1:] < 0)[:1]:
                    share = across[i] / (across[i] - across[i + 1])
                    ticks[kind][along[i] + share * (along[i + 1] - along[i])] = degrees
        for number, (x0, x1, y0, y1) in zip(self.numbers[1:], self.boxes[1:], strict=True):
            axes.add_patch(Rectangle((x0, y0), x1 - x0, y1 - y0, fill=False, lw=0.9, zorder=6))
            axes.text(x0, y1, f"d{number:02}", fontsize=7, va="bottom", zorder=6)
        return ticks


def _round_values(values: Floats, most: int) -> Floats:
    locator = MaxNLocator(most, steps=[1, 1.5, 2, 3, 5, 6, 10])
    return np.array(locator.tick_values(values.min(), values.max()))
