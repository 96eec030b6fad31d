"""What a station at the ground sees.

Its T and q are the model's at 2 m, and its wind is the model's at 10 m. A model without such fields
has its lowest level carried down to the ground, where the wind is slowed as in neutral air. Either
way T goes on from the model's ground to the station's height at the standard lapse rate.
"""

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.geometry.layout import Layout
from hpcda.physics import LAPSE_RATE, slowing
from hpcda.variables import NEAR_SURFACE


def near_surface(layout: Layout) -> dict[str, str]:
    """The names of a layout's fields at 2 m and 10 m, by those of the variables above them.

    A field that merely has such a name, and not the standard name and the unit, does not count.
    """
    found = {(v.name, v.standard_name, v.units, v.on_levels) for v in layout.variables}
    layered = {v.name for v in layout.variables if v.on_levels}
    return {
        name: field.name
        for name, field in NEAR_SURFACE.items()
        if name in layered and (field.name, field.standard_name, field.units, False) in found
    }


def to_station(layout: Layout, variable: Array, descent: Floats) -> tuple[Floats, Floats]:
    """The factor and the offset that take values from the ground to stations so much lower."""
    slowed = [name for name in "uv" if name not in near_surface(layout) and len(layout.sigma)]
    factor = np.where(np.isin(variable, slowed), slowing(layout.sigma[-1]) if slowed else 1, 1.0)
    return factor, np.where(np.isin(variable, ("T", "T2")), LAPSE_RATE * descent, 0)


def followed(layout: Layout, before: Floats, after: Floats) -> Floats:
    """States of (…, slot, column), whose fields near the surface change as the lowest level has."""
    after = after.copy()
    for name, field in near_surface(layout).items():
        own, lowest = layout.slots[field].start, layout.slots[name].stop - 1
        after[..., own, :] = before[..., own, :] + (after[..., lowest, :] - before[..., lowest, :])
    return after
