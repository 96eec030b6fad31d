"""Observation impact. The identities hold for linear models, and go through whole runs."""

import shutil
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import mock_wrf
import numpy as np
import pandas as pd
import plain
import pytest
import support
from own_models import Drift

import hpcda
from hpcda import InputError, diagnostics
from hpcda.cli import main
from hpcda.forecasting import impact
from hpcda.forecasting.sensitivity.job import ImpactJob
from hpcda.forecasting.sensitivity.norm import weights_of
from hpcda.forecasting.sensitivity.request import Request
from hpcda.forecasting.sensitivity.upstream import moved, origins
from hpcda.io.by_time import StoredStates
from hpcda.models.external import Program
from hpcda.models.lorenz96 import Lorenz96
from hpcda.observations.table import Observations
from hpcda.operators import operator_for
from hpcda.parallel.simulated import simulate
from hpcda.report.impact import section
from hpcda.report.sampled_run import SampledRun

KEPT = {"output": {"members": True, "precision": "double"}, "cycles": 4, "ensemble.size": 6}
EVERYWHERE = {"localization.horizontal": np.inf}


@dataclass(frozen=True)
class Stretch(hpcda.Scheme):
    def after_analysis(self, background, analysis, window):
        return analysis.with_spread(1.3 * analysis.spread)


def linear_run(out, turning=False, **settings):
    model = {"name": "own_models:Linear", "options": {"turning": turning}, "spin_up_days": 0}
    return hpcda.run("lorenz96", out, model=model, **KEPT | settings)


def assert_adds_up(run, tolerance=1e-9):
    totals = run.impact_totals
    assert totals.actual.abs().min() > 1e-6
    np.testing.assert_allclose(totals.estimated, totals.actual, tolerance)


@pytest.mark.parametrize(
    "settings",
    [
        {"inflation.multiplicative": 1.3, "observations.network": "half"},
        {"inflation.rtpp": 0.6, "inflation.rtps": 0.4},
        {"schemes": [Stretch()]},
        {"observations": {"assumed_error_factor": 2.0, "estimate_errors": True}},
        {"observations": {"gross_error_limit": 1.0, "passive_stations": ["03"]}},
        {"model_error": {"name": "simplified-ddsm", "alpha": 0.3}},
        {"model_error": {"name": "ddsm", "alpha": 0.3}},
        {"observations": {"huber": 0.5, "bias_predictors": {"simulated": ["constant"]}}},
        {"filter.name": "ensrf"},
    ],
    ids=lambda settings: "-".join(settings),
)
def test_without_localisation_the_impacts_add_up_to_the_actual_change(tmp_path, settings):
    run = linear_run(tmp_path, **EVERYWHERE, **settings)
    for against in ("truth", "analyses"):
        found = impact(run, 12, against=against)
        assert len(run.impact_totals) == (4 if against == "truth" else 2)
        assert_adds_up(run)
    np.testing.assert_array_equal(found.impact != 0, found.qc == 0)
    np.testing.assert_allclose(
        found.impact.groupby(found.analysis_time).sum(), run.impact_totals.estimated
    )


def test_correlated_errors_count_as_the_filter_counted_them(tmp_path):
    model, chosen = (
        {"name": "own_models:Drift", "spin_up_days": 0},
        {"correlations": {"simulated": 2.0}},
    )
    settings = (
        KEPT | EVERYWHERE | {"localization.vertical": np.inf, "observations.errors.q": np.inf}
    )
    run = hpcda.run(None, tmp_path, model=model, observations=chosen, **settings)
    impact(run, 6)
    assert_adds_up(run, 1e-6)


def test_the_kalman_filter_has_no_localisation(tmp_path):
    model = {"name": "own_models:Linear", "spin_up_days": 0}
    run = hpcda.run(
        "lorenz96",
        tmp_path,
        model=model,
        cycles=3,
        output=KEPT["output"],
        filter={"name": "kalman"},
    )
    impact(run)
    assert_adds_up(run)


