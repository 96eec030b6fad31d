"""Cycling WRF, with a mock in its place. test_real_wrf.py has the program itself."""

import json
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import f90nml
import made_up_wrf
import mock_wrf
import netCDF4
import numpy as np
import pytest
from made_up_wrf import Wrf, read
from matplotlib.figure import Figure
from member_files import write_reports
from support import hpcda

from hpcda import InputError, RunError, open_run, run
from hpcda.forecasting import forecast
from hpcda.models.external import Program
from hpcda.models.wrf import Namelist
from hpcda.parallel.launcher import find_mpirun
from hpcda.report.fields import latest
from hpcda.report.geography import Raster, draw_map
from hpcda.report.sampled_run import SampledRun
from hpcda.settings import resolve

START = made_up_wrf.START.replace(tzinfo=UTC)
NESTED = 'template = ["wrfinput_d01", "wrfinput_d02"]'


@pytest.fixture
def calls(monkeypatch):
    """The mock runs in this process, which saves starting Python for each forecast."""
    folders = []

    def in_process(self, arguments, log):
        folders.append(log.parent)
        log.write_text(mock_wrf.forecast(log.parent))

    monkeypatch.setattr(Program, "run", in_process)
    return folders


def plant(settings, faults):
    (settings.parent / "tables/faults.json").write_text(json.dumps(faults))


def outputs(out, label):
    return sorted((out / "members" / label).glob("forecast-*/wrfout_d01"))


def edited(tmp_path, seconds, domains=2, text=mock_wrf.NAMELIST, **physics):
    (tmp_path / "namelist").write_text(text)
    namelist = Namelist.read(tmp_path / "namelist", domains).with_physics(physics, "model.physics")
    start = datetime(1999, 12, 31, 23, 30, tzinfo=UTC)
    return f90nml.reads(namelist.for_forecast(start, start + timedelta(seconds=seconds), 3))


def test_the_namelist_avoids_each_trap(tmp_path):
    new = edited(tmp_path, 5400, cu_physics=2, icloud=0, radt=[30, 10])
    control = new["time_control"]
    for name, time in ("start", (1999, 12, 31, 23, 30, 0)), ("end", (2000, 1, 1, 1, 0, 0)):
        assert [control[f"{name}_{part}"] for part in mock_wrf.PARTS] == [[n, n] for n in time]
    assert not {"run_hours", "history_interval", "cycling", "nocolons"} & control.keys()
    assert control["history_interval_s"] == control["history_begin_s"] == [5400, 5400]
    assert (control["frames_per_outfile"], control["input_from_file"]) == ([1, 1], [True, True])
    assert (control["restart"], control["reset_simulation_start"]) == (False, True)
    assert "rebalance" not in new["domains"]
    assert (new["domains"]["max_dom"], new["dynamics"]["use_input_w"]) == (2, True)
    physics = new["physics"]
    assert [physics[key] for key in ("cu_physics", "icloud", "radt")] == [[2, 2], 0, [30, 10]]
    assert physics["bl_pbl_physics"] == [1, 1]


@pytest.mark.parametrize(("seconds", "step"), [(3600, (360, 0, 1)), (1000, (333, 1, 3))])
def test_the_time_step_divides_the_forecast(tmp_path, seconds, step):
    domains = edited(tmp_path, seconds)["domains"]
    assert tuple(domains[f"time_step{part}"] for part in ("", "_fract_num", "_fract_den")) == step


def test_members_draw_their_own_stochastic_physics_and_an_index_keeps_its_place(tmp_path):
    new = edited(tmp_path, 60, text=mock_wrf.NAMELIST + "&stoch\n skebs(2) = 1, nens = 1\n/\n")
    assert dict(new["stoch"]) == {"skebs": [None, 1], "nens": 5}


