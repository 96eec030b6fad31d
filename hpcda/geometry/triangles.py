"""The Delaunay triangles of points on a sphere, which are the faces of their convex hull."""

from functools import cached_property

import numpy as np

from hpcda.arrays import Bools, Floats, Ints
from hpcda.errors import InputError

HOLE = 1.55  # times as wide as the triangles beside it; a Gaussian grid's polar cap is just less
REFINEMENT = 2.5  # the most by which a triangle's coarsest corner counts over the next
IRREGULAR = 10  # the power of a mesh's typical width that leaves random points without holes
EDGE = 0.01  # of a triangle; a position this far outside is on the edge, which may be curved
NEXT, LAST = [1, 2, 0], [2, 0, 1]  # of each corner


class Triangles:
    """They cover the whole sphere. Those that are not `solid` span a hole, or the outside."""

    def __init__(self, points: Floats) -> None:
        """`points` are distinct unit vectors, of (point, coordinate)."""
        from scipy.spatial import ConvexHull, QhullError, cKDTree

        self.count, self.tree, center = len(points), cKDTree(points), points.mean(axis=0)
        opposite = -center / max(np.linalg.norm(center), 1e-300)  # closes a regional mesh's hull
        for further in [[], [opposite]][int((points @ center).min() > 0) :]:
            self.points: Floats = np.vstack([points, *further])
            try:
                hull = ConvexHull(self.points)
            except QhullError:
                continue
            if hull.equations[:, 3].max() < -1e-12:  # the Earth's centre is inside
                break
        else:
            raise InputError("a Mesh needs at least three columns that are not in one line")
        self.corners: Ints = hull.simplices.astype(np.intp)
        self.beyond: Ints = hull.neighbors  # the triangle that lies opposite each corner
        self.radius = np.linalg.norm(
            self.points[self.corners[:, 0]] - hull.equations[:, :3], axis=1
        )

    @cached_property
    def solid(self) -> Bools:
        """A triangle's circle is empty. Over a hole, it is much wider than those round its corners.

        The less regular a mesh is, the wider it must be.
        """
        real = (self.corners < self.count).all(axis=1)
        finest = np.full(len(self.points), np.inf)
        np.minimum.at(finest, self.corners, self.radius[:, None])
        _, middle, coarsest = np.sort(finest[self.corners]).T
        width = self.radius / np.minimum(coarsest, REFINEMENT * middle)
        return real & (width < HOLE * np.median(width[real]) ** IRREGULAR)

    @cached_property
    def sides(self) -> Floats:
        """The chords opposite each corner of the solid triangles."""
        at = self.points[self.corners[self.solid]]
        return np.linalg.norm(at[:, NEXT] - at[:, LAST], axis=2)

    @cached_property
    def area(self) -> Floats:
        """Of each point's Voronoi cell, from the cotangents of the angles round it.

        A cell on an edge is completed in proportion to the angle that it lacks.
        """
        corners, squares = self.corners[self.solid], np.square(self.sides)
        a, b, c = self.points[corners.T]
        whole = np.linalg.norm(np.cross(b - a, c - a), axis=1)[:, None] / 2
        cotangent = (squares[:, NEXT] + squares[:, LAST] - squares) / (4 * whole)
        parts = ((squares * cotangent)[:, NEXT] + (squares * cotangent)[:, LAST]) / 8
        area, angle = (
            np.bincount(corners.ravel(), values.ravel(), self.count)
            for values in (parts, np.arctan2(1, cotangent))
        )
        cells = 2 * np.pi * area / np.maximum(angle, 1e-9)
        return np.where(cells > 0, cells, np.median(cells[cells > 0]))

    def locate(self, vectors: Floats) -> tuple[Ints, Floats, Bools]:
        """For each unit vector three points, their weights, and whether it is on the mesh.

        Each walks from its nearest point, so that its result depends on no other.
        """
        distance, nearest = self.tree.query(vectors)
        start = self._first[nearest]
        found, walking = start.copy(), np.arange(len(vectors))
        for _ in range(len(self.corners)):
            weights = self._weights(found[walking], vectors[walking])
            further = weights.min(axis=1) < -1e-9
            if not len(walking := walking[further]):
                break
            found[walking] = self.beyond[found[walking], weights[further].argmin(axis=1)]
        off = np.flatnonzero(~self.solid[found])
        near = np.array([start[off], *self.beyond[found[off]].T])
        depth = np.array([self._weights(some, vectors[off]).min(axis=1) for some in near])
        depth = np.where(self.solid[near], depth, -np.inf)
        found[off] = near[depth.argmax(axis=0), np.arange(len(off))]
        inside = np.ones(len(vectors), bool)
        inside[off] = depth.max(axis=0) > -EDGE
        corners, weights = self.corners[found], self._weights(found, vectors).clip(0)
        alone = ~inside | (distance < 1e-12)
        corners[alone], weights[alone] = nearest[alone, None], [1, 0, 0]
        return corners, weights / weights.sum(axis=1)[:, None], inside | (distance < 1e-6)

    @cached_property
    def _first(self) -> Ints:
        """A triangle at each point: a solid one, if it has any."""
        first, numbers = np.zeros(len(self.points), np.intp), np.arange(len(self.corners))
        np.maximum.at(first, self.corners, (numbers + len(numbers) * self.solid)[:, None])
        return first % len(numbers)

    def _weights(self, triangles: Ints, vectors: Floats) -> Floats:
        """Barycentric, as seen from the Earth's centre. Negative beyond the opposite side."""
        at = self.points[self.corners[triangles]]
        turn = (np.cross(at[:, 1] - at[:, 0], at[:, 2] - at[:, 0]) * at[:, 0]).sum(axis=1)
        to = at - vectors[:, None]
        volumes = (np.cross(to[:, NEXT], to[:, LAST]) * vectors[:, None]).sum(axis=2)
        return volumes / np.where(turn == 0, 1e-300, turn)[:, None]
