"""The local ensemble transform Kalman filter (Hunt et al. 2007).

Each point is analysed on its own, from the observations in its halo. The taper multiplies R⁻¹.
"""

import math
from collections.abc import Callable

import numpy as np

from hpcda._compiled.fields import as_rows
from hpcda._compiled.letkf import LaneSolver
from hpcda.arrays import Floats
from hpcda.component import Switch
from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter, PieceAnalysis
from hpcda.filters.local import Level, Neighborhood, heights_of, inflation_field
from hpcda.filters.workload import Workload
from hpcda.geometry.localization import Tile
from hpcda.observations.window import Window

# (background, its mean, analysis, rows of observations, level, tile)
Solver = Callable[[Floats, Floats, Floats, Floats, Level, Tile], None]

# Estimated from `hpcda bench analysis`. A point's route depends on its own size alone.
LANES_ALWAYS_UP_TO = 64  # members
LANES_NEVER_ABOVE = 250


class Letkf(Filter):
    switch = Switch("filter.name", "letkf")
    inflates = True

    def setup(self) -> None:
        self.localization, self.members = self.context.localization, self.context.members
        self.solve = fastest_solver(self.members)

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        analysis = background.members.copy()
        self._solve_all(self.solve, background, window, analysis)
        return Ensemble(analysis)

    def in_pieces(self, window: Window) -> PieceAnalysis:
        near = Neighborhood.of_band(self.localization, window.network)
        inflation = inflation_field(self.localization, window)
        observed, levels = self.local_observations(near, window, inflation)

        def analyse(background: Ensemble, piece: slice) -> Ensemble:
            analysis = background.members.copy()
            here = [level._replace(inflation=level.inflation[piece]) for level in levels]
            for tile in near.tiles_of(piece):
                for level in here:
                    self.solve(background.members, background.mean, analysis, observed, level, tile)
            return Ensemble(analysis)

        return analyse

    def mean_increment(self, background: Ensemble, window: Window) -> Floats:
        if self.members > LANES_ALWAYS_UP_TO:
            return super().mean_increment(background, window)
        increment = np.zeros(background.mean.shape)
        self._solve_all(LaneSolver(self.members).increment, background, window, increment)
        return increment

    def local_observations(
        self, near: Neighborhood, window: Window, inflation: Floats
    ) -> tuple[Floats, list[Level]]:
        """The halo exchange. A row is an observation's perturbations, and then its innovation."""
        padded, rows = -(-self.members // 4) * 4, near.route.rows
        outgoing = as_rows(window.prediction.members, window.prediction.mean, rows, padded + 3)
        precision = np.where(window.used, 1 / np.square(window.assumed_error), 0)
        acting = heights_of(self.localization, window)[1]
        outgoing[:, padded:] = np.array([window.innovation, acting, precision]).T[rows]
        observed = near.route.send_picked(outgoing)
        return observed, near.levels(observed[:, -2], observed[:, -1], near.site_start, inflation)

    def seconds(self, work: Workload, members: int) -> Floats:
        """The factors are fitted to measured times."""
        k = members
        rank = np.minimum(work.observations / (2 * k), 1)  # a low rank needs fewer rotations
        solve = k**2 * np.where(work.observations > 0.5, 1.25 * k + 160 + (3.2 * k + 210) * rank, 0)
        assembly = k**2 * (2.4 * work.lone + 6.5 * work.stations)
        return 1e-10 * ((solve + assembly + 1000 * k).sum(axis=0) + 6000 * work.sites)

    def _solve_all(self, solve: Solver, background: Ensemble, window: Window, out: Floats) -> None:
        near = Neighborhood.of_band(self.localization, window.network)
        inflation = inflation_field(self.localization, window)
        observed, levels = self.local_observations(near, window, inflation)
        for tile in near.tiles():
            for level in levels:
                solve(background.members, background.mean, out, observed, level, tile)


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
