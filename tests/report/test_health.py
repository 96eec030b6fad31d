"""The verdict and the warning, on runs that were made healthy or ill on purpose."""

import logging
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import AS_GIVEN, TINY, hpcda, options, results, write_soundings

from hpcda import run
from hpcda.cli import main
from hpcda.io.runs import Run
from hpcda.report.sampled_run import SampledRun
from hpcda.report.verdict import verdict_on
from hpcda.settings import resolve, to_toml
from hpcda.verification import advice, health
from hpcda.verification.health import State

DIVERGENT = {"ensemble.size": 7, "inflation.multiplicative": 1.0}
# A model error that the inflation is too small for, beside precise observations.
NARROW = {"truth.bias": 2.0, "inflation.multiplicative": 1.3, "observations.errors.x": 0.1}
WARNING = "what the spread and the observation errors predict"


def ring(folder, settings, cycles=160):
    quick = {"output.fields": False, "output.departures": False, "cycles": cycles}
    return SampledRun(run("lorenz96", out=folder, **quick | settings).path)


def without_truth(series):
    return replace(series, size=series.misfit, cold_size=series.misfit[0], error_to_spread=None)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("settings", "state", "warnings"),
    [
        ({}, State.CONVERGED, 0),
        (NARROW, State.TOO_LITTLE_SPREAD, 1),
        ({"observations.assumed_error_factor": 0.4}, State.TOO_LITTLE_SPREAD, 1),
        ({"inflation.multiplicative": 3.0}, State.TOO_MUCH_SPREAD, 0),
        (DIVERGENT, State.DIVERGED, 1),
    ],
)
def test_verdict_and_warning(tmp_path, caplog, settings, state, warnings, seed):
    sample = ring(tmp_path, settings | {"seed": seed})
    assert verdict_on(sample).headline == state.value
    assert health.judge(without_truth(sample.health)) is state
    assert caplog.text.count(WARNING) == warnings


@pytest.mark.parametrize("settings", [DIVERGENT, {"observations.assumed_error_factor": 0.4}])
def test_the_advice_cures_the_run(tmp_path, caplog, settings):
    sample = ring(tmp_path / "ill", settings)
    suggested = verdict_on(sample).findings[0].options["Try"]
    assert f"Try a run with {suggested}\n" in caplog.text
    again = [str(sample.output.folder.experiment), "--out", str(tmp_path / "well")]
    assert main(["cycle", *again, *shlex.split(suggested)]) == 0
    assert verdict_on(SampledRun(tmp_path / "well")).state is State.CONVERGED


@pytest.mark.parametrize(
    "advise", [advice.more_spread, advice.less_spread, advice.less_sampling_noise]
)
@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("speedy", {"localization.horizontal": np.inf}),
        ("speedy", {"filter.name": "3dvar"}),
        ("speedy", {"inflation.adaptive": "local", "inflation.rtps": 0.9}),
        ("lorenz96", {"filter.name": "kalman"}),
        (
            "lorenz96",
            {"filter.name": "kalman", "inflation.adaptive": "omb2", "inflation.maximum": 5},
        ),
        ("lorenz96", {"filter.name": "ensrf", "inflation.adaptive": "amb-omb"}),
        ("real", {"observations.files": "obs.csv"}),
    ],
)
def test_all_advice_is_a_change_that_the_experiment_takes(
    tmp_path, monkeypatch, preset, settings, advise
):
    monkeypatch.chdir(tmp_path)
    write_soundings("obs.csv", stations=1)
    before, file = resolve(preset, settings), tmp_path / "experiment.toml"
    file.write_text(to_toml(before), "utf-8")
    changes = advise(Run(tmp_path).settings)
    assert changes or advise is advice.less_sampling_noise
    changes = {key: True if value == "true" else value for key, value in changes.items()}
    assert (resolve(file, changes) != before) == bool(changes)


def test_a_hybrid_is_advised_as_an_ensemble(tmp_path):
    (tmp_path / "experiment.toml").write_text(to_toml(resolve("lorenz96", {"filter.hybrid": 0.3})))
    for advise in (advice.more_spread, advice.less_spread):
        assert all(key.startswith("inflation.") for key in advise(Run(tmp_path).settings))


def test_a_cold_start_raises_no_alarm(tmp_path, caplog):
    """At first the spread falls faster than the error, and the ratio is high."""
    falling = [(2.0, 10 * 0.9**cycle) for cycle in range(health.PATIENCE)]
    assert not health.stays_high(falling)
    assert health.stays_high([(2.0, 10.0)] * health.PATIENCE)
    assert not health.stays_high([(2.0, 10.0)] * (health.PATIENCE - 1))

    cold = run(out=tmp_path, cycles=20, **TINY | {"ensemble.size": 12, "output.fields": False})
    assert verdict_on(SampledRun(cold.path)).state in (State.SPINNING_UP, State.CONVERGED)
    assert WARNING not in caplog.text