def test_a_taper_that_moves_with_the_ring_gives_each_impact_as_at_the_analysis(tmp_path):
    run = linear_run(tmp_path, turning=True, localization={"horizontal": 1.0})
    at_once, moving, fixed = (
        impact(run, **options).impact.values
        for options in ({"hours": 0}, {"hours": 6, "drift": 12}, {"hours": 6})
    )
    np.testing.assert_allclose(moving, at_once, atol=1e-12)
    assert np.abs(fixed - at_once).max() > 0.5 * np.abs(at_once).max()
    errors = [
        (diagnostics.errors(run, s).x ** 2).mean("site") / 2 for s in ("analysis", "background")
    ]
    impact(run, 0)
    np.testing.assert_allclose(run.impact_totals.actual, errors[0] - errors[1])


def test_each_impact_is_that_of_the_equation_with_the_runs_weights(tmp_path):
    """At the analysis time, on the globe, where a point keeps three reports of each platform."""
    lengths = {"horizontal": 3000, "vertical": 0.8, "by_platform": {"ship": 1500}}
    random, rows = np.random.default_rng(0), 30
    table = pd.DataFrame(
        {"lat": random.uniform(-60, 60, rows), "lon": random.uniform(0, 360, rows)}
    )
    table = table.assign(time="2000-01-01T06:00", platform=["ship", "sonde"] * 15, error=2.0)
    table = table.assign(
        variable="T", value=random.normal(250, 3, rows), pressure_hPa=random.uniform(300, 800, rows)
    )
    table.to_csv(tmp_path / "a.csv", index=False)
    settings = KEPT | {"cycles": 1, "localization": lengths | {"max_observations": 3}}
    model = {
        "name": "own_models:Drift",
        "spin_up_days": 0,
    }
    run = hpcda.run(
        None,
        tmp_path / "run",
        model=model,
        obs=tmp_path / "a.csv",
        inflation={"rtps": 0},
        **settings,
    )
    found = impact(run, 0, norm="scaled").to_dataframe()
    assert (found.qc == 0).all()

    layout = Drift().layout
    after, before = (
        StoredStates(run.files(s), layout, "_members") for s in ("analysis", "background")
    )
    after, before = (states.at(*states.files) for states in (after, before))
    places = found[["lat", "lon"]].to_numpy()
    operator = operator_for(
        layout, Observations.of(places, variable="T", pressure=found.pressure_hPa)
    )
    height = np.log(100 * found.pressure_hPa.values / operator.blend(before.mean(axis=0)[-1]))
    reaches = np.where(found.platform == "ship", 1500, 3000)
    weights = np.array([
        plain.taper("gaspari-cohn", np.abs(layout.height - z), 0.8)[:, None]
        * plain.taper("gaspari-cohn", plain.distance(None, at, layout.grid.positions), length)
        for at, z, length in zip(places, height, reaches, strict=True)
    ])  # fmt: skip
    for own in (found.platform.values == name for name in ("ship", "sonde")):
        weights[own] *= (-weights[own]).argsort(axis=0).argsort(axis=0) < 3
    x, y = after - after.mean(axis=0), operator(after) - operator(after).mean(axis=0)
    gradient = weights_of(layout, "scaled") * (before - after).mean(axis=0)
    expected = np.einsum("jsc,sc,kj,ksc->j", weights, gradient, y, x) / (5 * 2.0**2)
    np.testing.assert_allclose(found.impact, expected * (found.value - found.background), 1e-6)


def test_the_actual_change_is_that_of_the_runs_own_forecast(tmp_path):
    """The next background is the ensemble's forecast from the analysis."""
    run = hpcda.run("lorenz96", tmp_path, **KEPT)
    impact(run, against="analyses")
    model, day = Lorenz96(), datetime(2000, 1, 1, tzinfo=UTC)
    before = run.background.x_members.values[0][:, None]
    without = model.forecast(before, day, day + timedelta(hours=6)).mean(axis=0)[0]
    errors = np.array([run.background.x[1], without]) - run.analysis.x.values[1]
    assert run.impact_totals.actual[0] == pytest.approx(np.subtract(*(errors**2).mean(axis=1)) / 2)


