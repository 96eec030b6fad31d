"""Field files: CF NetCDF with a mean, a spread and perhaps the members of each variable."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.geometry.layout import Layout
from hpcda.io.netcdf import TIME, Column, in_chunks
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
    def __init__(self, layout: Layout, dtype: type[np.floating[Any]]) -> None:
        """`layout` includes the diagnosed variables."""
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

    def split(self, state: Floats, suffix: str = "") -> dict[str, Array]:
        """Arrays of (…, slot, column) as variables of one time."""
        lead = state.shape[:-2]
        return {
            variable.name + suffix: state[..., self.layout.slots[variable.name], :]
            .reshape(1, *lead, *(-1,) * variable.on_levels, *self.shape)
            .astype(self.dtype)
            for variable in self.layout.variables
        }

    def write_members(self, dataset: Any, members: Iterable[Floats]) -> None:
        """One at a time, into a file of one time."""
        for variable in self.layout.variables:
            dimensions, attributes, _ = self.schema[name := f"{variable.name}_members"]
            chunk = 1, 1, *(len(dataset.dimensions[axis]) for axis in dimensions[2:])
            storage = {"fill_value": False, **in_chunks(chunk)}
            dataset.createVariable(name, self.dtype, dimensions, **storage).setncatts(attributes)
        for number, state in enumerate(members):
            for name, values in self.split(state, "_members").items():
                dataset[name][0, number] = values[0]
