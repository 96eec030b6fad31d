"""Runs in a model's own calendar, and states that are not for the time asked."""

import sys
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import pytest
import xarray as xr
from support import results

import hpcda
from hpcda import InputError, RunError, diagnostics, run
from hpcda.cli import main

PROGRAM = """
import shutil, sys, netCDF4
given, result, hours, *words = sys.argv[1:]
shutil.copy(given, result)
with netCDF4.Dataset(result, "r+") as dataset:
    dataset["time"][:] += float(hours) / (24 if "days" in dataset["time"].units else 1 / 3600)
print(*words)
"""
MODEL = """
import numpy as np, hpcda
class Diary(hpcda.Model):
    layout = hpcda.Layout(hpcda.Ring(4), [hpcda.Variable("x")])
    def first_state(self, time, random):
        return random.normal(size=4)
    def forecast(self, states, start, end):
        with open("diary", "a") as diary:
            print(start.month, start.day, f"{end:%Y%m%d}", (end - start).days, file=diary)
        return 1.1 * np.roll(states, 1, -1)
"""


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("program.py").write_text(PROGRAM)
    Path("diary.py").write_text(MODEL)


def members(calendar, units, *times):
    """One for each of the times, or of the lists of them."""
    for number, time in enumerate(times):
        axes = {"time": np.ravel(time), "lev": [850, 500], "lat": [43, 45], "lon": [3, 5]}
        with netCDF4.Dataset(f"m{number}.nc", "w") as dataset:
            for (name, values), unit in zip(
                axes.items(), (units, "hPa", "degrees_north", "degrees_east"), strict=True
            ):
                dataset.createDimension(name, len(values))
                dataset.createVariable(name, "f8", name).units = unit
                dataset[name][:] = values
            dataset["time"].calendar = calendar
            dataset.createVariable("T", "f8", tuple(axes)).units = "K"
            dataset["T"][:] = 250 + number
    return [f"m{number}.nc" for number in range(len(times))]


def observed(*times, name="obs.csv"):
    rows = "".join(f"{time},44,4,600,T,252,1\n" for time in times)
    Path(name).write_text("time,lat,lon,pressure_hPa,variable,value,error\n" + rows)
    return name


def cycle(files, obs, hours="{hours}", out="run", **more):
    command = [sys.executable, "program.py", "{input}", "{output}", hours, "{start}", "{end:%Y%j}"]
    settings = {"model.name": "external", "model.command": command, "members.files": files}
    return run(out=out, obs=obs, window_hours=24, **settings, **more)


def analyse(files, obs, *more):
    return main(["analyse", "--members", *files, "--obs", obs, "--out", "out", *more])


@pytest.mark.parametrize(
    ("calendar", "days", "lacking", "day_of_year"),
    [
        ("noleap", ["2004-02-27", "2004-02-28", "2004-03-01"], ["2004-02-29"], 60),
        ("360_day", ["0850-02-29", "0850-02-30", "0850-03-01"], [], 61),
        ("standard", ["1582-10-03", "1582-10-04", "1582-10-15"], ["1582-10-10"], 278),
        ("proleptic_gregorian", ["0001-01-01", "0001-01-02", "0001-01-03"], [], 3),
    ],
)
def test_a_program_is_cycled_in_the_calendar_of_its_files(
    calendar, days, lacking, day_of_year, capsys
):
    files = members(calendar, f"days since {days[0]}", 0, 0)
    cycle(files, observed(*(f"{day}T00:00Z" for day in [days[1], *lacking])))
    assert ("Left out 1 observations: the" in capsys.readouterr().out) == bool(lacking)
    done = run(out="run", resume=True, obs=observed(f"{days[2]}T00:00Z", name="new.csv"))

    dates = [cftime.datetime(*map(int, day.split("-")), calendar=calendar) for day in days[1:]]
    assert [*done.analysis.time.values] == [*done.departures.time.values] == dates
    assert [*done.scores["time"].unique()] == dates
    assert done.files("analysis")[0].name == f"{days[1].replace('-', '')}T000000.nc"
    log = Path("run/members/000/log").read_text()
    assert log == f"{days[1]}T00:00:00Z {days[2][:4]}{day_of_year:03d}\n"
    with netCDF4.Dataset(f"run/members/000/forecast-{days[2].replace('-', '')}T000000.nc") as last:
        assert last["time"][:] == [2]


