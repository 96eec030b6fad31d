"""The LETKF's two routes side by side, from which `filters/solvers.py` has its thresholds.

Each point sees a stretch of a line of sites, with four observations at each.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from hpcda._compiled.letkf import LANE_COUNT
from hpcda.arrays import Floats
from hpcda.bench.measuring import Row, seconds
from hpcda.filters.local import Level
from hpcda.filters.solvers import Solver, few_observations, local_solver
from hpcda.geometry.localization import Tile
from hpcda.parallel.reproducible import generator

SIZES = (20, 40, 64, 100, 200, 400)
SHARES = np.linspace(0.1, 1, 10)  # of K, that the observations make
AT_SITE, ROWS = 4, 4
COLUMNS = {
    "members": ("K", "d"),
    "crossing": ("observations' space wins below", ".0f"),
    "few": ("taken below", "d"),
}


def measure(sizes: Sequence[int], repeats: int, precision: str = "double") -> Iterator[Row]:
    for k in sizes:
        pair = [local_solver(k, precision, few=few) for few in (0, k)]
        counts = np.unique((SHARES * (k - 1)).astype(int) // AT_SITE * AT_SITE).clip(AT_SITE)
        ratios = [np.divide(*_race(pair, k, count, repeats)) for count in counts]
        yield {
            "members": k,
            "crossing": float(np.interp(-1, -np.minimum.accumulate(ratios), counts, left=0)),
            "few": few_observations(k, precision),
        }


def _race(solvers: Sequence[Solver], members: int, count: int, repeats: int) -> Floats:
    """The best seconds a point of each, with so many observations at every point."""
    groups, sites = (
        max(64 // LANE_COUNT, 2_000_000 // members**3 * 8 // LANE_COUNT),
        max(count // AT_SITE, 1),
    )
    random, rows = generator(0, "benchmark"), AT_SITE * (sites + groups)
    x = random.standard_normal((members, ROWS, groups * LANE_COUNT))
    level = Level(
        np.arange(ROWS),
        np.ones(x.shape[2]),
        np.arange(rows),
        np.ones(rows),
        np.arange(0, rows + 1, AT_SITE),
        np.empty(0),
    )
    tile = Tile(
        np.arange(x.shape[2]).reshape(groups, -1),
        sites * np.arange(groups + 1),
        np.add.outer(np.arange(groups), np.arange(sites)).ravel(),
        random.random((groups * sites, LANE_COUNT)),
    )
    call = x, x.mean(axis=0), x.copy(), random.standard_normal((rows, members + 1)), level, tile
    tries = [[seconds(partial(solve, *call)) for solve in solvers] for _ in range(repeats)]
    return np.min(tries, axis=0) / x.shape[2]
