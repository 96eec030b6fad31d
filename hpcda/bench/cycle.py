"""A whole cycle on one rank, in a unit that carries over between machines.

The unit is the time that numpy.linalg.eigh takes for 32,256 symmetric K × K matrices, one for each
point of T30 with seven levels.
"""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hpcda.bench.measuring import Row, seconds
from hpcda.experiment.job import run_job
from hpcda.io.folder import RunFolder
from hpcda.parallel.machine import keep_freed_memory
from hpcda.parallel.reproducible import generator
from hpcda.parallel.world import World

POINTS, CYCLES = 32_256, 12
COLUMNS = {
    "members": ("K", "d"),
    "unit_seconds": ("unit, s", ".2f"),
    "forecast": ("forecasts", ".3f"),
    "analysis": ("analysis", ".3f"),
    "observe": ("observe", ".3f"),
    "output": ("output", ".3f"),
    "cycle": ("whole cycle", ".3f"),
    "cycle_seconds": ("whole cycle, s", ".2f"),
}


def measure(sizes: Sequence[int], network: str, precision: str, repeats: int) -> Iterator[Row]:
    """The try with the median ratio for the whole cycle counts."""
    keep_freed_memory()
    for size in sizes:
        tries = sorted(
            (_once(size, network, precision) for _ in range(repeats)), key=lambda row: row["cycle"]
        )
        yield tries[len(tries) // 2]


def _once(size: int, network: str, precision: str) -> Row:
    settings = {"cycles": CYCLES, "ensemble.size": size, "observations.network": network}
    settings |= {"localization.horizontal": 1000.0, "localization.vertical": 0.1}
    settings["filter.precision"] = precision
    before, world = unit(size), World()
    with tempfile.TemporaryDirectory() as folder:
        run_job(world, "speedy", settings, RunFolder(Path(folder)), quiet=True)
    taken = {stage: s / CYCLES for stage, s in world.stopwatch.seconds.items() if stage != "setup"}
    taken["cycle"], one = sum(taken.values()), (before + unit(size)) / 2
    ratios = {stage: s / one for stage, s in taken.items()}
    return {"members": size, "unit_seconds": one, "cycle_seconds": taken["cycle"], **ratios}


def unit(size: int) -> float:
    """From a quarter of the matrices."""
    factors = generator(0, "benchmark").standard_normal((POINTS // 4, size, size))
    matrices = factors @ factors.transpose(0, 2, 1)
    return 4 * seconds(lambda: np.linalg.eigh(matrices))
