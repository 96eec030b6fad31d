"""Between the flow across the edges of a mesh's cells and the flow at their centres."""

import numpy as np
from scipy.sparse import csr_array

from hpcda.arrays import Floats, Ints
from hpcda.geometry.metrics import east_and_north, unit_vectors


class Edges:
    """An edge's normal points from its first cell to its second. One on the boundary is unused."""

    def __init__(self, positions: Floats, cells: Ints) -> None:
        """Positions are of (cell, lat or lon) in degrees, and cells of (edge, side), from 0."""
        inner = np.flatnonzero(((cells >= 0) & (cells < len(positions))).all(axis=1))
        sides, centers = cells[inner].T, unit_vectors(positions)
        chord = centers[:, sides[1]] - centers[:, sides[0]]
        normal = (east_and_north(positions)[:, :, sides] * chord[:, None]).sum(axis=1)
        normal /= np.hypot(*normal)
        places, shape = (np.tile(inner, 2), sides.ravel()), (len(cells), len(positions))
        # Of (edge, cell): the parts of the normal toward that cell's east and north.
        self.parts = [csr_array((part.ravel(), places), shape) for part in normal]

    def to_edges(self, u: Floats, v: Floats) -> Floats:
        """From (level, cell) to (level, edge): the mean of the two cells' flow along the normal."""
        return (self.parts[0] @ u.T + self.parts[1] @ v.T).T / 2

    def to_centers(self, normal: Floats) -> Floats:
        """Of (u or v, level, cell): the flow that best fits that across each cell's edges."""
        squares = np.array([[(a * b).sum(axis=0) for a in self.parts] for b in self.parts])
        sums = np.array([part.T @ normal.T for part in self.parts])
        return np.einsum("cij,jcl->ilc", np.linalg.pinv(squares.T, 1e-6), sums)
