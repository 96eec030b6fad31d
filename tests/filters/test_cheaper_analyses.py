"""Weight interpolation, and the cap on local observations."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from support import (
    analyse,
    assert_close,
    built,
    compare,
    globe,
    localization,
    random_members,
    random_observations,
    ring,
)

from hpcda._compiled.nearest import keep_heaviest
from hpcda.ensemble import Ensemble
from hpcda.filters import weight_interpolation
from hpcda.filters.letkf import Letkf
from hpcda.filters.local import Level
from hpcda.filters.problems import Cap
from hpcda.filters.weight_interpolation import lattice
from hpcda.geometry.localization import Tile
from hpcda.geometry.metrics import AlongRing
from hpcda.geometry.regional import RegionalGrid
from hpcda.observations.table import Observations
from hpcda.parallel.simulated import simulate

PLATFORMS = ("aircraft", "sonde")
CHEAPER = {
    "stride": {"weight_stride": 3},
    "cap": {"max_observations": 2},
    "single": {"precision": "single"},
    "all": {"weight_stride": 2, "max_observations": 3, "precision": "single"},
}


def case(layout, size=7, count=500):
    observations = random_observations(layout, count)
    platform = np.random.default_rng(2).choice(PLATFORMS, count)
    return random_members(layout, size), replace(observations, platform=platform)


def analysed(layout, members, observations, reach, world=None, inflation=1.1, **settings):
    filter = built(Letkf(**settings), layout, reach, len(members), world, platforms=PLATFORMS)
    return analyse(filter, layout, members, observations, inflation)


def plain_transform(window, weights, inflation=1.1):
    predicted, value, variance, *_ = plain.ingredients(window)
    k, y = len(predicted), predicted - predicted.mean(0)
    if not weights.any():
        return np.eye(k)
    c = y * (weights / variance)
    values, vectors = np.linalg.eigh((k - 1) / inflation * np.eye(k) + c @ y.T)
    mean = vectors @ (vectors.T @ (c @ (value - predicted.mean(0))) / values)
    return mean[:, None] + np.sqrt(k - 1) * (vectors / np.sqrt(values)) @ vectors.T


def plain_weights(layout, window, column, level, horizontal, vertical):
    *_, position, height = plain.ingredients(window)
    distance = plain.distance(layout.grid, layout.grid.positions[column], position)
    return plain.taper("gaspari-cohn", distance, horizontal) * plain.taper(
        "gaspari-cohn", np.abs(height - level), vertical
    )


def plain_analysis(layout, members, transform_at):
    analysis = members.copy()
    for column in range(layout.columns):
        for level in np.unique(layout.height):
            x = members[:, layout.height == level, column]
            update = (x - x.mean(0)).T @ transform_at(column, level)
            analysis[:, layout.height == level, column] = x.mean(0) + update.T
    return analysis


@pytest.mark.parametrize("stride", [2, 5, 40])
def test_interpolated_weights_agree_with_the_plain_method(stride):
    """Five divides neither side of the grid, and some reference points have no observations."""
    layout = globe(16)
    (rows, width), (members, observations) = layout.grid.shape, case(layout, count=60)
    reach = localization(layout, 900.0, 0.3)
    analysis, window = analysed(layout, members, observations, reach, weight_stride=stride)
    lines = sorted({*range(0, rows, stride), rows - 1}), [*range(0, width, stride), width]

    def interpolated(column, level):
        shares = (
            {line: np.interp(at, axis, np.equal(axis, line)) for line in axis}
            for at, axis in zip(divmod(column, width), lines, strict=True)
        )
        north, east = ({line: s for line, s in share.items() if s} for share in shares)
        return sum(
            y
            * x
            * plain_transform(
                window, plain_weights(layout, window, r * width + c % width, level, 900.0, 0.3)
            )
            for r, y in north.items()
            for c, x in east.items()
        )

    assert_close(analysis, plain_analysis(layout, members, interpolated), members)


def test_without_localisation_interpolated_weights_are_exact():
    layout = ring(23)
    members, observations = case(layout, 9, 30)
    exact, strided = (
        analysed(layout, members, observations, localization(layout), weight_stride=stride)[0]
        for stride in (1, 4)
    )
    assert_close(strided, exact, members)


def test_a_point_whose_reference_points_have_no_observations_keeps_its_bits():
    layout = ring(40)
    members = random_members(layout, 6)
    observation = Observations.of([[8]], variable="x", value=1, error=1)
    reach = localization(layout, 1.0, taper="cutoff")
    analysis, _ = analysed(layout, members, observation, reach, weight_stride=4)
    assert np.flatnonzero((analysis != members).any(axis=(0, 1))).tolist() == [*range(5, 12)]


def test_the_edges_of_a_region_belong_to_the_lattice():
    grid = RegionalGrid(np.arange(6.0), np.arange(8.0))
    corners, weights = lattice(grid, np.arange(48), 4)
    assert np.unique(corners).tolist() == [r * 8 + c for r in (0, 4, 5) for c in (0, 4, 7)]
    np.testing.assert_allclose(
        (grid.positions[corners] * weights[..., None]).sum(1), grid.positions
    )


@pytest.mark.parametrize("most", [1, 3])
def test_a_cap_keeps_the_heaviest_of_each_platform_and_variable(most):
    layout = globe()
    members, observations = case(layout)
    reach = localization(layout, 2000.0, 0.3)
    analysis, window = analysed(layout, members, observations, reach, max_observations=most)
    used = window.observations[window.used]
    kinds = np.char.add(used.platform, used.variable)

    def capped(column, level):
        weights = plain_weights(layout, window, column, level, 2000.0, 0.3)
        for kind in np.unique(kinds):
            rows = np.flatnonzero(kinds == kind)
            weights[rows[np.argsort(-weights[rows], kind="stable")[most:]]] = 0
        return plain_transform(window, weights)

    assert_close(analysis, plain_analysis(layout, members, capped), members)


def test_a_cap_above_the_local_count_changes_no_bit():
    layout = globe()
    members, observations = case(layout)
    reach = localization(layout, 1500.0, 0.3)
    free, capped = (
        analysed(layout, members, observations, reach, max_observations=most)[0]
        for most in (0, 500)
    )
    assert free.tobytes() == capped.tobytes()


def test_on_a_fully_observed_ring_a_cap_is_a_patch():
    layout, sites = ring(30), np.arange(30)
    members = random_members(layout, 8)
    observations = Observations.of(sites[:, None], variable="x", value=np.sin(sites), error=1.0)
    reach = localization(layout, 3.0)
    capped = analysed(layout, members, observations, reach, max_observations=7)[0]
    patch = analysed(layout, members, observations, replace(reach, metric=AlongRing(30, 3)))[0]
    assert_close(capped, patch, members)


@pytest.mark.parametrize("name", CHEAPER)
def test_the_bits_are_the_same_on_any_ranks(name):
    layout = globe(24)
    members, observations = case(layout)
    reach = localization(layout, 600.0, 0.3)
    heights = len(reach.vertical.groups)
    field = np.random.default_rng(3).uniform(1, 1.5, (heights, layout.columns))

    def job(world):
        filter = built(Letkf(**CHEAPER[name]), layout, reach, 7, world, platforms=PLATFORMS)
        inflation = field[:, filter.context.band.columns]
        return analyse(filter, layout, members, observations, inflation)[0].tobytes()

    assert len({result for ranks in (1, 3, 11) for result in simulate(ranks, job)}) == 1


@pytest.mark.parametrize("name", CHEAPER)
def test_the_bits_are_the_same_in_pieces(name, monkeypatch):
    layout = globe(24)
    members, observations = case(layout)
    reach = localization(layout, 600.0, 0.3)
    filter = built(Letkf(**CHEAPER[name]), layout, reach, 7, platforms=PLATFORMS)
    background, window = compare(filter, layout, members, observations)
    whole = filter.analyse(background, window).members
    monkeypatch.setattr(weight_interpolation, "ENTRIES", 1)
    pieces = [slice(start, start + 37) for start in range(0, layout.columns, 37)]
    analyse_piece = filter.in_pieces(window)
    parts = [analyse_piece(Ensemble(members[..., piece]), piece).members for piece in pieces]
    assert np.concatenate(parts, axis=2).tobytes() == whole.tobytes()


@pytest.mark.parametrize(
    ("kinds", "most", "values"), [(1, 1, 1), (3, 4, 3), (70, 2, 50), (2, 9, 999)]
)
def test_the_choice_is_that_of_a_stable_sort_however_many_weights_are_equal(kinds, most, values):
    random, sites, lanes = np.random.default_rng(values), 120, 4
    site_start = np.r_[0, np.cumsum(random.integers(0, 6, sites))]
    count, site_of = site_start[-1], np.repeat(np.arange(sites), np.diff(site_start))
    kind, taper = random.integers(kinds, size=count), random.integers(1, values + 1, count) / values
    weights = random.integers(values + 1, size=(2 * sites, lanes)) / values
    tile = Tile(None, np.array([0, sites, 2 * sites]), np.tile(np.arange(sites), 2), weights)
    level = Cap.prepared(Level(None, None, np.arange(count), np.ones(count), site_start), taper)
    start, chosen, kept = keep_heaviest(tile, level, kind, kinds, most)
    for group, lane in np.ndindex(2, lanes):
        found, own = np.zeros(count), weights[group * sites + site_of, lane]
        for c in range(start[group], start[group + 1]):
            found[level.active[slice(*level.site_start[chosen[c] :][:2])]] += kept[c, lane]
        order = np.argsort(-own * taper, kind="stable")
        best = np.concatenate([order[kind[order] == each][:most] for each in range(kinds)])
        assert (found == own * np.isin(np.arange(count), best)).all()
