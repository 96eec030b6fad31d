import shutil
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from support import TIME, TINY, write_soundings
from support import hpcda as command

import hpcda
from hpcda.cli import main
from hpcda.forecasting import forecast, job
from hpcda.forecasting.request import Request
from hpcda.models.lorenz96 import Lorenz96
from hpcda.observations.quality import COMPARED
from hpcda.parallel.simulated import simulate

KEPT = {"members": True, "precision": "double"}
HOURS = ("06", "12", "18")


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    return hpcda.run("lorenz96", tmp_path_factory.mktemp("ring"), cycles=400, output=KEPT)


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    out = tmp_path_factory.mktemp("twin")
    return hpcda.run(out=out, cycles=3, output=KEPT, ensemble__mixed_physics=True, **TINY)


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    """Its observation file is gone, as when a run is copied from a cluster."""
    folder = tmp_path_factory.mktemp("real")
    write_soundings(folder / "obs.csv", [f"1989-01-01T{hour}:00:00Z" for hour in HOURS])
    settings = TINY | {"filter.incremental": False}  # so a background is an analysis's forecast
    run = hpcda.run(out=folder / "run", obs=folder / "obs.csv", output=KEPT, **settings)
    (folder / "obs.csv").unlink()
    return run


def test_the_ensemble_at_one_window_is_the_next_background(twin):
    """Each member has its own physics here, so it must get the same again."""
    table = forecast(twin, 0.25, first="1982-01-01T06", last="1982-01-01T12")
    for lead, stage, hours in ((0, "analysis", [6, 12]), (6, "background", [12, 18])):
        ours = table.query(f"source == 'ensemble' and lead_hours == {lead}")
        cycled = twin.scores.query(f"stage == '{stage}' and time.dt.hour in {hours}")
        cycled = cycled.groupby(["variable", "level"], dropna=False, sort=False)
        columns = ["rmse", "bias", "spread"]
        np.testing.assert_allclose(ours[columns], cycled[columns].mean(), rtol=1e-9)
    assert set(table["count"]) == {2}
    assert table.query("variable == 'z500'").level.isna().all()


def test_the_mean_and_persistence_are_scored_as_by_hand(ring):
    table = forecast(ring, 2, start_from="mean", every=3).query("lead_hours == 48")
    starts = np.arange(200, 400, 3)
    longer = hpcda.run("lorenz96", ring.path.parent / "longer", cycles=408, filter__name="none")
    analysis, truth = ring.analysis.x.values[starts], longer.truth.x.values[starts + 8]
    advanced = Lorenz96().forecast(analysis[:, None], TIME, TIME + timedelta(days=2))[:, 0]
    for source, states in (("mean", advanced), ("persistence", analysis)):
        row, error = table[table.source == source].iloc[0], states - truth
        assert row.rmse == pytest.approx(np.sqrt((error**2).mean(axis=1)).mean())
        assert (row.bias, row.crps) == pytest.approx((error.mean(), abs(error).mean()))
        # The climate's mean is uniform, but for the noise of its sample.
        likeness = np.mean([np.corrcoef(pair)[0, 1] for pair in zip(states, truth, strict=True)])
        assert row.anomaly_correlation == pytest.approx(likeness, abs=0.02)
        assert row["count"] == len(starts)
        assert np.isnan(row.spread)


def test_all_skill_is_lost_in_the_end(ring):
    """The climate of Lorenz-96 has a deviation of 3.64. A Gaussian's CRPS is 1/√π of its own."""
    table = forecast(ring, 45, first="2000-01-02", every=40).query("lead_hours > 35 * 24")
    end = table.groupby("source").mean(numeric_only=True)
    assert end.rmse["climatology"] == pytest.approx(3.64, rel=0.03)
    assert end.crps["climatology"] == pytest.approx(3.64 / np.pi**0.5, rel=0.05)
    assert end.rmse[["mean", "persistence"]].values == pytest.approx(3.64 * 2**0.5, rel=0.05)
    assert end.loc["ensemble", ["rmse", "spread"]].values == pytest.approx(3.64, rel=0.05)
    assert end.anomaly_correlation["mean"] == pytest.approx(0, abs=0.1)
    assert np.isnan(end.anomaly_correlation["climatology"])


def test_without_a_truth_later_observations_are_the_test(real):
    table = forecast(real, 0.25, first="1989-01-01")
    assert set(table.against) == {"observations"}
    assert set(table.lead_hours) == {6}
    later = real.departures.to_dataframe().query("analysis_time.dt.hour > 6")
    later = later[later.qc.isin(COMPARED)]
    later = later.assign(error=later.background - later.value)
    groups = later.groupby(["variable", later.pressure_hPa.fillna(0)])
    ours = table.query("source == 'ensemble'").fillna({"level": 0}).set_index(["variable", "level"])
    assert len(ours) == len(groups) == 10
    for key, rows in groups:
        assert ours["count"][key] == len(rows)
        assert ours.rmse[key] == pytest.approx(np.sqrt((rows.error**2).mean()))
        assert ours.bias[key] == pytest.approx(rows.error.mean())
        assert ours.spread[key] == pytest.approx(np.sqrt((rows.background_spread**2).mean()))


