"""Where a CF variable lies on the Earth, by its dimensions, `coordinates` and `grid_mapping`."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Floats
from hpcda.geometry.metrics import east_and_north, unit_vectors
from hpcda.io.gridded.horizontal import Horizontal, horizontal
from hpcda.io.gridded.projections import ROTATED, geographic
from hpcda.io.gridded.quantities import description, is_labeled
from hpcda.io.gridded.stored import Packing, values_of
from hpcda.io.gridded.units import LENGTHS, plain_unit

LATITUDE = r"(nav_|geo)?lat|lats|latitude|degrees?_?n(orth)?"
LONGITUDE = r"(nav_|geo)?lon|lons|longitude|degrees?_?e(ast)?"
ALONG_Y = r"[rs]*lat\w*|y\w*|\w*_y[tqh]?|n?j|ny|grid_latitude|projection_y\w*|south_north\w*"
ALONG_X = r"[rs]*lon\w*|x\w*|\w*_x[tqh]?|n?i|nx|grid_longitude|projection_x\w*|west_east\w*"
UNTURNED = 2e-3  # radians


class Plane(NamedTuple):
    dimensions: tuple[str, ...]  # y and x, or those of a list of cells
    lat: str  # the variables of latitude and longitude, or with a mapping those of y and x
    lon: str
    mapping: str = ""

    def horizontal(self, path: Path, dataset: Any) -> Horizontal:
        place, axes = f"{path}: {self.lat} and {self.lon}", (dataset[self.lat], dataset[self.lon])
        if self.mapping:
            return horizontal(*geographic(place, dataset[self.mapping], *axes), place, True)
        lat, lon = (self._degrees(axis) for axis in axes)
        return horizontal(lat, lon, place, points=axes[0].dimensions == axes[1].dimensions)

    def turn(self, dataset: Any, across: Horizontal) -> Floats | None:
        """The cosine and sine of the angle from east to x at the file's points; None if it is 0."""
        apart = dataset[self.lat].dimensions != dataset[self.lon].dimensions
        if (apart and not self.mapping) or across.columns.ndim < 2:
            return None
        positions = across.in_file(across.grid.positions.T)
        listed = positions.reshape(2, -1).T
        vectors = unit_vectors(listed).reshape(3, *across.columns.shape)
        along = _along_rows(vectors, across.period)
        parts = (east_and_north(listed) * along.reshape(3, -1)).sum(axis=1)
        x = dataset.variables.get(self.lon if self.mapping else self.dimensions[-1])
        if x is not None and x.ndim == 1 and np.median(np.diff(values_of(x))) < 0:
            parts = -parts
        angle = np.nan_to_num(np.arctan2(parts[1], parts[0])).reshape(across.columns.shape)
        return np.array([np.cos(angle), np.sin(angle)]) if np.abs(angle).max() > UNTURNED else None

    def _degrees(self, axis: Any) -> Floats:
        kept = [d for d in axis.dimensions if d in self.dimensions]
        key = tuple(slice(None) if d in kept else 0 for d in axis.dimensions)
        values = Packing(axis, strict=False).unpacked(axis[key])
        values = values.transpose([kept.index(d) for d in self.dimensions if d in kept])
        return np.degrees(values) if _unit(axis).startswith("rad") else values


