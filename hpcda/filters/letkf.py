"""The local ensemble transform Kalman filter (Hunt et al. 2007).

Each point is analysed on its own, from the observations in its halo. The taper multiplies R⁻¹.
"""

import math
from collections.abc import Callable

import numpy as np

from hpcda._compiled.letkf import LaneSolver
from hpcda.arrays import Floats, Ints
from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter
from hpcda.filters.local import Level, Neighborhood
from hpcda.filters.workload import workload
from hpcda.geometry.layout import Layout
from hpcda.geometry.localization import Localization, Tile
from hpcda.observations.table import Observations
from hpcda.observations.window import Window

# (background, its mean, analysis, rows of observations, level, tile)
Solver = Callable[[Floats, Floats, Floats, Floats, Level, Tile], None]

# Estimated from `hpcda bench analysis`. A point's route depends on its own size alone.
LANES_ALWAYS_UP_TO = 64  # members
LANES_NEVER_ABOVE = 250


class Letkf(Filter):
    def __init__(
        self, layout: Layout, localization: Localization, members: int, solver: Solver | None = None
    ) -> None:
        self.layout, self.localization, self.members = layout, localization, members
        self.solve = solver or fastest_solver(members)

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        near = self.neighborhood(window)
        observed, levels = self.local_observations(near, window)
        analysis = background.members.copy()
        for tile in near.tiles():
            for level in levels:
                self.solve(background.members, background.mean, analysis, observed, level, tile)
        return Ensemble(analysis)

    def mean_increment(self, background: Ensemble, window: Window) -> Floats:
        if self.members > LANES_ALWAYS_UP_TO:
            return super().mean_increment(background, window)
        near, solver = self.neighborhood(window), LaneSolver(self.members)
        observed, levels = self.local_observations(near, window)
        increment = np.zeros(background.mean.shape)
        for tile in near.tiles():
            for level in levels:
                solver.increment(
                    background.members, background.mean, increment, observed, level, tile
                )
        return increment

    def neighborhood(self, window: Window) -> Neighborhood:
        return Neighborhood.of_band(self.localization, window.decomposition)

    def local_observations(self, near: Neighborhood, window: Window) -> tuple[Floats, list[Level]]:
        """The halo exchange. A row is an observation's perturbations, and then its innovation."""
        padded = -(-self.members // 4) * 4
        observed = near.halo.exchange(window.owned_rows(padded + 1, innovation_at=padded))
        precision = np.where(window.used, 1 / np.square(window.assumed_error), 0)
        return observed, near.levels(window, near.rows, precision[near.rows], near.site_start)

    def costs(self, observations: Observations, groups: Ints) -> Floats:
        """In multiply-adds, with factors fitted to measured times."""
        work, k = workload(self.localization, observations, groups), self.members
        rank = np.minimum(work.observations / (2 * k), 1)  # a low rank needs fewer rotations
        solve = (k**3 + 90 * k**2) * np.where(rank > 0, 0.4 + 0.6 * rank, 0)
        # A narrow band's groups are long and thin, and share fewer site matrices.
        narrow = min(1, 9 / max(len(groups), 1))
        assembly = k**2 * (
            (0.5 + 0.4 * narrow) * work.lone + (0.55 + 0.85 * narrow) * work.stations
        )
        return (solve + assembly + 300 * k).sum(axis=0) + (300 + 800 * narrow) * work.sites


def fastest_solver(members: int) -> Solver:
    """Vector lanes, but LAPACK for a large K, or for far fewer observations than K."""
    if members <= LANES_ALWAYS_UP_TO:
        return LaneSolver(members).analyse
    from hpcda._compiled.letkf_lapack import LapackSolver

    lapack = LapackSolver(members)
    if members > LANES_NEVER_ABOVE:
        return lapack.analyse
    lanes, fewest = LaneSolver(members), math.ceil(members / 3)

    def solve(x: Floats, mean: Floats, out: Floats, y: Floats, level: Level, tile: Tile) -> None:
        lanes.analyse(x, mean, out, y, level, tile, fewest)
        lapack.analyse(x, mean, out, y, level, tile, fewest)

    return solve
