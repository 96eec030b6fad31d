"""The identities of the smoother, running in place, the incremental update and the parameters."""

from dataclasses import dataclass
from datetime import timedelta

import linear_models
import numpy as np
import pytest
from linear_models import SITES, M, N, Turning
from numpy.testing import assert_allclose
from support import TIME, TINY, built, compare, random_observations, ring

import hpcda
from hpcda.diagnostics import errors as errors_of
from hpcda.filters.letkf import Letkf
from hpcda.models.speedy import Speedy
from hpcda.schemes.base import Scheme
from hpcda.schemes.through_time.parameters import Unknown
from hpcda.schemes.through_time.weights import smoothed

EXACT = {"localization.horizontal": np.inf, "inflation.multiplicative": 1.0, "ensemble.size": 7}
WINDOW = timedelta(hours=6)


def run(folder, model="Forced", **settings):
    chosen = {"model.name": f"linear_models:{model}", "cycles": 6, "output.members": True}
    return hpcda.run("lorenz96", folder, **(EXACT | chosen | settings))


def members(dataset):
    return dataset.x_members.values


def observed(result):
    rows = result.departures.to_dataframe().sort_values(["analysis_time", "site"])
    return rows["value"].to_numpy().reshape(-1, SITES)


def kalman(mean, covariance, values, step, rho=1.0):
    """The backgrounds and analyses, each as (mean, covariance). The first SITES are observed."""
    backgrounds, analyses = [], []
    for y in values:
        covariance = rho * covariance
        backgrounds.append((mean, covariance))
        gain = covariance[:, :SITES] @ np.linalg.inv(covariance[:SITES, :SITES] + np.eye(SITES))
        mean, covariance = mean + gain @ (y - mean[:SITES]), covariance - gain @ covariance[:SITES]
        analyses.append((mean, covariance))
        mean, covariance = step @ mean, step @ covariance @ step.T
    return backgrounds, analyses


@pytest.mark.parametrize("name", ["letkf", "ensrf"])
@pytest.mark.parametrize(("lag", "rho"), [(1, 1.0), (3, 1.0), (3, 1.2), (9, 1.2)])
def test_the_smoother_is_that_of_rauch_tung_and_striebel(tmp_path, name, lag, rho):
    chosen = {"filter": {"name": name, "smoother_lag": lag}, "inflation.multiplicative": rho}
    result = run(tmp_path, **chosen)
    first = members(result.background)[0]
    backgrounds, analyses = kalman(first.mean(axis=0), np.cov(first.T), observed(result), M, rho)
    assert (result.smoothed.time == result.analysis.time).all()
    for time, found in enumerate(members(result.smoothed)):
        last = min(time + lag, len(analyses) - 1)
        mean, covariance = analyses[last]
        for now in reversed(range(time, last)):
            (filtered, p), (forecast, q) = analyses[now], backgrounds[now + 1]
            gain = p @ M.T @ np.linalg.inv(q)
            mean = filtered + gain @ (mean - forecast)
            covariance = p + gain @ (covariance - q) @ gain.T
        assert_allclose(found.mean(axis=0), mean, atol=1e-10)
        if rho == 1:
            assert_allclose(np.cov(found.T), covariance, atol=1e-10)
    errors = result.scores.query("stage == 'smoothed'").rmse
    assert errors_of(result, "smoothed").x.equals(result.smoothed.x - result.truth.x)
    assert_allclose(errors, np.sqrt(np.square(result.smoothed.x - result.truth.x).mean("site")))


def test_the_smoother_changes_no_analysis(tmp_path):
    plain = hpcda.run("speedy", tmp_path / "a", cycles=3, **TINY)
    smooth = hpcda.run("speedy", tmp_path / "b", cycles=3, filter={"smoother_lag": 2}, **TINY)
    assert smooth.analysis.equals(plain.analysis)
    assert set(smooth.smoothed) == set(plain.analysis)
    assert (smooth.smoothed.T_spread[0] < plain.analysis.T_spread[0]).mean() > 0.9


