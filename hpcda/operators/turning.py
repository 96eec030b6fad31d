"""Winds near a pole, where east and north differ between the corners of one cell."""

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.geometry.layout import Layout
from hpcda.geometry.metrics import east_and_north
from hpcda.operators.surface import near_surface

STRAIGHT = np.cos(np.radians(10))  # a smaller turn changes an interpolated wind by under 1%


def turns(layout: Layout, positions: Floats, corners: Ints) -> tuple[Ints, Floats]:
    """The rows that need it, and the cosine and sine of the angle from their east to each corner's.

    Those are of (2, row, corner). A grid of meridians has no cell with a pole in it.
    """
    grid = layout.grid
    winds = [layout.variable(name).on_levels for name in ("u", "v") if name in layout.slots]
    if grid.rectilinear or winds not in ([True, True], [False, False]):
        return np.empty(0, np.intp), np.empty((2, 0, 4))
    east = east_and_north(grid.positions[corners.ravel()])[0].reshape(3, *corners.shape)
    turn = (east_and_north(positions)[..., None] * east).sum(axis=1)
    turn /= np.maximum(np.hypot(*turn), 1e-300)
    rows = np.flatnonzero((turn[0] < STRAIGHT).any(axis=1))
    return rows, turn[:, rows]


def turned(layout: Layout, states: Floats, corners: Ints, turn: Floats) -> Floats:
    """The states at each row's corners, with their winds along that row's own east and north."""
    states, (cos, sin) = states.take(corners.ravel(), axis=2), turn.reshape(2, -1)
    near = near_surface(layout)
    for east, north in [("u", "v"), *[("U10", "V10")] * ("u" in near and "v" in near)]:
        u, v = states[:, layout.slots[east]], states[:, layout.slots[north]]
        u[:], v[:] = cos * u - sin * v, sin * u + cos * v
    return states
