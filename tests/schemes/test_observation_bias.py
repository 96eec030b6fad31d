"""The correction of the observations' biases."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from support import TIME, built, random_members, ring

import hpcda
from hpcda.analysis import Analysis
from hpcda.calendars import time_labelled
from hpcda.diagnostics import innovation_consistency
from hpcda.ensemble import Ensemble
from hpcda.filters.letkf import Letkf
from hpcda.observations.predictors import predictor
from hpcda.observations.selection import QualityControl
from hpcda.observations.sources import reports_of
from hpcda.observations.table import Observations
from hpcda.report import write_report
from hpcda.schemes.base import learn_from
from hpcda.schemes.observation_bias import CorrectBias
from hpcda.times import to_numpy

LAYOUT, RANDOM = ring(), np.random.default_rng(0)
MEMBERS, SITES = random_members(LAYOUT, 6), np.arange(8)
ANGLE = RANDOM.standard_normal(8)
ANGLE = (ANGLE - ANGLE.mean()) / ANGLE.std()


def table(angle=ANGLE, **columns):
    columns = {"platform": "a", "variable": "x", "value": 1 + ANGLE, "error": 0.7} | columns
    return Observations.of(SITES[:, None], extra={"angle": angle}, **columns)


def cycled(observations, predictors, cycles=1, quality=None, **options):
    """The same background and observations in each cycle."""
    filter = built(Letkf(), LAYOUT, members=6)
    scheme = CorrectBias({"a": predictors}, **options).within(filter.context)
    reports = reports_of(filter.context.band, LAYOUT, 1, TIME, observations)
    for _ in range(cycles):
        outcome = Analysis(filter, [scheme], quality or QualityControl())(
            Ensemble(MEMBERS), reports
        )
        learn_from(outcome, [scheme])
    return {(e.name, e.variable): e.value for e in scheme.estimates()}, outcome, scheme


def test_the_state_of_the_joint_analysis_gives_its_coefficients():
    """The Kalman analysis of (x, β) with the covariance diag(P, R/N) and the operator [H, F]."""
    f, h, y = np.c_[np.ones(8), ANGLE], np.eye(12)[SITES], table().value
    covariance = np.zeros((14, 14))
    covariance[:12, :12], covariance[12:, 12:] = np.cov(MEMBERS[:, 0].T), 0.49 / 5 * np.eye(2)
    joint, mean = np.c_[h, f], np.r_[MEMBERS[:, 0].mean(axis=0), 0, 0]
    gain = covariance @ joint.T @ np.linalg.inv(joint @ covariance @ joint.T + 0.49 * np.eye(8))
    analysis = mean + gain @ (y - joint @ mean)

    _, outcome, scheme = cycled(table(), ["constant", "angle"], memory=5)
    scheme.setup()
    learn_from(replace(outcome, fit=Ensemble(analysis[None, SITES])), [scheme])
    np.testing.assert_allclose([e.value for e in scheme.estimates()], analysis[12:], atol=1e-12)


def test_a_predictors_unit_and_origin_change_no_correction():
    plain, shifted = (
        cycled(table(angle), ["constant", "angle"], 3, memory=5)[1].window.bias_correction
        for angle in (ANGLE, 1e5 + 300 * ANGLE)
    )
    assert np.abs(plain).max() > 0.1
    np.testing.assert_allclose(shifted, plain, atol=1e-8)


def test_each_channel_moves_by_its_share_of_its_own_mean_residual():
    channel = np.array([1, 1, 1, 2, 2, 2, 2, 2])
    observations = table(channel=channel, platform=[*"aaaaaaab"])
    found, outcome, _ = cycled(observations, ["constant"], memory=5)
    residual = observations.value - outcome.fit.mean
    assert found == pytest.approx(
        {
            ("bias:constant", "x:1"): 3 / 8 * residual[:3].mean(),
            ("bias:constant", "x:2"): 4 / 9 * residual[3:7].mean(),
        }
    )


def test_a_station_learns_what_the_platform_leaves():
    observations = table(station=[*"ppqqqqq", ""])
    found, outcome, _ = cycled(observations, ["station", "constant"], memory=8, station_memory=2)
    residual = observations.value - outcome.fit.mean
    left = residual - residual.mean() / 2
    assert found == pytest.approx(
        {
            ("bias:constant", "x"): residual.mean() / 2,
            ("bias:station:p", "x"): 2 / 4 * left[:2].mean(),
            ("bias:station:q", "x"): 5 / 7 * left[2:7].mean(),
        }
    )


def test_predictors_that_cannot_be_told_apart_correct_as_one():
    twice, once = (
        cycled(table(np.full(8, 3.0)), names, 3, memory=5)[1].window.bias_correction
        for names in (["constant", "angle", "channel"], ["constant"])
    )
    np.testing.assert_allclose(twice, once, atol=1e-12)


def test_the_quality_control_sees_the_corrected_value():
    """All are 5 too high and one is 9, which passes only once the others have taught the bias."""
    observations = table(value=MEMBERS[:, 0, SITES].mean(axis=0) + 5 + 4 * (SITES == 0), error=1.3)
    quality = QualityControl(gross_error_limit=4)
    first, later = (cycled(observations, ["constant"], n, quality, memory=1)[1] for n in (1, 6))
    assert first.window.used.tolist() == [False] + [True] * 7
    assert later.window.used.all()


def test_a_passive_platform_is_monitored_and_a_passive_station_is_not():
    from hpcda.observations.screening import Passive

    observations = table(station="p")
    by_platform = QualityControl(passive=Passive(platforms=["a"]))
    found = cycled(observations, ["constant"], 1, by_platform, memory=8, monitored=["a"])[0]
    innovation = observations.value - MEMBERS[:, 0, SITES].mean(axis=0)
    assert found == pytest.approx({("bias:constant", "x"): innovation.mean() / 2})
    by_station = QualityControl(passive=Passive(stations=["p"]))
    assert cycled(observations, ["constant"], 1, by_station)[0] == {}


@pytest.mark.parametrize(
    ("time", "place", "degrees"),
    [
        (datetime(1989, 6, 21, 12, tzinfo=UTC), (60, 0), 90 - 60 + 23.44),
        (datetime(1989, 12, 21, 18, tzinfo=UTC), (-23.44, 270), 90),
        (datetime(1989, 3, 20, 6, tzinfo=UTC), (0, 0), 0),
        (time_labelled("360_day", 2300, 12, 20), (90, 0), -23.44),
    ],
)
def test_the_sun_stands_where_the_almanac_has_it(time, place, degrees):
    row = Observations.of(np.array([place]), time=to_numpy(time))
    assert predictor("solar_elevation", row, time, row.value, "") == pytest.approx(degrees, abs=0.5)


def test_the_built_in_predictors_and_powers():
    rows = Observations.of(np.array([[30, 0], [-10, 5]]), pressure=[250, np.nan])
    found = [predictor(name, rows, TIME, rows.value, "") for name in ("ln_p", "latitude^2")]
    np.testing.assert_allclose(found, [[-np.log(2), 0], [900, 100]])


def test_a_planted_bias_is_recovered_and_recorded(tmp_path):
    observing = {
        "platform_shares": {"satellite": 0.6},
        "planted_biases": [{"platform": "satellite", "constant": 2.0, "site": -0.1}],
        "bias_predictors": {"satellite": ["constant", "site"]},
        "bias_memory": 200,
    }
    run = hpcda.run("lorenz96", tmp_path, cycles=300, observations=observing)
    settled = run.estimates[100:].groupby(["name", "platform", "variable"]).value.mean()
    assert settled.to_dict() == pytest.approx(
        {("bias:constant", "satellite", "x"): 2, ("bias:site", "satellite", "x"): -0.1}, rel=0.1
    )
    rows = run.departures.to_dataframe()[-40:]
    constant, slope = run.estimates.value[-4:-2]  # the cycle before
    correction = (constant + slope * rows.site) * (rows.platform == "satellite")
    np.testing.assert_allclose(rows.bias_correction, correction, atol=1e-12)
    np.testing.assert_allclose(rows.assumed_value, rows.value - correction, atol=1e-12)
    assert innovation_consistency(run, "platform").ratio.max() < 1.2
    assert "Estimated bias of satellite" in write_report(run).read_text()


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["scan"], "simulated: there is no predictor 'scan'; these observations have .*site"),
        (["latitude"], "there is no predictor 'latitude'"),
        (["value"], "there is no predictor 'value'"),
        (["station^2"], "holds text, which has no power"),
        (["site", "site"], "should name each predictor once"),
        ([], "should name a predictor"),
    ],
)
def test_a_wrong_predictor_is_refused(tmp_path, names, message):
    with pytest.raises(hpcda.InputError, match=message):
        hpcda.run("lorenz96", tmp_path, observations__bias_predictors={"simulated": names})
    assert not list(tmp_path.iterdir())


def test_one_analysis_has_nothing_to_learn_from():
    report = {"site": 0, "variable": "x", "value": 2.0, "error": 1.0}
    with pytest.raises(hpcda.InputError, match=r"bias_predictors\.a would be ignored"):
        hpcda.analyse(MEMBERS, report, layout=LAYOUT, observations__bias_predictors={"a": "site"})