@pytest.mark.parametrize("passes", [2, 4])
def test_passes_count_the_observations_so_many_times(tmp_path, passes):
    again = run(tmp_path / "a", filter={"iterations": passes, "iteration_gain": 0.0})
    once = run(tmp_path / "b", observations={"assumed_error_factor": passes**-0.5})
    assert (again.estimates.value == passes).all()
    assert_allclose(members(again.analysis), members(once.analysis), atol=1e-10)
    assert_allclose(members(again.background), members(once.background), atol=1e-10)


def test_passes_end_with_their_gain_or_their_cycles(tmp_path):
    never = run(tmp_path / "a", filter={"iterations": 3, "iteration_gain": 1.0})
    assert never.analysis.equals(run(tmp_path / "b").analysis)
    two = run(
        tmp_path / "c", filter={"iterations": 3, "iteration_gain": 0.0, "iteration_cycles": 2}
    )
    assert two.estimates.value.tolist() == [3, 3, 1, 1, 1, 1]


@dataclass
class Counting(Scheme):
    count: int = 0

    def after_analysis(self, background, analysis, window):
        self.count += 1
        return analysis

    def estimates(self):
        return [hpcda.Estimate("count", self.count)]

    def state(self):
        return {"count": self.count}

    def restore(self, state):
        self.count = int(state["count"])


def test_a_scheme_learns_once_from_a_window(tmp_path):
    result = run(tmp_path, filter={"iterations": 3, "iteration_gain": 0.0}, schemes=[Counting()])
    assert result.estimates.query("name == 'count'").value.tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("angle", [0.0, 0.3, np.pi / 3])
def test_a_gradual_increment_is_damped_by_its_frequency(angle):
    increment = np.tile([0.5, 0, 0, 0], (2, 1, 1, 1))
    end = Turning(angle).pushed(0 * increment[0], TIME, TIME + WINDOW, increment)
    expected = abs(np.sin(3 * angle) / (6 * np.sin(angle / 2))) if angle else 1
    assert np.linalg.norm(end) == pytest.approx(expected, abs=1e-12)


def test_increments_of_their_own_times_end_on_the_analysis(tmp_path):
    whole, gradual = {"four_dimensional": True}, {"incremental": True}
    sudden = members(run(tmp_path / "a", "Moving", filter=whole).analysis)
    assert_allclose(members(run(tmp_path / "b", "Moving", filter=whole | gradual).analysis), sudden)
    assert not np.allclose(members(run(tmp_path / "c", "Moving", filter=gradual).analysis), sudden)


def test_speedy_takes_the_whole_increment():
    """Mass is conserved. Added to the newest level of the leapfrog alone, half would arrive."""
    model = Speedy(10)
    state, area = model.at_rest()[None], model.layout.grid.area
    free = model.forecast(state, TIME, TIME + WINDOW)
    increment = np.zeros((1, *state.shape))
    assert (model.pushed(state, TIME, TIME + WINDOW, increment) == free).all()
    increment[..., -1, :] = 1e-3 * state[:, -1]
    for shares in ([1], [1, 0], [0, 1], [0.1, 0.2, 0.3, 0.2, 0.1, 0.1]):
        pushes = np.array([share * increment[0] for share in shares])
        gained = (model.pushed(state, TIME, TIME + WINDOW, pushes) - free)[0, -1] @ area
        # Where the tendency jumps, the Robert filter moves a twentieth of a step's 2/9.
        assert gained == pytest.approx(increment[0, 0, -1] @ area, rel=0.02)


@pytest.mark.parametrize(
    "chosen", [{"incremental": True}, {"iterations": 3, "iteration_gain": 0.0}]
)
def test_a_model_that_goes_back_takes_up_its_state_of_then(tmp_path, chosen):
    chosen = {"filter": chosen | {"four_dimensional": True}}
    clocked = run(tmp_path / "a", "Clocked", **chosen)
    assert clocked.analysis.equals(run(tmp_path / "b", "Moving", **chosen).analysis)


