"""Weight interpolation (Yang et al. 2009): the LETKF is solved on a coarser lattice of columns.

Its transforms are interpolated bilinearly, entry by entry, and applied to each point's own members.
The lattice is chosen by the columns' numbers in the whole grid, so it does not depend on the bands.
"""

import numpy as np

from hpcda._compiled.weights import add_increments
from hpcda.arrays import Floats, Ints
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError
from hpcda.filters.problems import LocalProblems
from hpcda.geometry.grids import Grid, bilinear
from hpcda.geometry.mesh import Mesh
from hpcda.geometry.metrics import chord, unit_vectors
from hpcda.geometry.nested import NestedGrid
from hpcda.parallel.band import Band, ColumnHalo

ENTRIES = 1 << 21  # of the transforms of the lattice's cells that are worked on together


class ReferenceColumns:
    """Those of the lattice that a band's columns lie between. All ranks make them together."""

    def __init__(self, band: Band, stride: int) -> None:
        corners, self.weights = lattice(band.grid, band.columns, stride)
        self.columns, places = np.unique(corners, return_inverse=True)
        self.corners: Ints = places.reshape(corners.shape)
        self.halo = ColumnHalo(band, self.columns)
        self.margin = 2 * stride * band.grid.cell_radius

    def analyse(self, problems: LocalProblems, background: Ensemble, piece: slice) -> Ensemble:
        analysis, corners = background.members.copy(), self.corners[piece]
        part = corners[:, 0] // max(ENTRIES // problems.members**2, 4)
        for number in np.unique(part):
            columns = np.flatnonzero(part == number)
            some, places = np.unique(corners[columns], return_inverse=True)
            stencil = columns, places.reshape(-1, 4), self.weights[piece][columns]
            tiles = list(problems.near.tiles_of(some))
            for level in problems.at(some).levels:
                change = problems.transforms(level, tiles)
                change -= np.eye(problems.members)
                add_increments(analysis, background.mean, level.slots, change, *stencil)
        return Ensemble(analysis)


def lattice(grid: Grid, columns: Ints, stride: int) -> tuple[Ints, Floats]:
    """For each column four of the lattice, and their weights. An edge belongs to the lattice."""
    if isinstance(grid, Mesh):
        return _on_coarser_mesh(grid, columns, stride)
    if isinstance(grid, NestedGrid):
        return _in_each_domain(grid, columns, stride)
    rows, width = (1, *grid.shape)[-2:]
    row, place = np.divmod(columns, width)
    south, north, y = _between(row, stride, rows - 1)
    west, east, x = _between(place, stride, width - (not grid.periodic))
    return bilinear((south, north), (west, east), y, x, width)


def _in_each_domain(grid: NestedGrid, columns: Ints, stride: int) -> tuple[Ints, Floats]:
    corners, weights = np.empty((len(columns), 4), np.intp), np.empty((len(columns), 4))
    for domain, own in zip(grid.domains, grid.parts, strict=True):
        mine = (columns >= own.start) & (columns < own.stop)
        corners[mine], weights[mine] = lattice(domain, columns[mine] - own.start, stride)
        corners[mine] += own.start
    return corners, weights


def _on_coarser_mesh(mesh: Mesh, columns: Ints, stride: int) -> tuple[Ints, Floats]:
    """A column that lies in none of its triangles, or in too wide a one, is solved for itself."""
    kept, positions = mesh.thinned(stride), mesh.positions[columns]
    if len(kept) < 4:
        raise InputError(f"filter.weight_stride = {stride} leaves too little of this mesh")
    coarse = Mesh(mesh.lat[kept], mesh.lon[kept])
    corners, weights = coarse.stencil(positions)
    apart = unit_vectors(coarse.positions)[:, corners] - unit_vectors(positions)[..., None]
    alone = np.linalg.norm(apart, axis=0).max(axis=1) > chord(2 * stride * mesh.cell_radius)
    alone |= ~coarse.contains(positions)
    corners = kept[corners]
    corners[alone], weights[alone] = columns[alone, None], [1, 0, 0, 0]
    return corners, weights


def _between(index: Ints, stride: int, last: int) -> tuple[Ints, Ints, Floats]:
    """The lattice's lines on both sides, and the share of the second. On a line, both are that."""
    before = index // stride * stride
    after = np.where(index == before, before, np.minimum(before + stride, last))
    return before, after, (index - before) / np.maximum(after - before, 1)
