"""What a file says of a variable, and the way from its values to hpcda's and back."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.errors import InputError
from hpcda.io.gridded.horizontal import Horizontal
from hpcda.io.gridded.levels import Vertical
from hpcda.io.gridded.quantities import Quantity, Z
from hpcda.io.gridded.units import UNITS, Conversion
from hpcda.physics import SCALE_HEIGHT, STANDARD_PRESSURE


class Field(NamedTuple):
    """It holds no values and no open file."""

    place: str  # the file and the variable, for a complaint
    horizontal: Horizontal
    vertical: Vertical | None
    quantity: Quantity | None  # without one, values stay in the file's unit
    unit: str  # empty if the file states none

    @property
    def pressure(self) -> Floats:
        """In Pa, of each level over the sea, top first. A field at the surface has a single 0."""
        return self.vertical.pressure if self.vertical else np.zeros(1)

    def from_file(self, values: Array) -> Array:
        """Of (level, *grid.shape), top first and in SI units."""
        values = self.horizontal.on_grid(values, self.vertical.order if self.vertical else None)
        self.convert(values)
        return values

    def convert(self, values: Array) -> Conversion:
        """To SI units, in place. The values are of (level, ...), top first."""
        factor, offset = self._conversion(values.reshape(len(values), -1))
        values *= factor
        values += offset
        return factor, offset

    def _conversion(self, values: Array) -> Conversion:
        """The values must bear out the unit. If none is stated, they must fit just one."""
        if (quantity := self.quantity) is None:
            return 1, 0
        unit, units = self.unit, UNITS[quantity.variable.units]
        if unit and unit not in units:
            raise InputError(
                f"{self.place}: '{unit}' is no unit of {quantity.title}; use {', '.join(units)}"
            )
        extremes = np.array([f.reduce(values, axis=1) for f in (np.fmin, np.fmax)], float)
        if np.isnan(extremes).all():
            return 1, 0
        fitting = []
        for factor, offset in {units[unit]} if unit else set(units.values()):
            converted = factor * extremes + offset
            if quantity is Z:  # as a ratio to the usual height, both from 3 km below sea level
                usual = SCALE_HEIGHT * np.log(STANDARD_PRESSURE / self.pressure)
                converted = (converted + 3000) / (usual + 3000)
            least, greatest = np.nanmin(converted), np.nanmax(converted)
            possible = quantity.bounds[0] <= least and greatest <= quantity.bounds[1]
            if possible and (unit or greatest >= quantity.peak):
                fitting.append((factor, offset))
        if len(fitting) == 1:
            return fitting[0]
        span = f"values from {np.nanmin(extremes):.6g} to {np.nanmax(extremes):.6g}"
        raise InputError(
            f"{self.place}: {span} cannot be {quantity.title} in '{unit}'"
            if unit
            else f"{self.place} has no units, and its {span} do not settle them. "
            "Give it a `units` attribute (for members, in members.attributes)"
        )


class Record(NamedTuple):
    """A field at one time, to be read when it is needed."""

    field: Field
    time: datetime | None
    read: Callable[[], Array]  # what `Field.from_file` takes; NaN where values are missing
    member: int = 0