def test_the_energy_of_uniform_errors():
    """½ (2² + 1004.5/280 + 287 × 280/10⁶) J/kg. 1 g/kg adds ½ × 2500²/(1004.5 × 280)."""
    layout = support.globe()
    squares = layout.by_slot({"u": 2, "v": 0, "T": 1, "q": 1e-3, "ps": 100})[:, None] ** 2
    dry, moist = ((weights_of(layout, norm) * squares).sum() for norm in ("dry", "moist"))
    assert (dry, moist - dry) == pytest.approx((3.8339, 11.111), 1e-4)
    assert weights_of(layout, "dry")[:3].sum(axis=1) == pytest.approx([0.225, 0.15, 0.125])


def test_the_taper_of_each_level_lies_upstream():
    degree = 6371e3 * np.pi / 180
    found = moved(np.array([[0.0, 5], [80, 10]]), degree * np.array([[-10, 0], [0, 20]]))
    np.testing.assert_allclose(found, [[0, 355], [80, 190]], atol=1e-9)
    layout, state = support.globe(), np.zeros(support.globe().shape)
    state[layout.slots["v"]][-1] = degree / 3600
    *aloft, (slots, positions) = origins(layout, state, timedelta(hours=4), 0.5, 0)
    assert np.flatnonzero(slots).tolist() == [2, 5, 8, 11, 12]  # the lowest level, and ps
    np.testing.assert_allclose(positions, layout.grid.positions - [2, 0], atol=1e-9)
    np.testing.assert_allclose(aloft[0][1], layout.grid.positions, atol=1e-9)


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    settings = KEPT | {"cycles": 5, "inflation.rtps": 0.5, "output": {"members": True}}
    return hpcda.run("lorenz96", tmp_path_factory.mktemp("ring"), **settings).path


def test_the_files_do_not_depend_on_ranks_or_stops(ring, tmp_path):
    whole, shared, stopped = (shutil.copytree(ring, tmp_path / name) for name in "abc")
    impact(whole, 12)
    assert (
        (whole / "impact.csv")
        .read_text()
        .startswith("analysis_time,estimated,actual\n2000-01-01T06")
    )
    simulate(3, lambda world: ImpactJob(world, shared, Request(12)).run())
    impact(stopped, 6)  # which is replaced
    with pytest.raises(hpcda.Stopped, match="after analysis 1/5"):
        impact(stopped, 12, time_limit=1e-9)
    (first,) = (stopped / "impact").iterdir()
    written = first.stat().st_ino
    (stopped / "impact/20000101T120000.nc").write_bytes(first.read_bytes()[:900])  # as by a crash
    impact(stopped, 12)
    assert first.stat().st_ino == written
    assert support.results(whole) == support.results(shared) == support.results(stopped)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hours": 7}, "multiple of the run's window, 6 h"),
        ({"hours": float("nan")}, "multiple of the run's window"),
        ({"hours": 48, "against": "analyses"}, "nothing after 2000-01-02T06:00:00Z to verify"),
        ({"norm": "moist"}, "it should be scaled"),
        ({"advection": 0.5}, "with the winds u and v"),
        ({"first": "2001-01-01"}, "there is no analysis"),
    ],
)
def test_a_bad_request_is_refused(ring, options, message):
    with pytest.raises(InputError, match=message):
        impact(ring, **options)
    assert not (ring / "impact").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"output": {}}, "Run it again with --set output.members=true"),
        ({"output": {"members": True, "departures": False}}, "output.departures=true"),
        ({"filter.name": "none"}, "needs the gain of an ensemble filter"),
        ({"inflation.rtpp": 1.0}, "inflation.rtpp = 1 leaves nothing"),
    ],
)
def test_a_run_without_what_it_takes_is_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        impact(hpcda.run("lorenz96", tmp_path, **KEPT | settings))