def test_simulated_observations_add_their_own_error(ring):
    period = {"first": "2000-01-20", "last": "2000-04-01", "start_from": "mean"}
    truth, observed = (
        forecast(ring, 1, against=name, **period).query("source == 'mean'").iloc[-1]
        for name in ("truth", "observations")
    )
    assert observed.rmse == pytest.approx(np.hypot(truth.rmse, 1), rel=0.03)
    lost = 3.64 / np.hypot(3.64, 1)
    assert observed.anomaly_correlation == pytest.approx(lost * truth.anomaly_correlation, abs=0.01)
    assert observed["count"] == 40 * truth["count"]


def test_lead_times_beyond_the_observations_are_left_out(real, caplog):
    table = forecast(real, 3)
    counts = table.query("source == 'mean' and variable == 'T' and level == 500")
    assert dict(zip(counts.lead_hours, counts["count"], strict=True)) == {6: 80, 12: 40}
    assert "none is beyond 12 h" in caplog.text


@pytest.mark.parametrize(
    ("name", "ranks", "asked"),
    [
        ("ring", 3, Request(1, every=29, fields=True)),
        ("ring", 25, Request(0.5, first="2000-04-10", fields=True)),
        ("twin", 4, Request(0.5, fields=True)),
        ("real", 3, Request(0.5, fields=True)),
    ],
)
def test_any_number_of_ranks_gives_the_same_bits(name, ranks, asked, request):
    run, written = request.getfixturevalue(name), []
    for count in (1, ranks):
        shutil.rmtree(run.path / "forecasts", ignore_errors=True)
        (run.path / "forecasts.csv").unlink(missing_ok=True)
        simulate(count, lambda world: job.ForecastJob(world, run, asked).run())
        paths = [run.path / "forecasts.csv", *run.files("forecasts")]
        written.append({path.name: path.read_bytes() for path in paths})
    assert len(written[0]) > 1
    assert written[0] == written[1]


def test_the_command_runs_under_mpi(ring):
    expected = forecast(ring, 1, every=70)
    (ring.path / "forecasts.csv").unlink()
    assert ring.forecasts is None
    printed = command("forecast", ring.path, "--days", 1, "--every", 70, ranks=2).stdout
    pd.testing.assert_frame_equal(ring.forecasts, expected, check_exact=True)
    assert ",".join(expected) == (
        "lead_hours,source,against,variable,level,rmse,bias,anomaly_correlation,spread,crps,count"
    )
    assert printed.count("The RMS error of x against the truth") == 1
    assert f"{expected.rmse.iloc[-1]:.4g}" in printed


def test_the_fields_can_be_kept_even_with_nothing_to_score(real, capsys):
    arguments = ["forecast", str(real.path), "--days", "0.25", "--fields", "--first"]
    assert main([*arguments, "1989-01-01T12:00Z"]) == 0
    assert "against the observations" in capsys.readouterr().out
    kept = real.forecast_fields[pd.Timestamp("1989-01-01T12")]
    assert kept.lead_hours.values.tolist() == [0, 6]
    for name in ("T", "z500_spread"):
        np.testing.assert_array_equal(kept[name][1], real.background[name][2])
    assert main([*arguments, "1989-01-01T18:00Z"]) == 0
    assert real.forecast_fields[pd.Timestamp("1989-01-01T18")].time[1].dt.day == 2


def test_the_report_is_drawn_again_with_the_scores_in_place(ring, monkeypatch):
    seen = []
    monkeypatch.setattr(job, "report_on", lambda *_: seen.append(ring.forecasts.lead_hours.max()))
    forecast(ring, 0.8, every=100)
    assert seen == [18]


@pytest.mark.parametrize(
    ("settings", "arguments", "message"),
    [
        ({"output.fields": False}, [], "--set output.fields=true"),
        ({"output.fields": False}, ["--from", "members"], "--set output.members=true"),
        ({}, ["--from", "members"], "--set output.members=true"),
        ({"output.departures": False}, ["--against", "observations"], "output.departures=true"),
        ({}, ["--days", "0.1"], "less than the run's window"),
        ({}, ["--days", "1e9"], "at most 366"),
        ({}, ["--first", "Tuesday"], "--first Tuesday: it should be a time like"),
        ({}, ["--first", "2001-01-01"], "the run's are from 2000-01-01T06:00:00Z"),
        ({"cycles": 1}, ["--against", "observations"], "nothing after 2000-01-01T06:00:00Z"),
    ],
)
def test_what_is_lacking_is_named(settings, arguments, message, tmp_path, capsys):
    hpcda.run("lorenz96", tmp_path, **{"cycles": 3} | settings)
    assert main(["forecast", str(tmp_path), "--days", "1", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "forecasts.csv").exists()


def test_a_real_run_has_no_truth_to_ask_for(real):
    with pytest.raises(hpcda.InputError, match=r"truth\.files"):
        forecast(real, 1, against="truth")


@pytest.mark.parametrize("name", ["forecasts.csv", "forecasts"])
def test_a_failure_to_write_is_one_message(name, tmp_path, capsys):
    hpcda.run("lorenz96", tmp_path, cycles=2)
    (tmp_path / name).mkdir() if name.endswith("csv") else (tmp_path / name).touch()
    assert main(["forecast", str(tmp_path), "--days", "1", "--fields"]) == 1
    assert capsys.readouterr().err.startswith(f"hpcda: cannot write {tmp_path / name}")
