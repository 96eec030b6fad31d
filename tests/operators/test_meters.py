"""Levels of depth and of height."""

from dataclasses import replace

import numpy as np
import pytest
from support import analyse, built, compare, localization

from hpcda import Layout, RegionalGrid, Variable
from hpcda.filters.base import Filter
from hpcda.filters.ensrf import Ensrf
from hpcda.filters.letkf import Letkf
from hpcda.observations.quality import Flag
from hpcda.observations.table import Observations
from hpcda.operators import operator_for
from hpcda.operators.derived import Derived

GRID = RegionalGrid([0, 1, 2], [10, 11, 12, 13])
VARIABLES = Variable("ssh", "m"), Variable("temp", "degC", on_levels=True)
METERS = np.array([5.0, 50, 200, 1000])
KINDS = [(kind, order) for kind in ("depth", "height") for order in (1, -1)]


def case(kind, order, **more):
    layout = getattr(Layout, f"on_{kind}_levels")(GRID, VARIABLES, METERS[::order], **more)
    profile = np.r_[0, 20 - METERS[::order] / 100][:, None] + GRID.positions[:, 1]
    return layout, profile + np.array([-1.0, 0, 1])[:, None, None]


def reports(kind, meters, lon=10.5, variable="temp"):
    position = np.c_[np.ones(len(meters)), np.broadcast_to(lon, len(meters))]
    return Observations.of(position, variable=variable, value=31, error=1, **{kind: meters})


@pytest.mark.parametrize(("kind", "order"), KINDS)
def test_values_are_linear_in_meters_and_constant_next_to_the_surface(kind, order):
    layout, members = case(kind, order)
    derived = {"again": Derived(lambda columns, _: columns.at("temp"))}
    for name in ("temp", "again"):
        operator = operator_for(layout, reports(kind, [0, 5, 120, 1000], variable=name), derived)
        assert operator(members)[1] == pytest.approx(30.5 - np.array([0.05, 0.05, 1.2, 10]))


@pytest.mark.parametrize(("kind", "order"), KINDS)
def test_what_lies_beyond_the_levels_or_has_none_is_flagged(kind, order):
    layout, members = case(kind, order)
    table = reports(kind, [-1, 0, 1001, np.nan, np.nan], 10 + np.arange(5) / 10)
    table = replace(table, pressure=np.r_[[np.nan] * 4, 500])
    ends = [Flag.ABOVE_TOP, Flag.BELOW_GROUND][:: 1 if kind == "depth" else -1]
    qc = compare(built(Filter(), layout), layout, members, table)[1].qc
    assert qc.tolist() == [ends[0], 0, ends[1], Flag.MISSING_VALUE, Flag.NOT_IN_MODEL]


@pytest.mark.parametrize("filter", [Letkf, Ensrf])
@pytest.mark.parametrize(("kind", "order"), KINDS)
def test_the_vertical_length_is_in_meters(filter, kind, order):
    """With unit variances the gain is 1/2, on all within 100 m of the report."""
    layout, members = case(kind, order)
    ready = built(filter(), layout, localization(layout, vertical=100, taper="cutoff"), 3)
    analysis = analyse(ready, layout, members, reports(kind, [50]))[0]
    increment = (analysis - members).mean(axis=(0, 2))
    assert increment == pytest.approx([0.5, *[0.5, 0.5, 0, 0][::order]])


def test_the_sea_floor_gives_nothing():
    masked = np.zeros((5, 12), bool)
    masked[3:, GRID.positions[:, 1] == 10] = True
    layout, members = case("depth", 1, masked=masked)
    members[:, masked] = 1e20
    derived = {"again": Derived(lambda columns, _: columns.at("temp"))}
    for name in ("temp", "again"):
        table = reports("depth", [50, 51, 500], [10.5, 10.5, 11], name)
        operator = operator_for(layout, table, derived)
        assert operator(members)[1, [0, 2]] == pytest.approx([30, 26])
        assert operator.inside.tolist() == [True, False, True]


def test_a_ships_wind_is_not_compared_with_the_current():
    layout = Layout.on_depth_levels(GRID, [Variable("u", "m s-1", on_levels=True)], METERS)
    table = Observations.of([[1, 11]] * 2, variable="u", elevation=[0, np.nan], depth=[np.nan, 0])
    assert operator_for(layout, table).known.tolist() == [False, True]
