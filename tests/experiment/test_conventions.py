"""Other people's tools must be able to read a run's files."""

import numpy as np
import pytest
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.cf.cf import CF1_8Check
from compliance_checker.suite import CheckSuite
from support import TINY, results, write_soundings

import hpcda
from hpcda.experiment import recorder
from hpcda.forecasting import forecast

pytestmark = pytest.mark.slow
EVERYTHING = {"output.members": True, "inflation.adaptive": "local"}
# The window of 12Z is empty, and one of 18Z has a longer name than any before.
TIMES = "1989-01-01T06:00:00Z", "1989-01-01T18:00:00Z", "1989-01-02T00:00:00Z"


@pytest.fixture(scope="module", params=["twin", "real", "lorenz96"])
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recorder, "SMALL", 1000)  # SPEEDY then has one time to a file, as at T30
        patch.setattr(recorder, "MOST_CYCLES_PER_FILE", 2)
        if request.param == "lorenz96":
            settings = {"model.name": "lorenz96", "cycles": 5, "model_error.name": "ddsm"}
        elif request.param == "twin":
            settings = TINY | {"cycles": 2}
        else:
            write_soundings(folder / "obs.csv", TIMES)
            with (folder / "obs.csv").open("a", encoding="utf-8") as file:
                file.write(f"{TIMES[1]},sonde,Zürich-Kloten,47,8,500,,T,,1\n")
            settings = TINY | {"obs": folder / "obs.csv"}
        run = hpcda.run(out=folder / "run", **settings | EVERYTHING)
    forecast(run, 0.25, fields=True)
    return run


def complaints(path):
    """All that the IOOS checker finds against CF 1.8, down to its mildest advice."""
    suite = CheckSuite()
    suite.checkers = {"cf": CF1_8Check}  # with the table of standard names that it ships
    with suite.load_dataset(str(path)) as dataset:
        groups, crashes = suite.run_all(dataset, ["cf"])["cf"]
    assert not crashes
    assert any(group.weight == BaseCheck.HIGH for group in groups)
    return [message for group in groups for message in group.msgs]


def test_every_series_follows_the_cf_conventions(run, monkeypatch):
    monkeypatch.setattr("socket.getaddrinfo", lambda *_, **__: pytest.fail("it needs a network"))
    assert {"background", "analysis", "departures", "estimates"} <= set(run)
    for series in (*run, "forecasts"):
        assert complaints(run.files(series)[-1]) == []


def test_the_checker_can_fail(tmp_path):
    attributes = {"standard_name": "air_temperature", "units": "m"}
    xr.Dataset({"T": ("x", [1.0], attributes)}).to_netcdf(tmp_path / "bad.nc")
    assert any("convertible" in message for message in complaints(tmp_path / "bad.nc"))


@pytest.mark.filterwarnings("ignore:In a future version of xarray")
def test_open_mfdataset_needs_no_arguments_and_agrees_with_open_run(run):
    for series in run:
        assert len(run.files(series)) > 1
        with xr.open_mfdataset(str(run.path / series / "*.nc")) as joined:
            for name, ours in run[series].variables.items():
                theirs = joined[name].values
                np.testing.assert_array_equal(theirs, np.broadcast_to(ours, theirs.shape))
            if series == "departures":
                assert np.array_equal(joined.obs, np.arange(run.departures.sizes["obs"]))


@pytest.mark.parametrize("per_file", [1, 3])
def test_observations_are_numbered_on_after_an_empty_window_and_a_stop(
    per_file, tmp_path, monkeypatch
):
    monkeypatch.setattr(recorder, "MOST_CYCLES_PER_FILE", per_file)
    write_soundings(tmp_path / "obs.csv", TIMES)
    settings = TINY | {"obs": tmp_path / "obs.csv"}
    hpcda.run(out=tmp_path / "whole", **settings)
    hpcda.run(out=tmp_path / "parts", cycles=2, **settings)
    for cycles in (3, 4):
        hpcda.run(out=tmp_path / "parts", resume=True, cycles=cycles)
    assert results(tmp_path / "parts") == results(tmp_path / "whole")
