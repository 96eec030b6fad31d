"""Maps with coastlines, and fields as evenly spaced pixels."""

from collections.abc import Mapping
from functools import cache, cached_property
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hpcda.arrays import Array, Floats, Ints
from hpcda.geometry.mesh import Mesh
from hpcda.geometry.plane import DEGREE
from hpcda.geometry.regional import RegionalGrid
from hpcda.report import projection
from hpcda.report.projection import Projection

PIXELS = 120, 240  # of a field, which the browser smooths further
SIDES = "WE", "SN"


class Extent(NamedTuple):
    west: float = 0
    east: float = 360
    south: float = -90
    north: float = 90

    @classmethod
    def of(cls, lat: Floats, lon: Floats) -> "Extent":
        """Of a grid's two axes."""
        if lon[-1] - lon[0] + 1.5 * np.diff(lon).max(initial=0) < 360:
            return cls(lon[0], lon[-1], lat[0], lat[-1])
        polar = 90 - 1.5 * np.diff(lat).max(initial=0)
        south, north = -90 if lat[0] < -polar else lat[0], 90 if lat[-1] > polar else lat[-1]
        return cls(lon[0], lon[0] + 360, south, north)

    @classmethod
    def around(cls, lat: Floats, lon: Floats) -> "Extent":
        """Of scattered points. The widest gap between their longitudes is left out."""
        lon = np.unique(lon % 360)
        gaps = np.diff(lon, prepend=lon[-1] - 360)
        west, span = (lon[gaps.argmax()], 360 - gaps.max()) if gaps.max() > 30 else (0, 360)
        south, north = lat.min(), lat.max()
        if span == 360:
            south, north = -90 if south < -80 else south, 90 if north > 80 else north
        return cls(west, west + span, south, north)

    @property
    def limits(self) -> tuple[float, float, float, float]:
        return self

    def place(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """The x and y of positions."""
        return (lon - self.west) % 360 + self.west, lat


Chart = Extent | Projection  # what a map shows, and how


class Raster:
    """Turns fields of (time, lat, lon), (time, y, x) or (time, cell) into maps."""

    def __init__(self, axes: Mapping[str, Array]) -> None:
        self.lat, self.lon, self.scattered = axes["lat"], axes["lon"], len(axes) > 2
        self.extent = (Extent.around if self.scattered else Extent.of)(self.lat, self.lon)
        self.chart: Chart = Projection.of(axes) or self.extent
        self.pixels = PIXELS if self.chart is self.extent else projection.PIXELS

    def __call__(self, fields: Floats) -> Floats:
        """Of (time, row from the top, column). A pixel is NaN if most of its weight is."""
        columns, weights = self._stencil
        values = fields.reshape(len(fields), -1)[:, columns]
        present = (np.isfinite(values) * weights).sum(axis=-1)
        total = (np.nan_to_num(values) * weights).sum(axis=-1)
        return (total / np.where(present >= 0.5, present, np.nan)).reshape(-1, *self.pixels)

    @cached_property
    def _stencil(self) -> tuple[Ints, Floats]:
        if isinstance(self.chart, Projection):
            return self.chart.stencil()
        west, east, south, north = self.extent
        lat, lon = (
            np.linspace(*span, 2 * count + 1)[1::2]
            for span, count in zip([(north, south), (west, east)], PIXELS, strict=True)
        )
        pixels = RegionalGrid(lat, lon).positions
        if not self.scattered:
            return RegionalGrid(self.lat, self.lon, bool(east > self.lon[-1])).stencil(pixels)
        columns, weights = (mesh := Mesh(self.lat, self.lon)).stencil(pixels)
        return columns, weights * mesh.contains(pixels)[:, None]


def draw_map(axes: Axes, chart: Chart, color: str = "#222222") -> None:
    if isinstance(chart, Projection):
        _draw_projection(axes, chart, color)
    else:
        _draw_extent(axes, chart, color)
    axes.tick_params(labelsize=7.5)
    axes.spines[:].set_visible(True)
    axes.grid(False)


def tallness(chart: Chart) -> float:
    """Of a map's frame, as a multiple of a global map's."""
    if isinstance(chart, Extent):
        return 1
    rows, places = chart.grid.shape
    return float(np.clip(1.8 * chart.aspect * rows / places, 1, 1.5))


def _draw_projection(axes: Axes, chart: Projection, color: str) -> None:
    if not chart.flat:
        axes.plot(*chart.line(*_coastlines()[::-1]), color=color, linewidth=0.5, zorder=3)
    for axis, ticks, sides in zip((axes.xaxis, axes.yaxis), chart.draw(axes), SIDES, strict=True):
        labels = [
            f"{DEGREE * t:g} km" if chart.flat else _degrees(t, sides) for t in ticks.values()
        ]
        axis.set_ticks(list(ticks), labels)
    axes.set(xlim=chart.limits[:2], ylim=chart.limits[2:], aspect=chart.aspect)


def _draw_extent(axes: Axes, extent: Extent, color: str) -> None:
    lon, lat = _coastlines()
    for turn in (-360, 0, 360):
        if turn - 180 < extent.east and turn + 180 > extent.west:
            axes.plot(lon + turn, lat, color=color, linewidth=0.5, zorder=3)
    axes.set(xlim=extent[:2], ylim=extent[2:])
    # A degree of longitude has its true length in the map's middle, unless that leaves a strip.
    true = 1 / max(np.cos(np.radians((extent.south + extent.north) / 2)), 0.3)
    axes.set_aspect(max(true, 0.3 * (extent.east - extent.west) / (extent.north - extent.south)))
    for axis, sides in zip((axes.xaxis, axes.yaxis), SIDES, strict=True):
        axis.set_major_locator(MaxNLocator(6 if sides == "WE" else 4, steps=[1, 2, 3, 6, 10]))
        axis.set_major_formatter(FuncFormatter(lambda x, _, sides=sides: _degrees(x, sides)))


def _degrees(angle: float, sides: str) -> str:
    angle = (angle + 180) % 360 - 180
    return f"{abs(angle):g}°" + ("" if angle in (0, -180) else sides[int(angle > 0)])


@cache
def _coastlines() -> tuple[Floats, Floats]:
    with (files(__package__) / "data/coastlines.npz").open("rb") as file, np.load(file) as data:
        return data["lon"], data["lat"]
