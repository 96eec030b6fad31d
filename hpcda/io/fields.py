"""Field files: CF NetCDF with a mean, a spread and perhaps the members of each variable."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.geometry.layout import Layout
from hpcda.io.classic import Form, Piece
from hpcda.io.netcdf import TIME, Column
from hpcda.io.series import PIECE_BYTES, Entry
from hpcda.parallel.band import Band
from hpcda.parallel.partition import Partition
from hpcda.times import to_numpy
from hpcda.variables import Z500

AXES = {
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    "site": {"long_name": "site on the ring", "units": "1"},
    "level": {"long_name": "sigma", "units": "1", "positive": "down", "axis": "Z"},
    "member": {"standard_name": "realization", "units": "1"},
}
NOT_SIGMA = "typical sigma"  # of hybrid or pressure levels
GROUND = {
    "orography": {"standard_name": "surface_altitude", "units": "m"},
}


class FieldFormat:
    def __init__(
        self, layout: Layout, dtype: type[np.floating[Any]], kinds: Sequence[str] = ()
    ) -> None:
        """`layout` includes the diagnosed variables. `kinds` of estimates make such as `T_bias`."""
        self.layout, self.dtype = layout, dtype
        axes = layout.grid.axes
        self.shape = tuple(len(axis) for axis in axes.values())
        self.constants: dict[str, Array] = (
            {"level": layout.sigma} if len(layout.sigma) else {}
        ) | axes
        self.schema = {name: Column((name,), attributes) for name, attributes in AXES.items()}
        self.schema["time"] = Column(("time",), TIME | {"axis": "T"})
        if layout.levels is not None:
            self.schema["level"] = Column(("level",), AXES["level"] | {"long_name": NOT_SIGMA})
        if layout.orography is not None:
            self.constants["orography"] = layout.orography.reshape(self.shape).astype(dtype)
            self.schema["orography"] = Column(tuple(axes), GROUND["orography"])

        for variable in layout.variables:
            space = ("level",) * variable.on_levels + tuple(axes)
            words = variable.standard_name.replace("_", " ") or variable.name
            words += " at 500 hPa" if variable is Z500 else ""
            plain = {"units": variable.units, "long_name": words}
            named = plain | (
                {"standard_name": variable.standard_name} if variable.standard_name else {}
            )
            spread = plain | {"long_name": f"ensemble standard deviation of {words}"}
            self.schema[variable.name] = Column(("time", *space), named)
            self.schema[f"{variable.name}_spread"] = Column(("time", *space), spread)
            self.schema[f"{variable.name}_members"] = Column(("time", "member", *space), named)
            for kind in kinds:
                name, units = (
                    f"{variable.name}_{kind}",
                    "1" if kind == "inflation" else variable.units,
                )
                self.schema[name] = Column(("time", *space), {"units": units, "long_name": name})

    def split(self, state: Floats, suffix: str = "") -> dict[str, Array]:
        """Arrays of (…, slot, column) as variables of one time."""
        lead = state.shape[:-2]
        return {
            variable.name + suffix: state[..., self.layout.slots[variable.name], :]
            .reshape(1, *lead, *(-1,) * variable.on_levels, *self.shape)
            .astype(self.dtype)
            for variable in self.layout.variables
        }

    def by_variable(
        self, fields: Mapping[str, Floats], layout: Layout | None = None
    ) -> dict[str, Floats]:
        """From arrays of (…, slot, column) by suffix, to (…, level, column) or (…, column)."""
        layout = layout or self.layout
        slots = {v.name: layout.slots[v.name] for v in layout.variables}
        slots_of = {
            v.name: slots[v.name] if v.on_levels else slots[v.name].start for v in layout.variables
        }
        return {
            name + suffix: field[..., own, :]
            for suffix, field in fields.items()
            for name, own in slots_of.items()
        }


def in_pieces(
    band: Band, time: datetime, files: Mapping[str, Mapping[str, Floats]], dtype: Any, shared: bool
) -> dict[str, Entry]:
    """From the variables of some files on the bands, to whole levels of them on a few ranks.

    Those are the first ranks if the files are `shared`, and otherwise the last one.
    """
    world, columns = band.world, len(band.owner)
    fields = [field for variables in files.values() for field in variables.values()]
    planes = np.concatenate(
        [f.reshape(math.prod(f.shape[:-1]), 1, len(band)) for f in fields], dtype=dtype
    )
    count = min(1 + len(planes) * columns * planes.itemsize // PIECE_BYTES, world.size)
    writers = range(count) if shared else range(world.size - 1, world.size)
    share = Partition.among(len(planes), writers, world.size)
    mine, start = band.transpose(share).to_members(planes), -int(share.edges[world.rank])

    grid, entries = tuple(len(axis) for axis in band.grid.axes.values()), {}
    for series, variables in files.items():
        forms = {"time": Form((1,), np.dtype(float))}
        pieces = [Piece("time", 0, np.array([to_numpy(time)]))] * (world.rank == world.size - 1)
        for name, field in variables.items():
            forms[name] = Form((1, *field.shape[:-1], *grid), planes.dtype)
            stop = start + math.prod(field.shape[:-1])
            if stop > 0 and start < len(mine) > 0:
                pieces.append(Piece(name, max(-start, 0) * columns, mine[max(start, 0) : stop]))
            start = stop
        entries[series] = Entry(forms, pieces)
    return entries
