"""Moving localisation (Ota et al. 2013): where the error at each column was at the analysis."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from hpcda.arrays import Bools, Floats
from hpcda.geometry.layout import Layout
from hpcda.geometry.metrics import EARTH_RADIUS, east_and_north, unit_vectors
from hpcda.observations.table import on_globe

Origin = tuple[Bools, Floats]  # some slots, and a position for each of their columns


def has_wind(layout: Layout) -> bool:
    return "lat" in layout.grid.coordinates and {"u", "v"} <= {*layout.slots}


def origins(
    layout: Layout, state: Floats, lead: timedelta, advection: float, drift: float
) -> Iterator[Origin]:
    """Errors move with a share of the state's wind, or on a ring by so many sites a day.

    A variable without levels moves with the wind on the level nearest the surface.
    """
    positions, every = layout.grid.positions, np.ones(layout.shape[0], bool)
    if drift:
        yield every, (positions - drift * (lead / timedelta(days=1))) % layout.columns
    elif not (advection and lead):
        yield every, positions
    else:
        state, slots = layout.filled(state, value=0), layout.slots
        winds = np.array(np.broadcast_arrays(state[slots["u"]], state[slots["v"]])).swapaxes(0, 1)
        nearest = np.abs(layout.height[:, None] - layout.height[slots["u"]]).argmin(axis=1)
        for level in np.unique(nearest).tolist():
            yield (
                nearest == level,
                moved(positions, -advection * lead.total_seconds() * winds[level]),
            )


def moved(positions: Floats, way: Floats) -> Floats:
    """Along great circles that start so many metres east and north, of (2, position)."""
    step = (way[:, None] * east_and_north(positions)).sum(axis=0) / (1e3 * EARTH_RADIUS)
    angle = np.linalg.norm(step, axis=0)
    x, y, z = np.cos(angle) * unit_vectors(positions) + np.sinc(angle / np.pi) * step
    return on_globe(*np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))
