"""An ocean as a user would write it, on each kind of grid."""

import numpy as np

import hpcda
from hpcda.geometry.metrics import unit_vectors

DEPTHS = [5, 50, 300]


def on_polar_map(row, place, step=0.01):
    """A stereographic map that has the pole and the date line in it."""
    x, y = step * (place - 6.3), step * (row - 4.6)
    return 90 - 2 * np.degrees(np.arctan(np.hypot(x, y))), np.degrees(np.arctan2(x, -y))


def grid_of(kind):
    rows = hpcda.RegionalGrid(np.arange(30, 42), np.arange(172, 188), periodic=kind == "channel")
    if kind == "mesh":
        points = np.random.default_rng(0).permutation(rows.positions)
        return hpcda.Mesh(*points[np.hypot(*(points - [36, 181]).T) > 1.5].T)
    return hpcda.ProjectedGrid(*on_polar_map(*np.mgrid[:12, :16])) if kind == "polar" else rows


class Sea(hpcda.Model):
    """Smooth anomalies that slowly fade. The land grows with depth, and holds `fill`."""

    def __init__(self, grid="mesh", fill=0.0, levels="depth"):
        grid, self.fill = grid_of(grid), fill
        vectors = np.linalg.svd(unit_vectors(grid.positions), False)[2][1:]
        self.x, self.y = vectors / np.abs(vectors).max(axis=1, keepdims=True)
        land = self.x > np.array([[0.7], [0.5], [0.3]])
        variables = [
            hpcda.Variable("u", "m s-1", on_levels=True, typical_error=0.2),
            hpcda.Variable("v", "m s-1", on_levels=True, typical_error=0.2),
            hpcda.Variable("ice", typical_error=0.2, bounds=(0, 1)),
        ]
        on_levels = getattr(hpcda.Layout, f"on_{levels}_levels")
        self.layout = on_levels(grid, variables, DEPTHS, masked=land.reshape(3, *grid.shape))

    def first_state(self, time, random):
        shapes = [1 + 0 * self.x, np.sin(2 * self.x), np.sin(2 * self.y)]
        state = random.normal(size=(7, 3)) @ shapes
        state[-1] = (0.5 + state[-1]).clip(0, 1)
        return np.where(self.layout.masked, self.fill, state)

    def forecast(self, states, start, end):
        land, ice = self.layout.masked, states[:, -1, ~self.layout.masked[-1]]
        assert states[:, land].tobytes() == np.full(states[:, land].shape, self.fill).tobytes()
        assert 0 <= ice.min() <= ice.max() <= 1
        return np.where(land, self.fill, 0.99 * states)
