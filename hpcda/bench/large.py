"""`hpcda analyse` on a large regional ensemble: its time, and the memory of its largest rank.

The whole job has 40 members of 400 × 400 points 3 km apart, with five variables on 40 levels and
the surface pressure, and 500,000 observations. A share of it covers a smaller area just as densely.
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from hpcda.arrays import Array
from hpcda.bench.measuring import Row
from hpcda.errors import RunError
from hpcda.io.console import shown
from hpcda.io.files import changing, writing
from hpcda.observations.formats import native
from hpcda.observations.table import Observations, on_globe
from hpcda.parallel.launcher import launcher_for
from hpcda.parallel.reproducible import generator

MEMBERS, SIDE, LEVELS, OBSERVATIONS = 40, 400, 40, 500_000
STEP = 0.027  # degrees
SIGMA = np.linspace(0.1, 0.99, LEVELS)
TIME = "2001-02-13T12:00:00"
# About 300 observations reach a point: those within 37 km, and within 0.37 in ln p.
SETTINGS = (
    *("localization.horizontal=10", "localization.vertical=0.1"),
    *("inflation.rtps=0.9", 'members.also=["w"]'),
)
# The units, the mean and the spread. Observations have the spread as their error.
FIELDS = {
    "u": ("m s-1", 10, 2),
    "v": ("m s-1", 0, 2),
    "T": ("K", 260, 1),
    "q": ("kg kg-1", 5e-3, 5e-4),
    "w": ("m s-1", 0, 0.2),
    "ps": ("Pa", 1e5, 100),
}
COLUMNS = {
    "ranks": ("ranks", "d"),
    "stored_mb": ("members, MB", ".0f"),
    "observations": ("observations", "d"),
    "seconds": ("seconds", ".1f"),
    "peak_mb": ("largest rank, MB", ".0f"),
    "bound_mb": ("bound, MB", ".0f"),
}


def measure(
    share: float, ranks: Sequence[int], folder: Path | None, settings: Sequence[str], repeats: int
) -> Iterator[Row]:
    """The bound is 1.5 times a rank's share of the files, plus 400 MB. The quickest try counts."""
    side, count = max(round(SIDE * math.sqrt(share)), 2), math.ceil(OBSERVATIONS * share)
    launchers = [launcher_for(number) for number in ranks]
    if folder:
        with changing(folder):
            folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        members, reports = _files((folder or Path(scratch)) / f"{side}x{side}", side, count)
        words = [sys.executable, "-m", "hpcda", "analyse", "--obs", str(reports), "--members"]
        words += [*map(str, members), *(f"--set={setting}" for setting in (*SETTINGS, *settings))]
        stored = sum(path.stat().st_size for path in members) / 1e6
        for number, launcher in zip(ranks, launchers, strict=True):
            tries = [_run([*launcher, *words], Path(scratch)) for _ in range(repeats)]
            yield {
                "ranks": number,
                "stored_mb": stored,
                "observations": count,
                "seconds": min(seconds for seconds, _ in tries),
                "peak_mb": max(peak for _, peak in tries) / 1e6,
                "bound_mb": 1.5 * stored / number + 400,
            }


def _run(words: list[str], scratch: Path) -> tuple[float, int]:
    """The seconds, and the most resident bytes of the process or of any that it has started."""
    with tempfile.TemporaryDirectory(dir=scratch) as out:
        start = time.perf_counter()
        with subprocess.Popen([*words, "--out", out]) as process:
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise RunError(f"`hpcda analyse` ended with status {process.returncode}")
        unit = 1 if sys.platform == "darwin" else 1024
        return time.perf_counter() - start, usage.ru_maxrss * unit


def _files(folder: Path, side: int, count: int) -> tuple[list[Path], Path]:
    """Made unless they exist, by another process: on Linux a child inherits its parent's peak."""
    members = [folder / f"member{number:02d}.nc" for number in range(MEMBERS)]
    axis, reports = STEP * (np.arange(side) - (side - 1) / 2), folder / f"observations-{count}.csv"
    with ProcessPoolExecutor(1, get_context("spawn")) as maker:
        for number, path in enumerate(shown(members, "Making members")):
            if not path.exists():
                maker.submit(_write_member, path, number, axis).result()
        if not reports.exists():
            maker.submit(_write_observations, reports, count, axis).result()
    return members, reports


def _write_member(path: Path, number: int, axis: Array) -> None:
    """White noise, which costs the filter as much as weather does."""
    import netCDF4

    random = generator(0, "benchmark", member=number)
    sigma = {"standard_name": "atmosphere_sigma_coordinate", "formula_terms": "sigma: lev ps: ps"}
    coordinates = {
        "time": (np.zeros(1), {"units": f"hours since {TIME}"}),
        "lev": (SIGMA, sigma),
        "lat": (axis, {"units": "degrees_north"}),
        "lon": (axis + 30, {"units": "degrees_east"}),
    }
    with writing(path) as temporary, netCDF4.Dataset(temporary, "w") as dataset:
        for name, (values, attributes) in coordinates.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", name).setncatts(attributes)
            dataset[name][:] = values
        for name, (units, mean, spread) in (FIELDS | {"orog": ("m", 0, 0)}).items():
            axes = [a for a in coordinates if a != "lev" or name not in ("ps", "orog")]
            variable = dataset.createVariable(name, "f4", axes)
            variable.units = units
            variable[:] = mean + spread * random.standard_normal(variable.shape, np.float32)


def _write_observations(path: Path, count: int, axis: Array) -> None:
    """Single reports, each at a place of its own, as radars and satellites give them."""
    random, names = generator(0, "benchmark observations"), ["u", "v", "T", "q"]
    lat, lon = random.uniform(axis[0], axis[-1], (2, count)).round(4)
    kind = random.integers(len(names), size=count)
    mean, error = np.array([FIELDS[name][1:] for name in names])[kind].T
    table = Observations.of(
        on_globe(lat, lon + 30),
        time=np.datetime64(TIME),
        platform="remote",
        pressure=random.uniform(110, 980, count).round(1),
        variable=np.array(names)[kind],
        value=(mean + error * random.standard_normal(count)).round(6),
        error=error,
    )
    native.write(path, table)
