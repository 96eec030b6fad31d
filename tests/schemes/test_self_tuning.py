from dataclasses import replace

import numpy as np
import plain
import pytest
from support import built, compare, globe, localization, random_members, random_observations, ring

import hpcda
from hpcda.filters.base import Filter
from hpcda.io.logbook import as_cell
from hpcda.observations.window import Outcome
from hpcda.schemes.base import learn_from
from hpcda.schemes.inflation.adaptive import FromIncrements, FromInnovations
from hpcda.schemes.inflation.local import LocalInflation
from hpcda.schemes.inflation.seeding import StochasticSeeding
from hpcda.schemes.observation_errors import EstimateErrors
from hpcda.schemes.smoothing import Smoothed


def test_the_smoothers_gain_settles_at_the_papers_value():
    estimate = Smoothed(0.0)
    for _ in range(500):
        estimate.update(0, 40, 1.03)
    estimate.update(1, 40, 1.03)
    assert estimate.value == pytest.approx(1 - 1 / 1.03)


def test_omb2_finds_how_much_too_small_the_spread_is():
    layout, random = ring(20_000), np.random.default_rng(5)
    observations = random_observations(layout, 20_000)
    truth = np.sqrt(3) * random.standard_normal(len(observations))
    observations = replace(
        observations, value=truth + observations.error * random.standard_normal(len(truth))
    )
    members = random_members(layout, 10)
    _, window = compare(built(Filter(), layout), layout, members - members.mean(0), observations)
    scheme = built(FromInnovations(1.0, 0, np.inf), layout)
    scheme.factor = Smoothed(1.0, variance=1e9)
    assert scheme.inflation(window) == pytest.approx(3, rel=0.05)


def test_local_inflation_follows_miyoshis_formulas_and_leaves_unobserved_points_alone():
    layout = globe()
    observations = random_observations(layout, 25)
    _, window = compare(built(Filter(), layout), layout, random_members(layout, 6), observations)
    scheme = built(LocalInflation(1.1, 0, 9, 0.2), layout, localization(layout, 800.0, 0.2))
    scheme.inflation(window)
    expected = np.full(layout.shape, 1.1)
    for slot, column in np.ndindex(layout.shape):
        w = plain.taper(
            "gaspari-cohn",
            plain.distance(layout.grid, layout.grid.positions[column], observations.position),
            800.0,
        )
        w = w * plain.taper("gaspari-cohn", abs(window.height - layout.height[slot]), 0.2)
        if (p := w.sum()) > 0:
            s, d = (
                w @ (x / observations.error) ** 2
                for x in (window.prediction.spread, window.innovation)
            )
            expected[slot, column] += (
                0.04 / (0.04 + 2 / p * ((1.1 * s + p) / s) ** 2) * ((d - p) / s - 1.1)
            )
    assert 0.1 < (expected == 1.1).mean() < 0.9
    np.testing.assert_allclose(scheme.fields()["inflation"], expected, atol=1e-12)


@pytest.mark.parametrize("count", [0, 1])
def test_a_window_with_next_to_nothing_does_no_harm(count):
    """The one observation agrees with the mean, which makes the raw estimates negative or zero."""
    layout = ring()
    background, window = compare(
        built(Filter(), layout),
        layout,
        random_members(layout, 5),
        random_observations(layout, count),
    )
    window = replace(
        window, observations=replace(window.observations, value=window.prediction.mean)
    )
    outcome = Outcome(window, window.prediction, window, background, window.prediction)
    for kind in (FromInnovations, FromIncrements):
        scheme = built(kind(1.1, 1.0, 10.0, 1.03), layout)
        scheme.inflation(window)
        learn_from(outcome, [scheme])
        assert scheme.factor.value == pytest.approx(1.1, abs=0.005)
    errors = built(EstimateErrors(True, 1.0, 1.03), layout)
    learn_from(outcome, [errors])
    np.testing.assert_allclose(errors.error_factor(window), 1, rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["omb2", "amb-omb"])
@pytest.mark.parametrize("factor", [0.5, 2.0])
def test_table_three_of_li_et_al_holds_from_the_plain_preset(tmp_path, method, factor):
    settings = {
        "ensemble.size": 10,
        "localization": {"taper": "cutoff", "horizontal": 6},
        "inflation.adaptive": method,
        "observations": {"assumed_error_factor": factor, "estimate_errors": True},
        "output": {"fields": False, "departures": False},
    }
    runs = [
        hpcda.run("lorenz96", tmp_path / str(seed), cycles=2000, seed=seed, **settings)
        for seed in range(3)
    ]
    assert (
        np.median([run.scores.query("stage == 'analysis'").rmse[1000:].mean() for run in runs])
        <= 0.225
    )
    variances = [
        (run.estimates.query("name == 'observation_error'").value[1000:] ** 2).mean()
        for run in runs
    ]
    assert np.median(variances) == pytest.approx(1, abs=0.06)


def test_seeding_keeps_the_mean_and_adds_its_stated_spread():
    layout = globe(48)
    members = np.repeat(random_members(layout, 1), 10, axis=0)
    background, window = compare(
        built(Filter(), layout), layout, members, random_observations(layout, 1)
    )
    seeded = built(StochasticSeeding(0.01), layout).after_analysis(background, background, window)
    np.testing.assert_allclose(seeded.mean, background.mean, rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(
        np.sqrt((seeded.spread**2).mean(1)), 0.01 * layout.typical_error, rtol=0.03
    )


def test_a_platforms_name_cannot_become_a_formula():
    assert [as_cell(text) for text in ("sonde", "=1+1", 'a,"b"', "")] == [
        "sonde",
        "'=1+1",
        '"a,""b"""',
        "",
    ]
