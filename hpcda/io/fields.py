"""Field files: CF NetCDF with a mean, a spread and perhaps the members of each variable."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats, Ints
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import Meters
from hpcda.geometry.nested import NestedGrid
from hpcda.geometry.plane import OnPlane
from hpcda.io.classic import Form, Piece
from hpcda.io.netcdf import TIME, Column
from hpcda.io.series import PIECE_BYTES, Entry
from hpcda.parallel.band import Band
from hpcda.parallel.partition import Partition
from hpcda.parallel.transpose import Transpose
from hpcda.times import to_numpy
from hpcda.variables import Z500

POSITIONS = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "site": {"long_name": "site on the ring", "units": "1"},
}
AXES = POSITIONS | {
    "lat": POSITIONS["lat"] | {"axis": "Y"},
    "lon": POSITIONS["lon"] | {"axis": "X"},
    "y": {"long_name": "number of the row", "units": "1"},
    "x": {"long_name": "place in the row", "units": "1"},
    "cell": {"long_name": "number of the column", "units": "1"},
    "level": {"long_name": "sigma", "units": "1", "positive": "down", "axis": "Z"},
    "member": {"standard_name": "realization", "units": "1"},
}
NESTED = {"domain": {"long_name": "number of the domain", "units": "1"}, "row": AXES["y"]}
AREA = "area_share"
NOT_SIGMA = "typical sigma"  # of hybrid or pressure levels
IN_METERS = {
    kind: {"standard_name": name, "long_name": kind, "units": "m", "positive": way, "axis": "Z"}
    for kind, name, way in (("depth", "depth", "down"), ("height", "altitude", "up"))
}
ON_A_PLANE = "not on the Earth: y of a flat domain, in degrees of the equator"
GROUND = {"standard_name": "surface_altitude", "units": "m"}


class FieldFormat:
    def __init__(
        self, layout: Layout, dtype: type[np.floating[Any]], kinds: Sequence[str] = ()
    ) -> None:
        """`layout` includes the diagnosed variables. `kinds` of estimates make such as `T_bias`."""
        self.layout, self.dtype = layout, dtype
        axes, self.shape = layout.grid.axes, layout.grid.shape
        self.constants: dict[str, Array] = (
            {"level": layout.level_values} if len(layout.sigma) else {}
        ) | axes
        self.schema = {name: Column((name,), attributes) for name, attributes in AXES.items()}
        self.schema["time"] = Column(("time",), TIME | {"axis": "T"})
        if isinstance(layout.levels, Meters):
            self.schema["level"] = Column(("level",), IN_METERS[layout.levels.kind])
        elif layout.levels is not None:
            self.schema["level"] = Column(("level",), AXES["level"] | {"long_name": NOT_SIGMA})
        placed = {}  # where the axes only count, each column has its own latitude and longitude
        if not layout.grid.rectilinear:
            placed = {"coordinates": f"lat lon {AREA}"}
            self.constants[AREA] = layout.grid.area.reshape(self.shape)
            self.schema[AREA] = Column(
                tuple(axes), {"long_name": "share of the domain", "units": "1"}
            )
            for name, values in zip(layout.grid.coordinates, layout.grid.positions.T, strict=True):
                self.constants[name] = values.reshape(self.shape)
                self.schema[name] = Column(tuple(axes), POSITIONS[name])
        if isinstance(grid := layout.grid, NestedGrid):
            placed["coordinates"] += " domain row"
            for name, values in ("domain", grid.domain), ("row", grid.row):
                self.constants[name] = values.astype(np.int32)
                self.schema[name] = Column(tuple(axes), NESTED[name])
        if isinstance(grid.metric, OnPlane):
            lat = self.schema["lat"]
            self.schema["lat"] = Column(lat.dimensions, {**lat.attributes, "comment": ON_A_PLANE})
        if layout.orography is not None:
            self.constants["orography"] = layout.orography.reshape(self.shape).astype(dtype)
            self.schema["orography"] = Column(tuple(axes), GROUND | placed)

        gaps = layout.masked is not None
        for variable in layout.variables:
            space = ("level",) * variable.on_levels + tuple(axes)
            words = variable.standard_name.replace("_", " ") or variable.name
            words += " at 500 hPa" if variable is Z500 else ""
            plain = {"units": variable.units, "long_name": words} | placed
            named = plain | (
                {"standard_name": variable.standard_name} if variable.standard_name else {}
            )
            spread = plain | {"long_name": f"ensemble standard deviation of {words}"}
            self.schema[variable.name] = Column(("time", *space), named, gaps)
            self.schema[f"{variable.name}_spread"] = Column(("time", *space), spread, gaps)
            self.schema[f"{variable.name}_members"] = Column(
                ("time", "member", *space), named, gaps
            )
            for kind in kinds:
                name, units = (
                    f"{variable.name}_{kind}",
                    "1" if kind == "inflation" else variable.units,
                )
                described = plain | {"units": units, "long_name": name}
                self.schema[name] = Column(("time", *space), described, gaps)

    def split(self, state: Floats, suffix: str = "") -> dict[str, Array]:
        """Arrays of (…, slot, column) as variables of one time."""
        lead, state = state.shape[:-2], self.layout.filled(state, value=np.nan)
        return {
            variable.name + suffix: state[..., self.layout.slots[variable.name], :]
            .reshape(1, *lead, *(-1,) * variable.on_levels, *self.shape)
            .astype(self.dtype)
            for variable in self.layout.variables
        }

    def by_variable(
        self, fields: Mapping[str, Floats], columns: Ints, layout: Layout | None = None
    ) -> dict[str, Floats]:
        """From arrays of (…, slot, column) by suffix, to (…, level, column) or (…, column)."""
        layout, variables = layout or self.layout, {}
        for suffix, numbers in fields.items():
            field = layout.filled(numbers, columns, np.nan)
            for variable, slots in zip(layout.variables, layout.slots.values(), strict=True):
                own = slots if variable.on_levels else slots.start
                variables[variable.name + suffix] = field[..., own, :]
        return variables


def in_pieces(
    band: Band, time: datetime, files: Mapping[str, Mapping[str, Floats]], dtype: Any, shared: bool
) -> dict[str, Entry]:
    """From the variables of some files on the bands, to whole levels of them on a few ranks.

    Those are the first ranks if the files are `shared`, and otherwise the last one.
    """
    shapes = tuple((s, n, f.shape[:-1]) for s, fields in files.items() for n, f in fields.items())
    transpose, forms, places = band.plan(shapes, lambda: _plan(band, shapes, dtype, shared))
    fields = (field for variables in files.values() for field in variables.values())
    planes = [field.reshape(math.prod(field.shape[:-1]), 1, len(band)) for field in fields]
    mine = transpose.to_members(np.concatenate(planes, dtype=dtype))
    first = [Piece("time", 0, np.array([to_numpy(time)]))] * (band.world.is_last)
    return {
        series: Entry(
            forms[series], first + [Piece(n, at, mine[own]) for n, at, own in places[series]]
        )
        for series in files
    }


def _plan(
    band: Band, shapes: Sequence[tuple[str, str, tuple[int, ...]]], dtype: Any, shared: bool
) -> tuple[Transpose, dict[str, dict[str, Form]], dict[str, list[tuple[str, int, slice]]]]:
    """By series, the forms; and for this rank's levels their variable, place in it, and rows."""
    world, columns, total = band.world, len(band.owner), sum(math.prod(s) for *_, s in shapes)
    count = min(1 + total * columns * np.dtype(dtype).itemsize // PIECE_BYTES, world.size)
    first = int(count < world.size) if shared else world.size - 1  # the root has the logbooks
    share = Partition.among(total, range(first, first + (count if shared else 1)), world.size)
    grid, start = band.grid.shape, -int(share.edges[world.rank])
    forms = {series: {"time": Form((1,), np.dtype(float))} for series, *_ in shapes}
    places: dict[str, list[tuple[str, int, slice]]] = {series: [] for series in forms}
    for series, name, shape in shapes:
        forms[series][name], stop = (
            Form((1, *shape, *grid), np.dtype(dtype)),
            start + math.prod(shape),
        )
        if max(start, 0) < min(stop, share.counts[world.rank]):
            places[series].append((name, max(-start, 0) * columns, slice(max(start, 0), stop)))
        start = stop
    return band.transpose(share), forms, places
