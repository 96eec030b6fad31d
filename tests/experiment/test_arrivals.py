"""Day-to-day work: a run goes on with observations that have arrived since."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import results

from hpcda import InputError, Stopped, run
from hpcda.experiment import recorder
from hpcda.experiment.job import run_job
from hpcda.io.files import read_arrays, write_arrays
from hpcda.io.folder import RunFolder
from hpcda.parallel.simulated import simulate

MODEL = """
import numpy as np, hpcda
class Still(hpcda.Model):
    layout = hpcda.Layout.on_pressure_levels(hpcda.gaussian_grid(16), hpcda.ATMOSPHERE[:3], [5e4, 8e4])
    def first_state(self, time, random):
        return np.array([0, 0, 0, 0, 250, 250])[:, None] + random.normal(0, 2, self.layout.shape)
    def forecast(self, states, start, end):
        return np.roll(states, 1, -1)
"""  # noqa: E501
SETTINGS = {"model.name": "still:Still", "ensemble.size": 4, "observations.estimate_errors": True}
HEADER = "time,platform,station,lat,lon,pressure_hPa,variable,value,error,channel\n"
# By the hour. The later ones bring a new platform, new variables and a new column.
ROWS = {
    6: "sonde,A,45,20,500,T,251,1,",
    7: "sonde,B,-30,200,600,T,249,1,",
    12: "sonde,A,45,20,500,T,252,1,",
    13: "aircraft,LONGER,10,100,700,u,1,2,",
    18: "aircraft,C,50,30,500,wind_speed,2,1,7",
}


def write(name, *hours):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(HEADER + "".join(f"2001-02-13T{h:02d}:00Z,{ROWS[h]}\n" for h in hours))
    return name


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("still.py").write_text(MODEL)


def begin(*hours, **more):
    return run(out="daily", obs=write("old.csv", *hours), **SETTINGS, **more)


def go_on(obs=None, **more):
    return run(out="daily", resume=True, obs=obs, **more)


def assert_as_one_run(hours=ROWS):
    whole = run(out="whole", obs=write("whole.csv", *hours), **SETTINGS)
    assert results("daily") == results(whole.path)


@pytest.mark.parametrize(
    ("arrive", "left_out"),
    [
        (lambda: [write("new.csv", 12, 13, 18)], 0),
        (lambda: [write("later/old.csv", 12, 13, 18)], 0),
        (lambda: ["old.csv", write("new.csv", 12, 13, 18)], 2),
        (lambda: [write("old.csv", *ROWS)], 2),
        (lambda: [write("old.csv", 12, 13, 18)], 0),
        (lambda: [write("merged.csv", *ROWS)], 2),
        (lambda: write("new.csv", 12, 13, 18) and "*.csv", 2),
        (lambda: Path("old.csv").unlink() or ["old.csv", write("new.csv", 12, 13, 18)], 0),
        (lambda: Path("old.csv").unlink() or [write("new.csv", 12, 13, 18)], 0),
    ],
)
def test_however_they_arrive_the_bits_are_those_of_one_run(arrive, left_out, capsys):
    begin(6, 7)
    go_on(arrive())
    said = "".join(capsys.readouterr())
    assert (f"Left out {left_out} observations: their windows" in said) == bool(left_out)
    assert "too late" not in said
    assert_as_one_run()


@pytest.mark.parametrize("small", [0, recorder.SMALL])
def test_a_later_column_is_missing_in_the_earlier_departures(small, monkeypatch):
    monkeypatch.setattr(recorder, "SMALL", small)  # a file for each cycle, or one for all
    begin(6, 7)
    departures = go_on(write("new.csv", 12, 13, 18)).departures
    np.testing.assert_array_equal(departures.channel, [np.nan] * 4 + [7])
    assert departures.station.values.tolist() == ["A", "B", "A", "LONGER", "C"]
    assert_as_one_run()


@pytest.mark.parametrize("hours", [(13, 18), (12, 13, 18)])
def test_what_an_earlier_file_has_for_later_windows_is_used_once(hours):
    begin(6, 7, 12, cycles=1)
    new = write("new.csv", *hours)
    folder = RunFolder(Path("daily"))
    simulate(3, lambda world: run_job(world, None, {"observations.files": new}, folder, True))
    assert_as_one_run()


def test_rows_that_come_too_late_or_have_gone_are_told(capsys):
    begin(6, 12, cycles=1)
    Path("old.csv").unlink()
    go_on(write("new.csv", 7, 13, 18))
    said = " ".join("".join(capsys.readouterr()).split())
    assert "new.csv has 1 observations for the analysis of 2001-02-13T06:00:00Z, where" in said
    assert "old.csv had 1 observations for the analysis of 2001-02-13T12:00:00Z still" in said
    assert_as_one_run([6, 13, 18])


def test_a_file_with_only_late_rows_changes_no_result(capsys):
    before = results(begin(6, 12).path)
    assert results(go_on(write("late.csv", 7)).path) == before
    assert "too late" in capsys.readouterr().out
    go_on(write("new.csv", 18))
    assert_as_one_run([6, 12, 18])


def test_a_checkpoint_that_noted_nothing_of_the_windows_serves_too():
    begin(6, 7)
    for path in Path("daily/checkpoint").glob("*/state.npz"):
        notes = json.loads((arrays := read_arrays(path))["notes"].item())
        del notes["observed"]
        write_arrays(path, arrays | {"notes": np.array(json.dumps(notes).encode())})
    files = go_on(write("new.csv", 12, 13, 18)).settings["observations"]["files"]
    assert [Path(name).name for name in files] == ["new.csv", "old.csv"]
    assert_as_one_run()


def test_a_job_that_stops_on_the_way_goes_on_without_the_files_that_are_used_up():
    begin(6, 7)
    with pytest.raises(Stopped):
        go_on(write("new.csv", 12, 13, 18), time_limit=1e-9)
    Path("old.csv").unlink()
    go_on()
    assert_as_one_run()


def test_only_new_observations_extend_a_run_and_only_up_to_cycles():
    begin(6, 7, 12, cycles=1)
    assert go_on("old.csv").summary["cycles"] == 1
    assert go_on(write("new.csv", 13, 18), cycles=2).summary["cycles"] == 2
    go_on(cycles=3)
    assert_as_one_run()
    assert results(run("daily/experiment.toml", "again").path) == results("daily")


def test_a_bad_new_file_leaves_the_run_as_it_was():
    begin(6, 7)
    before = results("daily"), Path("daily/experiment.toml").read_text()
    with pytest.raises(InputError, match=r"typo\.csv"):
        go_on("typo.csv")
    assert (results("daily"), Path("daily/experiment.toml").read_text()) == before