def test_the_files_give_the_period(tmp_path, monkeypatch):
    settings = mock_wrf.case(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert (resolve("wrf").start, resolve("wrf").cycles) == (START, 3)
    assert resolve(settings, {"window_hours": 4.0}).cycles == 4
    assert resolve(settings, {"filter.four_dimensional": True}).cycles == 2  # half a window more


def test_3dvar_needs_no_training(tmp_path, calls):
    results = run(mock_wrf.case(tmp_path), tmp_path / "out", cycles=1, filter={"name": "3dvar"})
    assert len(calls) == 3
    errors = results.scores.query("variable == 'u'").groupby("stage").rmse.mean()
    assert errors["analysis"] < errors["background"]


def test_each_member_and_the_truth_has_its_own_physics_soil_and_boundaries(tmp_path, calls):
    extra = "physics = [{ cu_physics = 2 }, { cu_physics = 3 }]\n[truth.physics]\ncu_physics = 6"
    settings, out = mock_wrf.case(tmp_path, extra), tmp_path / "out"
    run(settings, out, window_hours=4, cycles=4, filter={"name": "none"}, ensemble={"size": 3})
    for label, scheme in {"000": 2, "001": 3, "002": 2, "truth": 6}.items():
        folder = out / "members" / label
        given, last = read(folder / "wrf/wrfinput_d01"), read(outputs(out, label)[-1])
        np.testing.assert_allclose(last["U"] - given["U"], 0.4 * scheme, 1e-4)
        np.testing.assert_allclose(last["TSLB"], 280 + 16)
        assert (last["LAKE_DEPTH"] == 7).all()  # which no history file has
        assert len(outputs(out, label)) <= 3
        edges = made_up_wrf.driving(folder / "wrf/wrfbdy_d01", made_up_wrf.START + timedelta(0.5))
        np.testing.assert_allclose(edges["U_BXS"], made_up_wrf.coupled(given)["U_BXS"], 1e-6, 0.1)
    assert (tmp_path / "tables/wrfout_d01").read_text() == "the user's"


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("fatal", r"WRF stopped without SUCCESS COMPLETE WRF\. .*ends:\n.*FATAL.*\n  out of luck"),
        ("early", "wrfout_d01 holds the time 2001-02-13T12:00:00Z, where 2001-02-13T18:00:00Z is"),
        ("NaN", "TSLB in wrfout_d01 has values that are not finite"),
        ("silent", "WRF did not write wrfout_d01"),
    ],
)
def test_a_failure_names_the_member_and_its_log(tmp_path, calls, fault, message):
    plant(settings := mock_wrf.case(tmp_path), {"001 12": fault})
    with pytest.raises(
        RunError, match=f"^member 1 failed from 2001-02-13T12.*: {message}"
    ) as error:
        run(settings, tmp_path / "out")
    assert Path(re.search(r"Its log is (.*), and ends", str(error.value))[1]).is_file()


def test_a_failed_run_resumes_to_the_bit_and_keeps_the_log(tmp_path, calls):
    settings, out = mock_wrf.case(tmp_path), tmp_path / "out"
    whole = run(settings, tmp_path / "whole", cycles=2)
    plant(settings, {"truth 18": "fatal"})
    with pytest.raises(RunError, match=r"^the truth failed from 2001-02-13T18"):
        run(settings, out, cycles=2)
    plant(settings, {})
    calls.clear()
    assert run(out=out, resume=True).summary["checksum"] == whole.summary["checksum"]
    assert len(calls) == 3
    assert "out of luck" in (out / "members/truth/failed-20010213T180000/log").read_text()


def test_a_member_that_breaks_the_cfl_limit_is_tried_with_a_shorter_step(tmp_path, calls):
    plant(settings := mock_wrf.case(tmp_path), {"001 12": "too fast"})
    run(settings, tmp_path / "out", cycles=1)
    steps = [f90nml.read(folder / "namelist.input")["domains"]["time_step"] for folder in calls]
    assert [folder.parent.name for folder in calls] == ["000", "001", "001", "truth"]
    assert steps == [360, 180, 180, 360]


@pytest.mark.slow
def test_a_resumed_run_takes_boundaries_that_reach_further(tmp_path, calls):
    settings, out = mock_wrf.case(tmp_path), tmp_path / "out"
    whole = run(settings, tmp_path / "whole", cycles=2)
    run(settings, out, model={"lateral_boundaries": Wrf().boundaries(tmp_path / "short", 6, 1)})
    with pytest.raises(InputError, match="none for 2001-02-13T18:00:00Z onward"):
        run(out=out, resume=True, cycles=2)
    longer = {"lateral_boundaries": tmp_path / "wrfbdy_d01"}
    assert (
        run(out=out, resume=True, cycles=2, model=longer).summary["checksum"]
        == whole.summary["checksum"]
    )


