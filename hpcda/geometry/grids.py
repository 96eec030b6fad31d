"""Horizontal grids. Columns are numbered row by row, from the south and from the west."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from hpcda.arrays import Array, Bools, Floats, Ints
from hpcda.geometry.grid_steps import GridSteps
from hpcda.geometry.metrics import AlongRing, GreatCircle, Metric

LAST_LATITUDE = 80  # of the built-in networks on a global grid, whose meridians crowd beyond it


class Grid(Protocol):
    @property
    def shape(self) -> tuple[int, ...]:
        """Of a field: (row, place in the row), or (column,) where there are no rows."""

    @property
    def periodic(self) -> bool:
        """Whether the last column of a row lies next to its first."""

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names of the numbers in a position: lat and lon, or site."""

    @property
    def rectilinear(self) -> bool:
        """Whether the `axes` are those coordinates. Otherwise they only count."""

    @property
    def widest_step(self) -> float:
        """Between neighbouring columns, in radians."""

    @property
    def axes(self) -> dict[str, Array]:
        """The coordinates along each dimension of a field, by name."""

    @property
    def positions(self) -> Floats:
        """Of (column, coordinate)."""

    @property
    def area(self) -> Floats:
        """Each column's share of the domain."""

    @property
    def metric(self) -> Metric: ...

    @property
    def cell_radius(self) -> float:
        """The most that a position in the domain can lie from its anchor, as a `metric.angle`."""

    def contains(self, positions: Floats) -> Bools: ...

    def stencil(self, positions: Floats) -> tuple[Ints, Floats]:
        """For each position one or four columns, and their weights in an interpolation."""

    def compact_order(self, columns: Ints) -> Ints:
        """The same columns, ordered so that a few consecutive ones lie close together."""

    def in_steps(self, patch: float = np.inf) -> Metric:
        """Distances in grid points. They are infinite outside a square of that half-width."""

    def thinned(self, step: int) -> Ints:
        """Every so many columns in each direction, ascending."""


def anchors(grid: Grid, positions: Floats) -> Ints:
    """The nearest column. Positions outside the domain are strewn over all, to share them out."""
    columns, weights = grid.stencil(positions)
    nearest = columns[np.arange(len(columns)), weights.argmax(axis=1)]
    outside = ~grid.contains(positions)
    nearest[outside] = (1e4 * np.abs(positions[outside]).sum(axis=1)) % len(grid.positions)
    return nearest


def sample(grid: Grid, field: Floats, positions: Floats) -> Floats:
    """Interpolate a field whose last axis is the column."""
    columns, weights = grid.stencil(positions)
    return (field[..., columns] * weights).sum(axis=-1)


@dataclass(frozen=True)
class Ring:
    """Sites 0 … n − 1 on a circle.

    Parameters
    ----------
    sites
        Their number, n. Distances are counted in sites.
    """

    sites: int

    periodic = rectilinear = True
    coordinates = ("site",)

    @property
    def shape(self) -> tuple[int]:
        return (self.sites,)

    @property
    def widest_step(self) -> float:
        return 2 * np.pi / self.sites

    @property
    def axes(self) -> dict[str, Array]:
        return {"site": np.arange(self.sites, dtype=np.int32)}

    @cached_property
    def positions(self) -> Floats:
        return np.arange(self.sites, dtype=float)[:, None]

    @cached_property
    def area(self) -> Floats:
        return np.full(self.sites, 1 / self.sites)

    @property
    def metric(self) -> Metric:
        return AlongRing(self.sites)

    @property
    def cell_radius(self) -> float:
        return np.pi / self.sites

    def contains(self, positions: Floats) -> Bools:
        return np.ones(len(positions), bool)

    def stencil(self, positions: Floats) -> tuple[Ints, Floats]:
        before, beyond = np.divmod(positions, 1)
        if not beyond.any():
            return before.astype(np.intp) % self.sites, np.ones_like(positions)
        weights = np.hstack([1 - beyond, beyond, 0 * beyond, 0 * beyond])
        return (before.astype(np.intp) + np.arange(4) % 2) % self.sites, weights

    def compact_order(self, columns: Ints) -> Ints:
        return columns

    def in_steps(self, patch: float = np.inf) -> Metric:
        return AlongRing(self.sites, patch)

    def thinned(self, step: int) -> Ints:
        return np.arange(0, self.sites, step)


class OnEarth:
    """What grids of latitudes and longitudes have in common."""

    lat: Floats
    lon: Floats
    periodic = rectilinear = False
    coordinates = ("lat", "lon")

    def __post_init__(self) -> None:
        """A user's model may give its coordinates as lists or whole numbers."""
        for name in self.coordinates:
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))

    @property
    def metric(self) -> Metric:
        return GreatCircle()