class Planes:
    """Of a dataset, whose times run along some dimensions."""

    def __init__(self, dataset: Any, times: Collection[str]) -> None:
        self.dataset, self.times = dataset, times
        variables = [v for v in dataset.variables.values() if np.dtype(v.dtype).kind in "fiu"]
        self.lats, self.lons = (
            [v for v in variables if v.ndim and is_labeled(v, pattern) and _is_geographic(v)]
            for pattern in (LATITUDE, LONGITUDE)
        )
        self.axes = [v for v in variables if v.ndim == 1]
        self.mappings = [n for n, v in dataset.variables.items() if "grid_mapping_name" in vars(v)]

    def of(self, variable: Any) -> Plane | None:
        """Each point's own coordinates go before a mapping, and that before axes in degrees."""
        named, own = str(getattr(variable, "coordinates", "")).split(), {*variable.dimensions}

        def fitness(pair: tuple[Any, Any]) -> tuple[int, ...]:
            usual = bool(re.fullmatch(LATITUDE, pair[0].name)) + bool(
                re.fullmatch(LONGITUDE, pair[1].name)
            )
            return len(self._spanned(pair[0])), sum(v.name in named for v in pair), usual

        lats, lons = (
            [v for v in axes if {*self._spanned(v)} <= own] for axes in (self.lats, self.lons)
        )
        if variable.name in (v.name for v in (*lats, *lons)):
            return None
        pairs = [
            (lat, lon)
            for lat in lats
            for lon in lons
            if lat.dimensions == lon.dimensions or lat.ndim == lon.ndim == 1
        ]
        lat, lon = max(pairs, key=fitness, default=(None, None))
        if lat is not None and lon is not None and lat.dimensions == lon.dimensions:
            spanned = sorted(self._spanned(lat), key=self._is_x)
            return Plane(tuple(spanned), lat.name, lon.name)
        if mapped := self._mapped(variable, guess=lat is None):
            return mapped
        if lat is None or lon is None:
            return None
        return Plane((*lat.dimensions, *lon.dimensions), lat.name, lon.name)

    def _spanned(self, axis: Any) -> list[str]:
        sizes = zip(axis.dimensions, axis.shape, strict=True)
        return [d for d, n in sizes if axis.ndim == 1 or (n > 1 and d not in self.times)]

    def _is_x(self, dimension: str) -> bool:
        axis = self.dataset.variables.get(dimension)
        marked = str(getattr(axis, "axis", "")).upper() == "X" or is_labeled(axis, ALONG_X)
        return marked or bool(re.fullmatch(ALONG_X, dimension.lower()))

    def _mapped(self, variable: Any, guess: bool) -> Plane | None:
        """A variable that names no mapping and has no latitude has the file's only one."""
        named = re.findall(r"[^\s:]+", str(getattr(variable, "grid_mapping", "")))
        named = [name for name in named if name in self.mappings] or self.mappings * guess
        kind = self.dataset[named[0]].grid_mapping_name if named else "latitude_longitude"
        if kind == "latitude_longitude" or (kind != ROTATED and not guess) or len({*named}) > 1:
            return None
        axes = [v for v in self.axes if v.dimensions[0] in variable.dimensions]
        y, x = (
            next((v for v in axes if is_labeled(v, a) or getattr(v, "axis", "") == letter), None)
            for a, letter in ((f"{ALONG_Y}|{LATITUDE}", "Y"), (f"{ALONG_X}|{LONGITUDE}", "X"))
        )
        if y is None or x is None or y.dimensions == x.dimensions:
            return None
        return Plane((*y.dimensions, *x.dimensions), y.name, x.name, named[0])


def _along_rows(vectors: Floats, period: int) -> Floats:
    """Centred differences; beside a point with no place, those to the other side."""
    width = vectors.shape[-1]
    if period:
        vectors = vectors[..., [period - 1, *range(width), width - period]]
    along = np.gradient(vectors, axis=-1, edge_order=1 + (width > 2))
    steps = np.nan_to_num(np.diff(vectors, prepend=np.nan, append=np.nan))
    along = np.where(np.isnan(along), steps[..., 1:] + steps[..., :-1], along)
    return along[..., 1:-1] if period else along


def _unit(variable: Any) -> str:
    return plain_unit(getattr(variable, "units", ""))


def _is_geographic(axis: Any) -> bool:
    """Whatever it is called, it may be a rotated angle, a length, or the corners of cells."""
    other = re.search(r"^grid l|^projection|rotated|bounds|vertices", description(vars(axis)))
    corners = re.search("bnds|bounds|vertices", axis.name)
    return not (other or corners or _unit(axis) in LENGTHS)
