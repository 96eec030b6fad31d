"""Which compiled routine solves a point of the LETKF, and the rational functions that they use."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ellipj, ellipk

from hpcda._compiled import letkf
from hpcda.arrays import Floats, Ints
from hpcda.filters.local import Level
from hpcda.geometry.localization import Tile

# (background, its mean, analysis or the mean's increment, rows of observations, level, tile)
Solver = Callable[[Floats, Floats, Floats, Floats, Level, Tile], object]

# The relative error of a rational function, and the greatest condition number that it serves.
# Beyond that, single precision gives way to double, and double to the eigendecomposition.
ACCURACY = {"double": (1e-13, 2.0**20), "single": (1e-7, 2.0**11)}

# From `hpcda bench routes`. A point's route depends on its own size alone.
MOST_IN_LANES = 110  # members


def few_observations(members: int) -> int:
    """With fewer than these, a point is solved in their space."""
    return int(members * np.interp(members, [24, 40, 110, 200], [0, 0.3, 0.6, 0.75]))


def local_solver(
    members: int,
    precision: str = "double",
    solver: str = "rational",
    in_lanes: bool | None = None,
    few: int | None = None,
) -> Solver:
    """The last two arguments force a route, for tests and benchmarks."""
    in_lanes = members <= MOST_IN_LANES if in_lanes is None else in_lanes
    route = in_lanes, few_observations(members) if few is None else few, solver == "eigen"
    double = letkf.LocalSolver(members, node_table("double"), *route).analyse
    if precision == "double":
        return double
    from hpcda._compiled import letkf_single

    single = letkf_single.LocalSolver(members, node_table("single"), *route).analyse

    def solve(x: Floats, mean: Floats, out: Floats, y: Floats, level: Level, tile: Tile) -> None:
        if (undone := single(x, mean, out, y, level, tile)).any():
            double(x, mean, out, y, level, tile, undone)

    return solve


def zolotarev(count: int, condition: float) -> tuple[Floats, Floats]:
    """Shifts s and weights w, such that Σ w/(x + s) is nearest to 1/√x from 1 to `condition`.

    Hale, Higham and Trefethen (2008), method 3. The upper half of the nodes mirrors the lower,
    where Jacobi's functions keep more digits.
    """
    parameter = 1 - 1 / condition
    step = ellipk(parameter) / count
    sn, cn, dn, _ = ellipj((np.arange(count // 2) + 0.5) * step, parameter)
    shifts, weights = np.square(sn / cn), 2 * step / np.pi * dn / np.square(cn)
    mirrored = np.sqrt(condition) * weights / shifts
    return np.r_[shifts, condition / shifts], np.r_[weights, mirrored]


@cache
def node_table(precision: str) -> tuple[Floats, Ints, Floats]:
    """Condition numbers, the count of nodes for each, and those nodes as the kernel wants them.

    The error of N nodes is 4 exp(−2π²N / ln 16κ).
    """
    error, most = ACCURACY[precision]
    limits: list[float] = []
    while most not in limits:
        reach = math.exp(2 * math.pi**2 * 4 * (len(limits) + 1) / math.log(4 / error)) / 16
        limits.append(min(2.0 ** math.floor(math.log2(reach)), most))
    counts = 4 * np.flatnonzero(np.array(limits) > 1) + 4
    nodes = np.full((len(counts), counts[-1], 2), [1.0, 0.0])
    for own, count, limit in zip(nodes, counts, limits[-len(counts) :], strict=True):
        shifts, weights = zolotarev(count, limit)
        own[:count] = np.c_[1 + shifts, -weights / (1 + shifts)]
    return np.array(limits[-len(counts) :]), counts, nodes