@pytest.mark.parametrize(
    ("old", "new", "changes", "message"),
    [
        ("", "", {"cycles": 4}, "none for 2001-02-14T06:00:00Z onward"),
        ("", "", {"start": "2001-02-13T18:00Z"}, "start should be 2001-02-13T12:00:00Z"),
        ("", "", {"window_hours": 19}, "too early for one analysis"),
        ("", "", {"model.tables": "."}, "has no LANDUSE.TBL"),
        ("", "", {"model.template": "wrfinput_d02"}, "wrfbdy_d01 does not belong to"),
        ("", "", {"model.template": "wrfbdy_d01"}, "is not a WRF file"),
        ("", "", {"model.command": ["no-wrf.exe"]}, "not a program that can be run"),
        ("", "", {"model.physics": [{"cu_phisics": 1}]}, "did you mean cu_physics?"),
        ("", "", {"model.physics": [{"cu_physics": 1.5}]}, "should be a whole number"),
        ("", "", {"model.physics": [{"cu_physics": "KF"}]}, "should have numbers"),
        ("", "", {"model.physics": [{"icloud": True}]}, "should be a number"),
        ("", "", {"model.physics": [{"rebalance": 1}]}, "is set for each forecast"),
        ("", "", {"model.physics": [{}, {}, {}]}, "the last would be ignored"),
        ("", "", {"model.physics": [{}, {"ra_lw_physics": 4}]}, "no RRTMG_LW_DATA, .* entry 2"),
        ("", "", {"truth.physics.bl_pbl_physics": 2}, "needs sf_sfclay_physics = 2, and not 1"),
        ("", "", {"ensemble.mixed_physics": True}, "in model.physics instead"),
        ("", "", {"ensemble.initial": "climatology"}, "no climate"),
        ("", "", {"inflation.additive": 0.5}, "Training needs them from 2000-02"),
        ("", "", {"filter.incremental": True}, "start WRF cold six times"),
        ("e_we = 19", "e_we = 20", {}, "e_we = 20 for domain 1, but .* was made with 19"),
        ("dx = 60000", "dx = 6000", {}, "dx = 6000 for domain 1"),
        ("rebalance = 1", "use_theta_m = 0", {}, "use_theta_m = 0 for domain 1"),
        ("rebalance = 1", "num_moves = 2", {}, "a moving nest cannot be cycled"),
        ("max_dom = 1", "max_dom = 2", {}, "model.template should list"),
        ("time_step = 360", "time_step = 0", {}, "time_step should be whole seconds"),
        ("specified = .true.", "specified = .false.", {}, "or WRF would ignore"),
        ("&domains", "&physics", {}, "&physics twice"),
        ("&domains", "&others", {}, "has no group &domains"),
        (".false.,\n/", "'", {}, "is not a valid Fortran namelist"),
    ],
)
def test_a_mistake_is_named_before_any_forecast(
    tmp_path, monkeypatch, calls, old, new, changes, message
):
    settings = mock_wrf.case(tmp_path)
    monkeypatch.chdir(tmp_path)
    Path("namelist.input").write_text(mock_wrf.NAMELIST.replace(old, new))
    with pytest.raises(InputError, match=message):
        run(settings, "out", **changes)
    assert not calls


@pytest.mark.slow
def test_side_forecasts_and_further_passes_leave_no_trace_in_the_soil(tmp_path, calls):
    out, sampled = tmp_path / "out", {"four_dimensional": True, "sampling_minutes": 180}
    rows = [(39, -94, 700, "u", 30, 1)]
    times = "2001-02-13T16:00Z", "2001-02-13T20:00Z", "2001-02-14T00:00Z"
    files = [write_reports(tmp_path / f"{n}.csv", rows, time) for n, time in enumerate(times)]
    passes = {"iterations": 2, "iteration_gain": 0.0}
    results = run(
        mock_wrf.case(tmp_path),
        out,
        obs=files,
        filter=sampled | passes,
        observations={"gross_error_limit": np.inf},
    )
    assert (results.departures.qc == 0).all()
    assert len(calls) > 2 * (2 * 2 + 2)  # for each member: two passes twice, and two to the side
    np.testing.assert_allclose(read(outputs(out, "001")[-1])["TSLB"], 280 + 12)
    assert [path.parent.name[-6:-4] for path in outputs(out, "001")] == ["18", "00"]


