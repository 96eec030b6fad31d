"""Small worlds for the tests to work in, and ways to run the program as a user does."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from hpcda._compiled.tapers import Taper
from hpcda.analysis import Analysis
from hpcda.component import Context
from hpcda.ensemble import Ensemble
from hpcda.geometry.grids import Ring, gaussian_grid
from hpcda.geometry.layout import Layout
from hpcda.geometry.localization import Localization
from hpcda.geometry.vertical import VerticalLocalization
from hpcda.observations.selection import QualityControl
from hpcda.observations.sources import reports_of
from hpcda.observations.table import Observations
from hpcda.parallel.band import Band, cut
from hpcda.parallel.world import World
from hpcda.variables import ATMOSPHERE, Variable

TIME = datetime(1989, 1, 1, tzinfo=UTC)
HEADER = "time,platform,station,lat,lon,pressure_hPa,elevation_m,variable,value,error\n"
# SPEEDY at a resolution where a cycle takes milliseconds.
TINY = {"model.truncation": 10, "ensemble.size": 6, "localization.horizontal": 1200.0}
AS_GIVEN = {"observations.representation_errors": {}}  # the preset `real` adds to the errors


def ring(sites=12):
    return Layout(Ring(sites), (Variable("x"),))


def globe(longitudes=12, sigma=(0.3, 0.6, 0.9)):
    grid = gaussian_grid(longitudes)
    return Layout(grid, ATMOSPHERE, np.array(sigma), np.zeros(len(grid.positions)))


def localization(layout, horizontal=np.inf, vertical=np.inf, taper="gaspari-cohn"):
    return Localization(
        layout.grid.metric,
        Taper(taper),
        horizontal,
        VerticalLocalization(layout, Taper(taper), vertical),
    )


TYPICAL = {
    "x": (0, 1),
    "u": (5, 3),
    "v": (0, 3),
    "T": (270, 2),
    "q": (0.01, 1e-3),
    "ps": (1e5, 300),
}


def random_members(layout, size, seed=0):
    members = np.random.default_rng(seed).standard_normal((size, *layout.shape))
    for name, slots in layout.slots.items():
        members[:, slots] = TYPICAL[name][0] + TYPICAL[name][1] * members[:, slots]
    return members


def random_observations(layout, count, seed=1):
    """On the globe, two thirds share their sites, as in soundings, and the rest are alone."""
    random = np.random.default_rng(seed)
    variable = random.choice(list(layout.slots), count)
    centre, size = np.array([TYPICAL[name] for name in variable]).reshape(count, 2).T
    columns = {}
    if isinstance(layout.grid, Ring):
        position = random.integers(layout.columns, size=(count, 1))
    else:
        position = np.c_[
            np.degrees(np.arcsin(random.uniform(-1, 1, count))), random.uniform(0, 360, count)
        ]
        position[count // 3 :] = position[random.integers(1 + count // 12, size=count - count // 3)]
        columns["pressure"] = np.where(variable == "ps", np.nan, random.uniform(330, 880, count))
        columns["elevation"] = np.where(variable == "ps", 0, np.nan)
    return Observations.of(
        position,
        time=np.datetime64("1989-01-01"),
        variable=variable,
        value=centre + size * random.standard_normal(count),
        error=size * random.uniform(0.5, 1.5, count),
        **columns,
    ).in_canonical_order()


def band_of(layout, world=None):
    """Patches of equally many columns."""
    world, grid = world or World(), layout.grid
    groups = grid.compact_order(np.arange(layout.columns))[:, None]
    return Band(world, grid, cut(grid, groups, np.ones(len(groups)), world.size))


def built(component, layout, reach=None, members=1, world=None, **context):
    """A filter or scheme, ready to act."""
    reach = reach or localization(layout)
    part = component.within(Context(layout, band_of(layout, world), reach, members, **context))
    part.start()
    return part


def compare(filter, layout, members, observations, quality=None):
    """The background on this rank's band, and the window, as an analysis makes them."""
    band, world = filter.context.band, filter.context.band.world
    reports = reports_of(band, layout, 1, TIME, observations[world.rank :: world.size])
    analysis = Analysis(filter, (), quality or QualityControl())
    return analysis.checked(analysis.compare(Ensemble(members[..., band.columns]), reports))


def analyse(filter, layout, members, observations, inflation=1.0):
    """The whole analysis, on every rank, and the window."""
    background, window = compare(filter, layout, members, observations)
    window = replace(window, inflation=inflation)
    return filter.context.band.joined(filter.update(background, window).members), window


def assert_close(actual, expected, scale, tolerance=1e-10):
    """Relative to each slot's own size, so that humidity counts as much as pressure."""
    size = (
        np.abs(scale - scale.mean()).max()
        if scale.shape[1] == 1
        else scale.std(axis=(0, 2))[:, None]
    )
    assert (np.abs(actual - expected) / size).max() < tolerance


def write_soundings(
    path, times=("1989-01-01T06:00:00Z", "1989-01-01T12:00:00Z"), stations=40, seed=3
):
    """Made-up but plausible reports, as the native CSV. Returns the rows."""
    random, rows = np.random.default_rng(seed), []
    for time in times:
        for station in range(stations):
            lat, lon = random.uniform(-80, 80), random.uniform(0, 360)
            site = f"{station:05d},{lat:.2f},{lon:.2f}"
            warmth = 25 * np.cos(np.radians(lat)) ** 2
            rows.append(f"{time},surface,{site},,0,ps,{random.normal(101000, 500):.0f},100\n")
            for pressure, cold in ((700, 256), (500, 242), (300, 218)):
                for name, value, error in (("T", cold + warmth, 1), ("u", 10, 2), ("v", 0, 2)):
                    value += random.normal(0, 2)
                    rows.append(f"{time},sonde,{site},{pressure},,{name},{value:.2f},{error}\n")
    Path(path).write_text(HEADER + "".join(rows))
    return rows


def options(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


def command(*arguments, ranks=None):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    launcher = [shutil.which("mpirun", path=path), "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, *map(str, arguments)]


def hpcda(*arguments, ranks=None, status=0, **keywords):
    """Run a command in a process of its own, and check how it ends."""
    words = command("-m", "hpcda", *arguments, ranks=ranks)
    result = subprocess.run(words, capture_output=True, text=True, timeout=600, **keywords)
    assert result.returncode == status, result.stdout + result.stderr
    return result


def results(folder):
    """The bytes of every file that must not depend on the ranks or on interruptions."""
    paths = [*Path(folder).glob("*/*.nc"), *Path(folder).glob("*.csv")]
    assert paths
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}
