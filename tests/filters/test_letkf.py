from dataclasses import replace
from functools import partial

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

from hpcda._compiled.letkf_lapack import LapackSolver
from hpcda.ensemble import Ensemble
from hpcda.filters.letkf import Letkf
from hpcda.filters.local import Neighborhood
from hpcda.filters.solvers import ACCURACY, local_solver, node_table
from hpcda.observations.table import Observations

ROUTES = {"lanes": {"few": 0}, "few": {"few": 1000}, "mixed": {"few": 9}}
SOLVERS = {
    "chosen": lambda size: None,
    **{name: partial(local_solver, **route) for name, route in ROUTES.items()},
    **{f"{n}-eigen": partial(local_solver, solver="eigen", **r) for n, r in ROUTES.items()},
    "textbook": lambda size: LapackSolver(size).analyse,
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


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("precision", ACCURACY)
def test_a_points_bits_do_not_depend_on_the_points_that_share_its_vector(precision, route):
    """The errors are such that neighbours differ in their nodes, precision and method."""
    layout = ring(37)
    members, observations = random_members(layout, 13), random_observations(layout, 60)
    observations = replace(observations, error=10 ** (-4 * np.linspace(0, 1, 60) ** 4))
    results = []
    for seed in range(4):
        filter = built(Letkf(), layout, localization(layout, 1.0), 13)
        filter.solve = local_solver(13, precision, **ROUTES[route])
        _, window = analyse(filter, layout, members, observations)
        near = Neighborhood.of_band(filter.localization, window.network)
        near.order = np.random.default_rng(seed).permutation(37)
        near._tiles.items = None
        results.append(filter.analyse(Ensemble(members), window).members.tobytes())
    assert len(set(results)) == 1


@pytest.mark.parametrize("precision", ACCURACY)
def test_each_rational_function_is_the_inverse_root_over_its_range(precision):
    for limit, count, nodes in zip(*node_table(precision), strict=True):
        x = np.geomspace(1, limit, 2000)
        shifts, weights = nodes[:count, 0] - 1, -nodes[:count, 0] * nodes[:count, 1]
        approximation = (weights / (x[:, None] + shifts)).sum(axis=1)
        assert np.abs(approximation * np.sqrt(x) - 1).max() < ACCURACY[precision][0]
        assert not nodes[count:, 1].any()


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("error", [1, 0.1, 1e-2, 1e-3, 1e-4])
def test_the_rational_function_agrees_with_the_eigenvalues_at_any_condition(error, route):
    """Either loses a few roundings of the condition number, which is about 10/error²."""
    layout = ring(11)
    members, observations = random_members(layout, 24), random_observations(layout, 30)
    observations = replace(observations, error=error * observations.error)
    results = [
        analyse(solving(name, layout, localization(layout, 1.2), 24), layout, members, observations)
        for name in (route, "textbook")
    ]
    assert_close(results[0][0], results[1][0], members, 1e-12 + 1e-14 / error**2)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("error", [30, 1, 0.03, 1e-3])
@pytest.mark.parametrize("vertical", [0.25, np.inf])
@pytest.mark.parametrize("size", [5, 20, 45])
def test_single_precision_agrees_to_a_small_part_of_the_increment(size, vertical, error, route):
    """Also where the increment is far smaller than the spread, and where double must take over."""
    layout = globe()
    members, observations = random_members(layout, size), random_observations(layout, 600)
    observations = replace(observations, error=error * observations.error)
    results = []
    for precision in ACCURACY:
        filter = built(Letkf(), layout, localization(layout, 1200.0, vertical), size)
        filter.solve = local_solver(size, precision, **ROUTES[route])
        results.append(analyse(filter, layout, members, observations)[0])
    double, single = results
    increment = np.abs(double - members).max(axis=(0, 2))
    assert (np.abs(single - double).max(axis=(0, 2)) <= 1e-4 * increment).all()
    assert error < 1 or not np.array_equal(single, double)


def test_an_innovation_beyond_single_precision_is_left_to_double():
    layout = ring(16)
    members, observations = random_members(layout, 8), random_observations(layout, 40)
    observations = replace(observations, value=np.r_[1e40, 1e40, observations.value[2:]])
    double, single = (
        analyse(built(filter, layout, localization(layout, 0.6), 8), layout, members, observations)[
            0
        ]
        for filter in (Letkf(), Letkf(precision="single"))
    )
    assert 0 < (np.abs(double) > 1e30).mean() < 0.5
    np.testing.assert_allclose(single, double, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("solver", [*ROUTES])
def test_the_increment_alone_is_that_of_the_analysis(solver):
    layout = globe()
    members, observations = random_members(layout, 7), random_observations(layout, 90)
    filter = solving(solver, layout, localization(layout, 700.0), 7)
    analysis, window = analyse(filter, layout, members, observations, 1.1)
    mean = members.mean(axis=0) + filter.mean_increment(Ensemble(members), window)
    assert_close(mean, analysis.mean(axis=0), members)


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