def test_a_falling_error_is_a_spin_up():
    def state_after(cycles):
        size, ones = 1 + 50 * np.exp(-np.arange(cycles) / 10), np.ones(cycles)
        return health.judge(health.HealthSeries(size, 51, size, ones, ones))

    assert [state_after(n) for n in (1, 12, 40, 200)] == [State.SPINNING_UP] * 3 + [State.CONVERGED]


def test_one_observation_a_cycle_is_judged_fairly():
    """Half of a right Gaussian's draws lie within 0.67 of its standard deviation."""
    sizes = np.abs(np.random.default_rng(0).standard_normal(2000))
    assert health.judge(health.HealthSeries(sizes, None, sizes, sizes, sizes)) is State.CONVERGED


def test_a_free_run_gets_no_warning(tmp_path, caplog):
    free = ring(tmp_path / "free", {"filter.name": "none", "ensemble.size": 2}, 40)
    assert verdict_on(free).headline == "A free run"
    assert WARNING not in caplog.text


def test_the_warning_is_given_once_across_jobs_and_ranks(tmp_path, caplog):
    whole = run("lorenz96", out=tmp_path / "whole", cycles=40, **NARROW)
    (said,) = (r.getMessage() for r in caplog.records if r.levelno == logging.WARNING)
    parts = tmp_path / "parts"
    run("lorenz96", out=parts, cycles=10, **NARROW)  # too few for it, but they count
    assert (
        said in hpcda("cycle", "--out", parts, "--resume", *options({"cycles": 30}), ranks=2).stdout
    )
    run(out=parts, resume=True, cycles=40)
    assert caplog.text.count(WARNING) == 1
    assert results(parts) == results(whole.path)


def test_the_logbook_agrees_with_the_departures(tmp_path):
    write_soundings(tmp_path / "obs.csv")
    factor = {
        "model_error.name": "none",
        "inflation.multiplicative": 1.21,
        "observations.assumed_error_factor": 10.0,
    }
    result = run(obs=tmp_path / "obs.csv", out=tmp_path / "run", **TINY | AS_GIVEN | factor)
    logged = pd.read_csv(result.path / "innovations.csv")
    every = result.departures.to_dataframe()
    assert logged["observations"].sum() == len(every)
    for row in logged.itertuples():
        own = every[(every.analysis_time == row.time[:-1]) & (every.variable == row.variable)]
        assert (row.assimilated, row.rejected) == ((own.qc == 0).sum(), (own.qc == 7).sum())
        assert row.unusable == own.qc.between(1, 6).sum()
        own = own[own.qc.isin((0, 7))]
        innovation, spread = own.value - own.background, 1.1 * own.background_spread
        sizes = innovation, spread, own.error, innovation / np.hypot(spread, 10 * own.error)
        expected = [innovation.mean(), *(np.sqrt(np.mean(size**2)) for size in sizes)]
        assert [row.bias, row.misfit, row.spread, row.error, row.ratio] == pytest.approx(
            expected, 1e-5
        )


def spoiled(tmp_path, spoil):
    """A run on reports whose errors are wide enough for the model, with some made wrong."""
    write_soundings(path := tmp_path / "obs.csv")
    table = pd.read_csv(path, dtype={"station": str})
    table["error"] *= 5
    spoil(table)
    table.to_csv(path, index=False)
    return verdict_on(SampledRun(run(obs=path, out=tmp_path / "run", **TINY).path))


def test_wrong_reports_are_not_blamed_on_the_filter(tmp_path):
    def spoil(table):
        table.loc[(table.variable == "u") & (table.station < "00016"), "value"] = 190

    finding = spoiled(tmp_path, spoil).findings[-1]
    assert finding.title == "Many observations rejected"
    assert "probably wrong" in finding.text
    assert not finding.options


def test_a_wrong_unit_is_named(tmp_path):
    def spoil(table):
        table.loc[table.variable == "T", "value"] -= 273.15

    finding = spoiled(tmp_path, spoil).findings[-1]
    assert finding.title == "Many observations unusable"
    assert "Check the units" in finding.text


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"observations.gross_error_limit": 1.0}, "observations.gross_error_limit=5"),
        # A lost filter is some 3 off, so most innovations pass five errors of 0.3.
        (
            DIVERGENT | {"observations": {"gross_error_limit": 5.0, "errors.x": 0.3}},
            "inflation.adaptive",
        ),
    ],
)
def test_rejections_are_traced_to_their_setting(tmp_path, settings, key):
    finding = verdict_on(ring(tmp_path, settings)).findings[-1]
    assert finding.title == "Many observations rejected"
    assert key in finding.options["Try"]
