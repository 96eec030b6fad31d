"""The LETKF's kernel beside the usual one: dsyrk, dsyevd and dgemm at every point, compiled.

Both get the same ensemble, neighbours and weights, which are found beforehand. They take turns, and
each is credited with its best time.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

from hpcda._compiled.letkf_lapack import LapackSolver
from hpcda.arrays import Floats, Ints
from hpcda.bench.measuring import Row, seconds
from hpcda.ensemble import Ensemble
from hpcda.experiment.builder import build_analysis
from hpcda.experiment.models import build_model
from hpcda.experiment.sources import build_source
from hpcda.filters.letkf import Letkf
from hpcda.filters.local import Level, Neighborhood
from hpcda.filters.solvers import Solver, local_solver
from hpcda.geometry.grids import GlobalGrid
from hpcda.geometry.layout import Layout
from hpcda.geometry.localization import Tile
from hpcda.parallel.reproducible import generator
from hpcda.parallel.world import World
from hpcda.settings import Settings, resolve

SIZES = (10, 20, 40, 100, 200, 400)
LENGTHS = {"dense": 550.0}  # km; any other network is taken to be uneven, and gets 1000
COLUMNS = {
    "network": ("network", ""),
    "members": ("K", "d"),
    "observations_per_point": ("obs/point", ".0f"),
    "ours_us": ("ours, µs/point", ".1f"),
    "single_us": ("single", ".1f"),
    "eigen_us": ("eigen", ".1f"),
    "baseline_us": ("baseline, µs/point", ".1f"),
    "ratio": ("times faster", ".1f"),
    "difference": ("difference", ".0e"),
}
# A mean and a spread like a background's, in SI units.
TYPICAL = {"u": (0, 1), "v": (0, 1), "T": (260, 0.5), "q": (3e-3, 2e-4), "ps": (1e5, 60)}


def measure(sizes: Sequence[int], networks: Sequence[str], repeats: int) -> Iterator[Row]:
    for network in networks:
        length = LENGTHS.get(network, 1000.0)
        settings = resolve(
            "speedy", {"observations.network": network, "localization.horizontal": length}
        )
        layout = build_model(settings).layout
        for size in sizes:
            yield {
                "network": network.rpartition("/")[2],
                **_compare(settings, layout, size, repeats),
            }


def _compare(settings: Settings, layout: Layout, size: int, repeats: int) -> Row:
    states, world = smooth_noise(layout, size + 1), World()
    settings = settings.model_copy(
        update={"ensemble": settings.ensemble.model_copy(update={"size": size})}
    )
    analysis, (source, schedule) = (
        build_analysis(world, settings, layout),
        build_source(world, settings, layout),
    )
    background, filter = Ensemble(states[:-1]), analysis.filter
    window = analysis.compare(
        background, source.reports(analysis.band, 1, schedule.start, states[-1])
    )
    assert isinstance(filter, Letkf)
    calls = list[tuple[Floats, Level, Tile]]()
    filter.solve = lambda *call: calls.append(call[3:])

    # For a large K, a few stretches of columns spread over the globe stand for all.
    near = Neighborhood.of_band(filter.localization, window.network)
    stretches = near.order.reshape(72, -1) if size <= 100 else near.order.reshape(288, -1)
    near.order = stretches[3 :: 1 if size <= 20 else 5 if size <= 100 else 29].ravel()
    filter.analyse(background, window)

    solvers: dict[str, Solver] = {
        "ours": local_solver(size),
        "single": local_solver(size, "single"),
        "eigen": local_solver(size, solver="eigen"),
        "baseline": LapackSolver(size).analyse,
    }
    best, results = _race(solvers, background, calls, near.order, repeats)
    counts = np.concatenate([_local_counts(level, tile) for _, level, tile in calls])
    points = np.count_nonzero(counts)
    spread = np.maximum(background.spread[:, near.order], 1e-300)
    return {
        "members": size,
        "points": int(points),
        "observations_per_point": counts.sum() / points,
        **{f"{name}_us": 1e6 * taken / points for name, taken in best.items()},
        "ratio": best["baseline"] / best["ours"],
        "difference": float((np.abs(results["ours"] - results["baseline"]) / spread).max()),
    }


def _race(
    solvers: Mapping[str, Solver],
    background: Ensemble,
    calls: Sequence[tuple[Floats, Level, Tile]],
    columns: Ints,
    repeats: int,
) -> tuple[dict[str, float], dict[str, Floats]]:
    analysis, best, results = background.members.copy(), dict.fromkeys(solvers, np.inf), {}

    def run(solve: Solver) -> None:
        for call in calls:
            solve(background.members, background.mean, analysis, *call)

    for _ in range(repeats):
        for name, solve in solvers.items():
            analysis[:, :, columns] = background.members[:, :, columns]
            best[name] = min(best[name], seconds(partial(run, solve)))
            results[name] = analysis[:, :, columns]
    return best, results


def _local_counts(level: Level, tile: Tile) -> Floats:
    running = np.cumsum((tile.weights > 0) * np.diff(level.site_start)[tile.sites, None], axis=0)
    running = np.concatenate([np.zeros((1, running.shape[1])), running])
    return np.diff(running[tile.group_start], axis=0).ravel()


def smooth_noise(layout: Layout, count: int) -> Floats:
    """States whose errors are correlated over a few grid lengths. They need no spin-up."""
    assert isinstance(layout.grid, GlobalGrid)
    states = np.empty((count, *layout.shape))
    for number, state in enumerate(states):
        noise = generator(0, "benchmark", member=number).standard_normal(
            (len(state), *layout.grid.shape)
        )
        state[:] = gaussian_filter(noise, (0, 1.2, 1.2), mode="wrap").reshape(state.shape)
    states /= states[0].std()
    for name, slots in layout.slots.items():
        states[:, slots] *= TYPICAL[name][1]
        states[:, slots] += TYPICAL[name][0]
    return states