def test_parameters_follow_the_augmented_kalman_filter(tmp_path):
    estimation = {"parameters": {"theta": {"start": 0.5, "spread": 0.7}}, "floor": 0.0}
    estimation["patience"] = 0.0
    result = run(tmp_path, estimation=estimation)
    drawn = np.array(linear_models.ASKED[-6 * 7 :][:7])
    assert (drawn.mean(), drawn.std(ddof=1)) == pytest.approx((0.5, 0.7))
    first = np.c_[members(result.background)[0], drawn]
    step = np.block([[M, N[:, None]], [np.zeros(SITES), 1]])
    _, analyses = kalman(first.mean(axis=0), np.cov(first.T), observed(result), step)
    found = result.estimates.pivot(index="time", columns="name", values="value")
    assert_allclose(np.c_[result.analysis.x, found.theta], [a for a, _ in analyses], atol=1e-10)
    assert_allclose(found.theta_spread**2, [p[-1, -1] for _, p in analyses], atol=1e-10)
    assert_allclose(result.truth.x[1], M @ result.truth.x[0].values)  # its θ stays 0


def test_the_spread_of_a_parameter_falls_slowly_to_its_floor(tmp_path):
    estimation = {"parameters": {"theta": {"start": 0.5, "spread": 2.0}}, "floor": 0.8}
    result = run(tmp_path, "Remembering", estimation=estimation)
    expected = 2 * np.maximum(0.8, (1 + np.arange(1, 7) / 10) ** -0.5)
    assert_allclose(result.estimates.query("name == 'theta_spread'").value, expected)


def test_what_no_observation_sees_is_left():
    layout, random = ring(), np.random.default_rng(0)
    filter = built(Letkf(), layout, members=8)
    states = random.standard_normal((8, *layout.shape))
    _, window = compare(filter, layout, states, random_observations(layout, 3))
    seen = np.c_[np.ones(8), window.prediction.perturbations]
    unseen = np.linalg.svd(seen)[0][:, -1]
    fields = hpcda.Ensemble(np.tile(np.c_[unseen, seen[:, 1]][..., None], layout.columns))
    context = built(Scheme(), layout, members=8, filter=filter).context
    after = smoothed(context, fields, [window], np.zeros(2, int))[0].members
    assert_allclose(after[:, 0], fields.members[:, 0], atol=1e-12)
    assert not np.allclose(after[:, 1], fields.members[:, 1])


@pytest.mark.parametrize("bounds", [(0, np.inf), (-np.inf, 3), (0, 3), (-np.inf, np.inf)])
def test_a_bounded_parameter_starts_with_its_spread(bounds):
    low, below, start, above, high = Unknown(1, 0.2, *bounds).value(
        np.array([-50, -1e-6, 0, 1e-6, 50])
    )
    assert (start, (above - below) / 2e-6) == pytest.approx((1, 0.2))
    assert bounds[0] < low < high < bounds[1]


def test_forecasts_take_the_estimated_parameter(tmp_path):
    from hpcda.cli import main

    result = run(tmp_path, estimation={"parameters": {"theta": {"start": 5.0, "spread": 0.01}}})
    linear_models.ASKED.clear()
    assert not main(["forecast", str(tmp_path), "--days", "0.25"])
    estimated = result.estimates.query("name == 'theta'").value.to_numpy()
    assert linear_models.ASKED
    assert np.isclose(np.array(linear_models.ASKED)[:, None], estimated).any(axis=1).all()


@pytest.mark.parametrize(
    ("model", "settings", "words"),
    [
        ("Moving", {"estimation.parameters.a": {"start": 1, "spread": 1}}, "with_parameters"),
        ("Forced", {"estimation.parameters.theta.start": 1}, "both a start and a spread"),
        ("Forced", {"estimation.parameters.theta.strat": 1}, "start"),
        ("Forced", {"estimation.parameters.theta": {"start": 1, "spread": 0}}, "above 0"),
        (
            "Forced",
            {"filter": {"name": "lekf", "smoother_lag": 1}, "inflation.enhanced": True},
            "needs the weights",
        ),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, model, settings, words):
    with pytest.raises(hpcda.InputError, match=words):
        run(tmp_path, model, **settings)


class Steering(Scheme):
    def through_window(self, passage):
        return passage.analysed()


def test_a_single_analysis_refuses_a_scheme_that_steers():
    rows = {"site": [0], "variable": ["x"], "value": [1.0], "error": [1.0]}
    with pytest.raises(hpcda.InputError, match="through_window would be ignored"):
        hpcda.analyse(np.eye(12)[:3, None], rows, layout=ring(), schemes=[Steering()])
