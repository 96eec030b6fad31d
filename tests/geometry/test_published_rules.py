"""Localisation in grid points and by levels, seen in the reach of one observation."""

import numpy as np
import pytest
from support import analyse, globe, random_members

from hpcda.experiment.builder import build_analysis
from hpcda.observations.table import Observations
from hpcda.parallel.world import World
from hpcda.settings import resolve

LAYOUT = globe(24)


def changed(filter, row, variable="T", **localization):
    """Of (slot, row, meridian), for an observation on the meridian of zero and the middle level."""
    square = {
        "unit": "grid",
        "taper": "cutoff",
        "horizontal": np.inf,
        "patch": 1,
        "levels": "independent",
    }
    settings = resolve(
        None, {"filter.name": filter, "ensemble.size": 5, "localization": square | localization}
    )
    built = build_analysis(World(), settings, LAYOUT).filter
    members, place = random_members(LAYOUT, 5), [[round(LAYOUT.grid.lat[row], 4), 0]]
    table = Observations.of(
        place, variable=variable, sigma=0.6 if variable == "T" else 1, value=1, error=1
    )
    return (analyse(built, LAYOUT, members, table)[0] != members).any(axis=0).reshape(-1, 12, 24)


@pytest.mark.parametrize("filter", ["letkf", "ensrf"])
def test_a_square_patch_goes_on_over_the_pole(filter):
    points = {tuple(point) for point in np.argwhere(changed(filter, 11)[1]).tolist()}
    assert points == {(row, i) for row in (10, 11) for i in (23, 0, 1)} | {
        (11, 11),
        (11, 12),
        (11, 13),
    }


@pytest.mark.parametrize("filter", ["letkf", "ensrf"])
@pytest.mark.parametrize(
    ("variable", "rules", "levels", "ps"),
    [
        ("T", {}, [0, 1, 0], 0),
        ("T", {"levels": "adjacent"}, [1, 1, 1], 1),
        ("ps", {"surface_pressure": "lowest"}, [0, 0, 1], 1),
        ("ps", {"surface_pressure": "everywhere"}, [1, 1, 1], 1),
        ("T", {"surface_pressure": "everywhere"}, [0, 1, 0], 0),
    ],
)
def test_the_levels_that_an_observation_reaches(filter, variable, rules, levels, ps):
    assert changed(filter, 5, variable, **rules).any(axis=(1, 2)).tolist() == [*levels * 4, ps]