def doubled(columns, observations):
    return observations["gain"] * columns.at("x")


def test_an_own_operator_and_windows_with_nothing_to_use(tmp_path):
    lines = [f"2000-01-01T06:00,{site},twice,{site / 4},1,2" for site in range(0, 12, 2)]
    lines += ["2000-01-01T12:00,3,x,,1,", "2000-01-02T00:00,4,x,0.5,1,"]
    (tmp_path / "a.csv").write_text("time,site,variable,value,error,gain\n" + "\n".join(lines))
    chosen = {"files": tmp_path / "a.csv", "operators": {"twice": doubled}}
    run = linear_run(tmp_path / "run", observations=chosen, **EVERYWHERE)
    impact(run, 0)
    totals = run.impact_totals
    assert totals.analysis_time.dt.hour.tolist() == [6, 12, 0]
    assert (totals.actual != 0).tolist() == [True, False, True]
    np.testing.assert_allclose(totals.estimated, totals.actual, 1e-9)
    (tmp_path / "a.csv").write_text("time,site,variable,value,error,gain\n" + "\n".join(lines[1:]))
    with pytest.raises(InputError, match="does not give the reports that the analysis of"):
        impact(run, 6)


def test_the_command_ranks_and_the_report_shows_a_biased_station(tmp_path, capsys):
    """A bias of 4 errors makes a site's squared innovation about 17 times that of the others."""
    planted = {
        "planted_biases": [{"station": "17", "constant": 4.0}],
        "platform_shares": {"buoy": 0.5},
    }
    run = hpcda.run("lorenz96", tmp_path, cycles=60, observations=planted, output={"members": True})
    assert main(["impact", str(tmp_path), "--first", "2000-01-08"]) == 0
    assert "buoy" in capsys.readouterr().out
    blocks = {block.title: block for block in section(SampledRun(run.path))}
    assert blocks["The stations that harmed most"].rows[0][1] == "17"
    assert {"Estimated and actual impact", "Which observations helped"} <= {*blocks}


@pytest.mark.slow
def test_on_speedy_the_estimate_follows_the_actual_change(tmp_path):
    """With the dense network the errors are so small that convection's noise rules the change."""
    settings = support.TINY | {"ensemble.size": 20, "cycles": 32, "output.members": True}
    run = hpcda.run("speedy", tmp_path, observations={"network": "realistic"}, **settings)
    impact(run, first="1982-01-04")
    assert run.impact_totals.estimated.corr(run.impact_totals.actual) > 0.8
    assert "Impact by station" in [block.title for block in section(SampledRun(run.path))]


def test_land_counts_for_nothing(tmp_path):
    """The first analysis is left out: it cuts the ice off at its bounds, which is not linear."""
    model = {"name": "seas:Sea", "spin_up_days": 0, "options": {"fill": float("nan")}}
    settings = KEPT | EVERYWHERE | {"localization.vertical": np.inf, "inflation.rtps": 0.5}
    run = hpcda.run(None, tmp_path, model=model, **settings | {"cycles": 2})
    impact(run, first="1982-01-01T12:00")
    assert_adds_up(run, 1e-6)


@pytest.mark.slow
def test_a_wrf_twin_ranks_its_platforms_and_leaves_the_members_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(
        Program, "run", lambda _, __, log: log.write_text(mock_wrf.forecast(log.parent))
    )
    settings = {"cycles": 1, "output.members": True, "observations.network": "soundings+surface"}
    run = hpcda.run(mock_wrf.case(tmp_path), tmp_path / "out", **settings)
    before = {path: path.stat().st_mtime_ns for path in run.path.glob("members/*/*/*")}
    by_platform = impact(run).to_dataframe().groupby("platform").impact.sum()
    assert by_platform.index.tolist() == ["sonde", "surface"] and by_platform.all()
    assert before == {path: path.stat().st_mtime_ns for path in run.path.glob("members/*/*/*")}
