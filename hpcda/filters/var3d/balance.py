"""The geostrophic wind of an increment in temperature and surface pressure.

    u_g = −(∂Φ/∂y + R T ∂ln ps/∂y)/f,      v_g = (∂Φ/∂x + R T ∂ln ps/∂x)/f

Φ is the hydrostatic geopotential on sigma levels, and T a standard atmosphere's.
"""

import numpy as np

from hpcda.arrays import Floats
from hpcda.geometry.grids import GlobalGrid
from hpcda.geometry.layout import Layout
from hpcda.geometry.metrics import EARTH_RADIUS
from hpcda.physics import GAS_CONSTANT, LAPSE_EXPONENT, ROTATION


class Geostrophy:
    """Fields are (slot, row, meridian), and winds (u or v, level, row, meridian)."""

    def __init__(self, layout: Layout) -> None:
        assert isinstance(layout.grid, GlobalGrid)
        self.to_potential = np.zeros((len(layout.sigma), layout.shape[0]))
        layered = {variable.name for variable in layout.variables if variable.on_levels}
        whole = {"u", "v", "T"} <= layered and "ps" in layout.slots and layout.has_pressure
        self.balanced = (layout.slots["u"], layout.slots["v"]) if whole else ()  # the winds' slots
        if whole:
            sigma = layout.sigma
            edges = np.log(np.append((sigma[1:] + sigma[:-1]) / 2, 1))
            hydrostatic = np.triu(np.tile(np.diff(edges, prepend=0), (len(sigma), 1)), 1)
            self.to_potential[:, layout.slots["T"]] = GAS_CONSTANT * (
                hydrostatic + np.diag(edges - np.log(sigma))
            )
            temperature = np.maximum(217, 288 * sigma**LAPSE_EXPONENT)
            self.to_potential[:, layout.slots["ps"].start] = GAS_CONSTANT * temperature / 1e5

        lat, radius = np.radians(layout.grid.lat)[:, None], 1e3 * EARTH_RADIUS
        coriolis = 2 * ROTATION * np.sin(lat)
        coriolis[np.abs(np.sin(2 * lat)) < 1e-9] = np.inf  # no balance on the equator or a pole
        self.northward = -np.array(np.gradient(np.eye(len(lat)), lat[:, 0], axis=0)) / (
            radius * coriolis
        )
        self.eastward = len(layout.grid.lon) / (4 * np.pi * radius * np.cos(lat) * coriolis)

    def winds(self, fields: Floats) -> Floats:
        potential = np.tensordot(self.to_potential, fields, 1)
        across = np.roll(potential, -1, axis=-1) - np.roll(potential, 1, axis=-1)
        return np.array([self.northward @ potential, self.eastward * across])

    def adjoint(self, winds: Floats) -> Floats:
        across = np.roll(winds[1], 1, axis=-1) - np.roll(winds[1], -1, axis=-1)
        return np.tensordot(
            self.to_potential.T, self.northward.T @ winds[0] + self.eastward * across, 1
        )
