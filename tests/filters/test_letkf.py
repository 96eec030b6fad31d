from dataclasses import replace

import numpy as np
import plain
import pytest
from scipy.linalg import hadamard
from support import (
    analyse,
    assert_close,
    built,
    globe,
    localization,
    random_members,
    random_observations,
    ring,
)

from hpcda._compiled.letkf import LaneSolver
from hpcda._compiled.letkf_lapack import LapackSolver
from hpcda.ensemble import Ensemble
from hpcda.filters.letkf import Letkf
from hpcda.filters.local import Neighborhood
from hpcda.observations.table import Observations

SOLVERS = {
    "chosen": lambda size: None,
    "lanes": lambda size: LaneSolver(size).analyse,
    "lapack": lambda size: LapackSolver(size).analyse,
    "textbook": lambda size: LapackSolver(size, textbook=True).analyse,
}


def solving(solver, layout, reach, size):
    filter = built(Letkf(), layout, reach, size)
    filter.solve = SOLVERS[solver](size) or filter.solve
    return filter


def check(
    layout, members, observations, solver="chosen", taper="gaspari-cohn", inflation=1.1, **lengths
):
    size = len(members)
    filter = solving(solver, layout, localization(layout, taper=taper, **lengths), size)
    analysis, window = analyse(filter, layout, members, observations, inflation)
    expected = plain.letkf(layout, members, window, taper, inflation=inflation, **lengths)
    assert_close(analysis, expected, members)
    return analysis


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("count", [0, 1, 6, 700])
@pytest.mark.parametrize("size", [2, 3, 4, 5, 7, 10, 21, 40, 65, 100, 200])
def test_agrees_with_the_plain_filter_for_any_size(size, count, solver):
    layout = ring(11)
    check(
        layout,
        random_members(layout, size),
        random_observations(layout, count),
        solver,
        horizontal=1.2,
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("vertical", [0.25, np.inf])
@pytest.mark.parametrize("taper", ["gaspari-cohn", "gaussian", "cutoff"])
def test_agrees_with_the_plain_filter_on_the_globe(taper, vertical, solver):
    """Without a vertical taper there are more rows than members, which has a route of its own."""
    layout = globe()
    members, observations = random_members(layout, 9), random_observations(layout, 600)
    check(layout, members, observations, solver, taper, horizontal=1800.0, vertical=vertical)


def test_more_sites_than_the_cache_of_their_matrices_holds():
    layout = ring(400)
    check(
        layout,
        random_members(layout, 120),
        random_observations(layout, 2500),
        "lanes",
        horizontal=12.0,
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("size", [4, 16, 64])
def test_repeated_eigenvalues(size, solver):
    """Orthogonal perturbations of one size, all observed alike, make A a multiple of I."""
    layout = ring(size)
    members = hadamard(size).astype(float)[:, None, :]
    sites = np.arange(size)[:, None]
    observations = Observations.of(sites, variable="x", value=np.sin(sites[:, 0]), error=2.0)
    check(layout, members, observations, solver)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_ensemble_without_spread_stays_as_it_is(solver):
    layout = globe()
    members = np.repeat(random_members(layout, 1), 7, axis=0)
    filter = solving(solver, layout, localization(layout, 2000.0, 0.3), 7)
    assert np.array_equal(
        analyse(filter, layout, members, random_observations(layout, 200), 1.3)[0], members
    )


@pytest.mark.parametrize("size", [3, 12, 50])
def test_without_localisation_it_is_the_kalman_filter(size):
    layout = ring(10)
    members, observations = random_members(layout, size), random_observations(layout, 14)
    analysis, _ = analyse(
        built(Letkf(), layout, localization(layout), size), layout, members, observations, 1.2
    )
    mean, covariance = plain.kalman(members, observations, 1.2)
    np.testing.assert_allclose(analysis[:, 0].mean(0), mean, rtol=0, atol=1e-12)
    np.testing.assert_allclose(np.cov(analysis[:, 0].T), covariance, rtol=0, atol=1e-12)


@pytest.mark.parametrize("position", [(90, 0), (-90, 123), (0, 359.9), (10, 180), (88, 45)])
def test_one_observation_reaches_its_radius_and_no_further(position):
    """Over a pole and over the meridian where longitudes start again, too."""
    layout = globe(48)
    members = random_members(layout, 5)
    observation = Observations.of([position], variable="T", pressure=600, value=275, error=1)
    filter = built(Letkf(), layout, localization(layout, 500.0, 0.15), 5)
    changed = (analyse(filter, layout, members, observation, 1.5)[0] != members).any(axis=0)
    near = plain.distance(layout.grid, position, layout.grid.positions) < 2 * np.sqrt(10 / 3) * 500
    level = np.abs(layout.height - np.log(0.6)) < 2 * np.sqrt(10 / 3) * 0.15
    assert near.sum() > 8
    assert 0 < level.sum() < len(level)
    assert np.array_equal(changed, np.outer(level, near))


def test_a_cutoff_includes_its_radius():
    layout = ring(20)
    members = random_members(layout, 4)
    observation = Observations.of([[1]], variable="x", value=1, error=1)
    analysis, _ = analyse(
        built(Letkf(), layout, localization(layout, 3, taper="cutoff"), 4),
        layout,
        members,
        observation,
    )
    assert np.flatnonzero((analysis != members).any(axis=(0, 1))).tolist() == [
        0,
        1,
        2,
        3,
        4,
        18,
        19,
    ]


def test_a_points_bits_do_not_depend_on_the_points_that_share_its_vector():
    layout = ring(37)
    members, observations = random_members(layout, 13), random_observations(layout, 60)
    results = []
    for seed in range(4):
        filter = built(Letkf(), layout, localization(layout, 1.0), 13)
        _, window = analyse(filter, layout, members, observations)
        near = Neighborhood.of_band(filter.localization, window.network)
        near.order = np.random.default_rng(seed).permutation(37)
        near._tiles.items = None
        results.append(filter.analyse(Ensemble(members), window).members.tobytes())
    assert len(set(results)) == 1


def test_a_tiny_error_pins_the_analysis_to_the_observation():
    layout = ring(10)
    members, observations = random_members(layout, 8), random_observations(layout, 1)
    observations = replace(observations, error=np.array([1e-6]))
    analysis, _ = analyse(
        built(Letkf(), layout, localization(layout, 2.0), 8), layout, members, observations
    )
    site = int(observations.position[0, 0])
    there = analysis[:, 0, site]
    assert there.mean() == pytest.approx(observations.value[0], abs=1e-8)
    # No error counts as less than 10⁻⁵ of the spread.
    assert there.std() == pytest.approx(1e-5 * members[:, 0, site].std(), rel=1e-3)
    assert np.abs(analysis).max() < 10