@pytest.mark.parametrize(
    ("calendar", "start", "diary"),
    [
        ("360_day", "2001-02-29", ["2 29 20010230 1", "2 30 20010301 1"]),
        ("366_day", "0001-02-28", ["2 28 00010229 1", "2 29 00010301 1"]),
        ("julian", "1900-02-28", ["2 28 19000229 1", "2 29 19000301 1"]),
    ],
)
def test_a_python_model_gets_the_dates_of_its_calendar(calendar, start, diary):
    settings = {"model.name": "diary:Diary", "ensemble.size": 3, "window_hours": 24}
    run(out="parts", calendar=calendar, start=start, cycles=1, **settings)
    parts = run(out="parts", resume=True, cycles=2)
    assert [*dict.fromkeys(Path("diary").read_text().splitlines())] == diary
    assert results(run("parts/experiment.toml", "whole").path) == results("parts")
    last = parts.analysis.time.values[-1]
    assert [*diagnostics.innovation_consistency(parts, "analysis_time", time=last).index] == [last]
    assert [*diagnostics.model_errors(parts).time.values] == [last]


@pytest.mark.slow
def test_the_report_and_forecasts_keep_the_calendar():
    done = run("lorenz96", "run", calendar="360_day", start="0850-02-30", cycles=12)
    assert main(["forecast", "run", "--days", "1", "--first", "0850-02-30T06:00Z", "--fields"]) == 0
    first, fields = next(iter(done.forecast_fields.items()))
    assert first == cftime.Datetime360Day(850, 2, 30, 6)
    assert fields.time.values[-1] == cftime.Datetime360Day(850, 3, 1, 6)
    assert main(["report", "run"]) == main(["obs", "run"]) == 0
    assert "from 0850-02-30 00:00 UTC" in Path("run/report.html").read_text()


def test_a_date_that_the_calendar_lacks_is_refused():
    with pytest.raises(InputError, match="2004-02-29 is no date in the noleap calendar"):
        run("lorenz96", calendar="noleap", start="2004-02-29")
    with pytest.raises(InputError, match="2004-02-30 is no date in the Gregorian calendar"):
        run("lorenz96", start="2004-02-30")


@pytest.mark.parametrize("more", [[], ["--set", "members.time=2001-02-30T00:00:00Z"]])
def test_30_february_is_analysed_with_the_observations_of_its_window(more):
    files = members("360_day", "days since 2001-02-01", *[range(20, 40)] * 2)
    obs = observed("2001-02-30T00:00Z", "2001-02-29T22:00Z", "2001-03-01T00:00+23:00")
    assert analyse(files, obs, *more) == 0
    with netCDF4.Dataset("out/m0.nc") as dataset:
        assert dataset["time"][(dataset["T"][:] != 250).any(axis=(1, 2, 3))].tolist() == [29]
    with netCDF4.Dataset("out/departures/20010230T000000.nc") as dataset:
        assert dataset["time"].calendar == "360_day"
        assert (dataset["time"][:] / 3600 - (31 * 360 + 59) * 24).tolist() == [-2, 0, 1]


def test_a_dataset_is_analysed_in_its_calendar():
    files = members("360_day", "days since 2001-02-01", 29, 29)
    dataset = xr.concat([xr.load_dataset(name) for name in files], "member")
    times = ["2001-02-30T01:00Z", "2001-02-28T01:00Z", "2001-01-31T00:00Z"]
    table = {"time": times, "lat": 44, "lon": 4, "pressure_hPa": 600}
    result = hpcda.analyse(dataset, table | {"variable": "T", "value": 252, "error": 1})
    assert [*result.departures.time.values] == [cftime.Datetime360Day(2001, 2, 30, 1)]
    assert any("1 observations: the 360_day calendar" in note for note in result.notes)
    assert float(result.members["T"].mean()) > 250.5


def test_months_of_no_fixed_length_are_not_guessed_at(capsys):
    files, obs = members("standard", "months since 2001-01-01", 1, 1), observed("2001-02-01T00:00Z")
    assert analyse(files, obs) == 2
    assert "members.time" in capsys.readouterr().err
    assert analyse(files, obs, "--set", "members.time=2001-02-01") == 0


def test_a_state_for_another_time_is_refused():
    obs, files = observed("2001-02-14T00:00Z"), members("standard", "days since 2001-02-13", 0, 0)
    with pytest.raises(RunError, match="time 2001-02-13T03:00:00Z, where 2001-02-14T00:00:00Z is"):
        cycle(files, obs, hours="3")
    assert run(out="run", resume=True, model={"check_times": False}).summary["cycles"] == 1
    with pytest.raises(InputError, match=r"m0\.nc holds the time 2001-02-13T00:00:00Z, where"):
        cycle(files, obs, out="early", start="2001-02-12")
    with pytest.raises(InputError, match=r"m1\.nc holds the time 2001-01-13T00:00:00Z, where"):
        cycle(members("standard", "days since 2001-02-13", 0, -31), obs, out="stale")


def test_a_program_that_leaves_the_time_as_it_was_gets_one_warning(capsys):
    files = members("standard", "days since 2001-02-13", 0, 0)
    assert cycle(files, observed("2001-02-15T00:00Z"), hours="0").summary["cycles"] == 2
    assert capsys.readouterr().out.count("still has the time of the program's input") == 1