@dataclass(frozen=True, eq=False)
class GlobalGrid(OnEarth):
    """Rows of latitude round the whole Earth. Columns run row by row from the south-west.

    Parameters
    ----------
    lat, lon
        The two axes, ascending, in degrees.

    Examples
    --------
    >>> GlobalGrid([-45, 45], [0, 90, 180, 270]).shape
    (2, 4)
    """

    lat: Floats
    lon: Floats

    periodic = rectilinear = True

    @property
    def axes(self) -> dict[str, Array]:
        return {"lat": self.lat, "lon": self.lon}

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lat), len(self.lon)

    @cached_property
    def positions(self) -> Floats:
        return np.stack(np.meshgrid(self.lat, self.lon, indexing="ij"), axis=-1).reshape(-1, 2)

    @cached_property
    def area(self) -> Floats:
        weight = np.cos(np.radians(self.positions[:, 0]))
        return weight / weight.sum()

    @property
    def widest_step(self) -> float:
        return 2 * np.pi / len(self.lon)

    @cached_property
    def cell_radius(self) -> float:
        """By the haversine formula, from half a step each way."""
        north = max(np.diff(self.lat).max(initial=0), 2 * (90 - min(-self.lat[0], self.lat[-1])))
        east = np.diff(self.lon, append=self.lon[0] + 360).max()
        return 2 * float(np.arcsin(min(1, np.hypot(*np.sin(np.radians([north, east]) / 4)))))

    @cached_property
    def ends(self) -> tuple[float, float]:
        """In the south and the north: the pole, or the last row if that stops well short of it."""
        polar = 90 - 1.5 * np.diff(self.lat).max(initial=0)
        south, north = self.lat[[0, -1]].tolist()
        return -90 if south <= -polar else south, 90 if north >= polar else north

    def contains(self, positions: Floats) -> Bools:
        return (positions[:, 0] >= self.ends[0] - 1e-4) & (positions[:, 0] <= self.ends[1] + 1e-4)

    def stencil(self, positions: Floats) -> tuple[Ints, Floats]:
        """Bilinear. Past the last row a meridian goes over the pole, to that row's far side."""
        rows = len(self.lat)
        lat = np.concatenate([[-180 - self.lat[0]], self.lat, [180 - self.lat[-1]]])
        below = np.clip(np.searchsorted(lat, positions[:, 0], side="right") - 1, 0, rows)
        spacing = np.maximum(lat[below + 1] - lat[below], 1e-12)  # a row may lie on the pole
        north = (positions[:, 0] - lat[below]) / spacing
        columns, weights = [], []
        for row, share in ((below - 1, 1 - north), (below, north)):
            over_pole = (row < 0) | (row >= rows)
            west, east = self._between_meridians(positions[:, 1] + 180 * over_pole)
            first = np.clip(row, 0, rows - 1) * len(self.lon)
            columns += [first + west, first + (west + 1) % len(self.lon)]
            weights += [share * (1 - east), share * east]
        return np.stack(columns, axis=1), np.stack(weights, axis=1)

    def compact_order(self, columns: Ints) -> Ints:
        return in_strips(columns, len(self.lon))

    def in_steps(self, patch: float = np.inf) -> Metric:
        return GridSteps(self, patch)

    def thinned(self, step: int) -> Ints:
        rows = np.arange(len(self.positions)).reshape(self.shape)[np.abs(self.lat) < LAST_LATITUDE]
        return rows[(step - 1) // 2 :: step, ::step].ravel()

    def _between_meridians(self, lon: Floats) -> tuple[Ints, Floats]:
        meridians = np.append(self.lon - self.lon[0], 360)
        lon = (lon - self.lon[0]) % 360
        west = np.minimum(np.searchsorted(meridians, lon, side="right") - 1, len(self.lon) - 1)
        return west, (lon - meridians[west]) / (meridians[west + 1] - meridians[west])


def bilinear(
    rows: Sequence[Ints], places: Sequence[Ints], y: Floats, x: Floats, width: int
) -> tuple[Ints, Floats]:
    """The stencil between two rows and two places in them, given the share of each second one."""
    columns = [row * width + place % width for row in rows for place in places]
    weights = [(1 - y) * (1 - x), (1 - y) * x, y * (1 - x), y * x]
    return np.stack(columns, axis=1), np.stack(weights, axis=1)


def in_strips(columns: Ints, row_length: int) -> Ints:
    """Go east along two rows at a time."""
    row, place = np.divmod(columns, row_length)
    return columns[np.lexsort((row, place, row // 2))]


def gaussian_grid(longitudes: int) -> GlobalGrid:
    """The global grid of a spectral model, with its rows on the Gaussian latitudes.

    Parameters
    ----------
    longitudes
        The number of meridians, which start at 0°. There are half as many rows.

    Examples
    --------
    >>> gaussian_grid(96).shape
    (48, 96)
    """
    sines, _ = np.polynomial.legendre.leggauss(longitudes // 2)
    return GlobalGrid(np.degrees(np.arcsin(sines)), np.linspace(0, 360, longitudes + 1)[:-1])
