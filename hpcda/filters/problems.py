"""The LETKF's local problems of one window: the halo's observations, ready for the kernel."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpcda._compiled.nearest import keep_heaviest
from hpcda.arrays import Floats, Ints
from hpcda.ensemble import Ensemble
from hpcda.filters.local import Level, Neighborhood
from hpcda.filters.solvers import Solver
from hpcda.geometry.localization import Tile
from hpcda.observations.correlations import Correlations


class Cap(NamedTuple):
    """A point keeps the observations of most weight, of each kind (Hamrud et al. 2015)."""

    kind_of: Ints  # each observation of the halo, from 0
    kinds: int
    most: int

    @staticmethod
    def prepared(level: Level, taper: Floats) -> Level:
        """Each observation is also a site of its own, for the points that keep part of a site."""
        count = len(level.active)
        return level._replace(
            taper=taper[level.active],
            active=np.tile(level.active, 2),
            precision=np.tile(level.precision, 2),
            site_start=np.r_[level.site_start, count + 1 : 2 * count + 1],
        )


def whitened(
    correlations: Correlations, observed: Floats, levels: list[Level], members: int
) -> tuple[Floats, list[Level]]:
    """Each level gets rows of its own for the correlated ones, independent under its weights."""
    parts, changed, count = [observed], [], len(observed)
    for level in levels:
        some, active = correlations.rows[level.active], level.active.copy()
        rows, y = observed[active[some]], slice(members + 1)
        rows[:, y] = correlations[active[some]].whitened(rows[:, y], level.precision[some])
        active[some], count = count + np.arange(len(rows)), count + len(rows)
        parts.append(rows)
        changed.append(level._replace(active=active))
    return np.concatenate(parts), changed


@dataclass(frozen=True)
class LocalProblems:
    solve: Solver
    members: int
    near: Neighborhood
    observed: Floats  # a row is an observation's perturbations, its innovation, and more
    levels: list[Level]
    cap: Cap | None = None

    def at(self, some: Ints) -> "LocalProblems":
        """For the tiles of only some columns."""
        levels = [level._replace(inflation=level.inflation[some]) for level in self.levels]
        return replace(self, levels=levels)

    def solve_all(self, background: Ensemble, out: Floats, tiles: Iterable[Tile]) -> None:
        """`out` is the analysis or the mean's increment. A point without observations is left."""
        for tile in tiles:
            for level in self.levels:
                self._solve(background.members, background.mean, out, level, tile)

    def transforms(self, level: Level, tiles: Iterable[Tile]) -> Floats:
        """Of (column, background member, analysis member): the analysis of the identity matrix."""
        k, columns = self.members, len(level.inflation)
        identity = np.repeat(np.eye(k)[:, :, None], columns, axis=2)
        result, level = identity.copy(), level._replace(slots=np.arange(k))
        for tile in tiles:
            self._solve(identity, np.full((k, columns), 1 / k), result, level, tile)
        return np.ascontiguousarray(result.transpose(2, 1, 0))

    def chosen(self, level: Level, tile: Tile) -> Tile:
        """With the observations that each point keeps."""
        return Tile(tile.columns, *keep_heaviest(tile, level, *self.cap)) if self.cap else tile

    def _solve(self, x: Floats, mean: Floats, out: Floats, level: Level, tile: Tile) -> None:
        self.solve(x, mean, out, self.observed, level, self.chosen(level, tile))