@pytest.mark.slow
def test_forecasts_keep_each_members_physics_and_leave_the_run_as_it_was(tmp_path, calls):
    settings = mock_wrf.case(tmp_path, "physics = [{ cu_physics = 2 }, { cu_physics = 3 }]")
    results = run(settings, tmp_path / "out", cycles=1, output={"members": True})
    before = sorted(results.path.glob("members/*/*/*"))
    with pytest.raises(InputError, match="none for 2001-02-14T06:00:00Z onward"):
        forecast(results, 1, fields=True)
    scores = forecast(results, 0.5).query("variable == 'u'")
    bias = scores.groupby(["source", "lead_hours"]).bias.mean()
    # The truth and the mean gain 0.1 m/s an hour, and the members 0.2 and 0.3.
    assert bias["mean", 12] - bias["mean", 0] == pytest.approx(0, abs=0.01)
    assert bias["ensemble", 12] - bias["ensemble", 0] == pytest.approx(12 * 0.15, abs=0.01)
    assert sorted(results.path.glob("members/*/*/*")) == before


def test_the_terrain_of_nests_is_blended_once_and_is_that_of_the_run(tmp_path, calls):
    results = run(mock_wrf.case(tmp_path, NESTED), tmp_path / "out", cycles=2)
    blended = [read(tmp_path / f"wrfinput_d0{n}")["HGT"] + 10 for n in (1, 2)]
    for n, terrain in enumerate(blended, 1):
        last = outputs(results.path, "001")[-1].with_name(f"wrfout_d0{n}")
        np.testing.assert_allclose(read(last)["HGT"], terrain, 1e-6)
    joined = np.concatenate([terrain.ravel() for terrain in blended])
    np.testing.assert_allclose(results.analysis.orography, joined, 1e-6)


@pytest.mark.slow
def test_first_members_come_from_files_with_their_nests_beside_them(tmp_path, calls):
    settings, free = mock_wrf.case(tmp_path, NESTED), {"cycles": 1, "filter.name": "none"}
    for k, n in np.ndindex(2, 2):
        (path := tmp_path / f"m{k}_d0{n + 1}").write_bytes(
            (tmp_path / f"wrfinput_d0{n + 1}").read_bytes()
        )
        with netCDF4.Dataset(path, "r+") as file:
            file["TSLB"][:] += 10 * k + n
    with pytest.raises(InputError, match="only the outermost domain's files"):
        run(settings, tmp_path / "out", members={"files": tmp_path / "m0_d0?"}, **free)
    run(settings, tmp_path / "out", members={"files": tmp_path / "m?_d01"}, **free)
    nest = read(outputs(tmp_path / "out", "001")[-1].with_name("wrfout_d02"))
    np.testing.assert_allclose(nest["TSLB"], 280 + 11 + 6)


def test_an_idealised_run_needs_no_boundaries_and_its_maps_have_no_coasts(tmp_path, calls):
    results = run(mock_wrf.case(tmp_path, ideal=True), tmp_path / "out", cycles=1)
    chart = Raster(latest(SampledRun(results.path), "analysis", ["u"])["u"].axes).chart
    draw_map(axes := Figure().add_subplot(), chart)
    ticks = {label.get_text(): label.get_position()[0] for label in axes.get_xticklabels()}
    assert ticks["600 km"] == pytest.approx(9.5, abs=0.01)  # between the cells 9 and 10, of 60 km
    assert len(axes.lines) == sum(map(len, chart.graticule))


@pytest.mark.slow
def test_two_ranks_that_each_start_an_mpi_job_survive_a_kill_with_the_bits_of_one(tmp_path):
    settings, out = mock_wrf.case(tmp_path), tmp_path / "two"
    alone = run(settings, tmp_path / "one", cycles=2)
    launched = f"model.command=['{find_mpirun()}', '-n', '2', 'wrf.exe']"
    plant(settings, {"001 18": "killed"})
    words = "cycle", settings, "--out", out, "--set", "cycles=2", "--set", launched
    failed = hpcda(*words, ranks=2, status=1)
    assert len(re.findall("member 1 failed .* Its log is", failed.stderr)) == 1
    plant(settings, {})
    hpcda("cycle", "--out", out, "--resume", ranks=2)
    assert open_run(out).summary["checksum"] == alone.summary["checksum"]
    assert (out / "members/000/wrf/rsl.error.0001").read_text() == "task 1 of 2\n"
