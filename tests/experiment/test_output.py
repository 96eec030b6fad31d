import hashlib

import netCDF4
import numpy as np
import pytest
import xarray as xr
from support import HEADER, TINY, results, write_soundings

import hpcda
from hpcda.experiment import recorder
from hpcda.observations.quality import Flag


@pytest.fixture(scope="module", params=["a file for each time", "times share a file"])
def twin(tmp_path_factory, request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recorder, "SMALL", 0 if "each" in request.param else 10**6)
        output = {"members": True, "precision": "double"}
        return hpcda.run(out=tmp_path_factory.mktemp("twin"), cycles=3, output=output, **TINY)


def test_fields_have_the_promised_names_and_dimensions(twin):
    for dataset in (twin.background, twin.analysis):
        assert dataset.u.dims == dataset.q_spread.dims == ("time", "level", "lat", "lon")
        assert dataset.ps.dims == dataset.z500.dims == ("time", "lat", "lon")
        assert dataset.T_members.dims == ("time", "member", "level", "lat", "lon")
        assert dataset.attrs["format_version"] == 2
    assert twin.truth.time.dt.hour.values.tolist() == [6, 12, 18]


def test_means_and_spreads_are_those_of_the_members(twin):
    for name in ("u", "T", "ps", "z500"):
        members = twin.analysis[f"{name}_members"]
        np.testing.assert_allclose(twin.analysis[name], members.mean("member"), atol=1e-9)
        np.testing.assert_allclose(
            twin.analysis[f"{name}_spread"], members.std("member", ddof=1), atol=1e-9
        )


def test_scores_can_be_worked_out_from_the_files(twin):
    error = (twin.background["T"] - twin.truth["T"]).sel(level=0.51)
    weights = np.cos(np.radians(error.lat))
    rows = twin.scores.query("stage == 'background' and variable == 'T' and level == 0.51")
    np.testing.assert_allclose(
        rows.rmse, np.sqrt((error**2).weighted(weights).mean(("lat", "lon")))
    )
    np.testing.assert_allclose(rows.bias, error.weighted(weights).mean(("lat", "lon")))


def test_the_checksum_is_that_of_the_last_members(twin):
    last = twin.analysis.isel(time=-1)
    parts = [last[f"{name}_members"].values.reshape(6, -1) for name in ("u", "v", "T", "q", "ps")]
    assert twin.summary["checksum"] == hashlib.sha256(np.hstack(parts).tobytes()).hexdigest()


def test_departures_hold_the_background_at_each_station(twin):
    row = twin.departures.to_dataframe().query("variable == 'ps'").iloc[-7]
    there = {"time": row.analysis_time, "lat": row.lat, "lon": row.lon}
    assert row.background == pytest.approx(twin.background.ps.sel(there).item())
    assert row.background_spread == pytest.approx(twin.background.ps_spread.sel(there).item())
    assert row.analysis == pytest.approx(twin.analysis.ps.sel(there).item())


def test_open_run_reads_what_xarray_reads_from_the_files(twin):
    whole = xr.concat(
        [xr.load_dataset(path) for path in twin.files("analysis")], "time", data_vars="minimal"
    )
    part = {"time": [2, 0], "level": 3, "lon": slice(None, None, -2)}
    xr.testing.assert_identical(
        hpcda.open_run(twin.path).analysis.isel(part).load(), whole.isel(part)
    )


def test_the_stored_experiment_repeats_the_run(tmp_path):
    first = hpcda.run("lorenz96", tmp_path / "a", cycles=20, seed=4, filter__name="ensrf")
    second = hpcda.run(first.path / "experiment.toml", tmp_path / "b")
    assert results(first.path) == results(second.path)
    assert first.analysis.x.dims == ("time", "site")
    assert hpcda.run("lorenz96", tmp_path / "c", cycles=20).truth.x[0, 0] != first.truth.x[0, 0]


def test_a_run_is_never_overwritten(twin):
    before = results(twin.path)
    with pytest.raises(hpcda.InputError, match="already holds a run"):
        hpcda.run("lorenz96", twin.path)
    assert results(twin.path) == before


def test_real_observations_set_the_period_and_all_get_a_flag(tmp_path):
    """A window's end belongs to it, and the window of 12Z is empty."""
    times = ("1989-01-01T03:00:01Z", "1989-01-01T09:00:00Z", "1989-01-01T15:00:01Z")
    rows = write_soundings(tmp_path / "good.csv", times)
    (tmp_path / "bad.csv").write_text(HEADER + f"{times[0]},sonde,Zürich,47,8,500,,T,,1\n")
    run = hpcda.run(
        out=tmp_path / "run", obs=tmp_path.glob("*.csv"), **TINY | {"model_error.name": "none"}
    )
    assert run.analysis.time.dt.hour.values.tolist() == [6, 12, 18]
    assert run.truth is None
    assert run.scores.rmse.isna().all()
    xr.testing.assert_equal(run.analysis.isel(time=1), run.background.isel(time=1))

    table = run.departures.to_dataframe()
    assert table.groupby(table.analysis_time.dt.hour).size().to_dict() == {6: 801, 18: 400}
    assert len(table) == len(rows) + 1
    assert table.query("station == 'Zürich'").qc.tolist() == [Flag.MISSING_VALUE]
    assert "00007" in set(table.station)
    used = table.query("qc == 0 and variable == 'T'")
    assert (used.value - used.analysis).std() < (used.value - used.background).std()
    for path in run.path.glob("*/*.nc"):
        with netCDF4.Dataset(path) as dataset:
            dataset.set_auto_mask(False)
            assert all(
                np.isfinite(v[:]).all() for v in dataset.variables.values() if v.dtype.kind == "f"
            )


def test_a_free_run_changes_nothing_and_says_so(tmp_path):
    run = hpcda.run("lorenz96", tmp_path, cycles=3, filter__name="none")
    assert np.array_equal(run.analysis.x, run.background.x)
    assert set(run.departures.qc.values) == {Flag.PASSIVE}


def test_the_outcome_of_one_window_claims_no_change(tmp_path, capsys):
    write_soundings(tmp_path / "obs.csv", ["1989-01-01T06:00:00Z"])
    hpcda.run(out=tmp_path / "run", obs=[tmp_path / "obs.csv"], **TINY)
    assert "The background's median misfit to u was" in capsys.readouterr().out
