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

# From `hpcda bench routes`: for so many members, below how many observations their space wins.
# They lie a little under the crossings, as a point that leaves its lane saves nothing there.
MEMBERS = [20, 40, 64, 100, 200, 400]
FEW = {"double": [0, 0.4, 0.55, 0.67, 0.8, 0.95], "single": [0, 0.2, 0.3, 0.45, 0.72, 0.95]}  # of K


def few_observations(members: int, precision: str) -> int:
    return int(members * np.interp(members, MEMBERS, FEW[precision]))


def local_solver(
    members: int, precision: str = "double", solver: str = "rational", few: int | None = None
) -> Solver:
    """A point with fewer than `few` observations is solved in their space."""
    route = few_observations(members, precision) if few is None else few, solver == "eigen"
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
        shifts, weights = zolotarev(int(count), limit)
        own[:count] = np.c_[1 + shifts, -weights / (1 + shifts)]
    return np.array(limits[-len(counts) :]), counts, nodes
