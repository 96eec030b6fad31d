"""Cycling the real WRF, on the sample case and in windows of two time steps."""

import re
import shutil
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from made_up_wrf import read
from support import hpcda, results

from hpcda import open_run, run
from hpcda.experiment.models import build_model
from hpcda.io.folder import RunFolder
from hpcda.settings import resolve

pytestmark = pytest.mark.slow

SETTINGS = """
window_hours = 0.25
cycles = 2
[ensemble]
size = 2
[model]
name = "wrf"
tables = "{wrf}"
"""
# It spoils the second forecast of member 1, as the file `fault` says, and then becomes WRF.
SPOILER = """
import os, pathlib, subprocess, sys
import f90nml, netCDF4
fault = pathlib.Path(__file__).with_name("fault").read_text()
chosen = sys.argv[2:] == ["1", "15"]
if chosen and fault == "early":
    os.remove("RRTM_DATA")
if chosen and fault == "short":
    namelist = f90nml.read("namelist.input")
    namelist["time_control"].update(end_minute=22, end_second=30, history_begin_s=450)
    namelist.write("namelist.input", force=True)
if chosen and fault == "NaN":
    with netCDF4.Dataset("wrfinput_d01", "r+") as file:
        file["SMOIS"][0, -1, 20, 25] = float("nan")
if chosen and fault == "killed":
    subprocess.Popen(["sh", "-c", f"sleep 0.3; kill -s KILL {os.getpid()}"])
os.execv(sys.argv[1], sys.argv[1:2])
"""


@pytest.fixture
def settings(wrf, samples, tmp_path):
    for name in ("namelist.input", "wrfinput_d01", "wrfinput_d02", "wrfbdy_d01"):
        shutil.copyfile(samples / "wrf" / name, tmp_path / name)
    (tmp_path / "wrf.toml").write_text(SETTINGS.format(wrf=wrf))
    return tmp_path / "wrf.toml"


def test_a_forecast_is_the_one_that_wrf_makes_alone(settings, samples, tmp_path):
    """A change of the cumulus scheme alone would give 0.15 m/s and 0.1 K."""
    chosen, hours = resolve(settings, {"ensemble.boundary_spread": 0.0}), timedelta(hours=6)
    model = build_model(chosen, RunFolder(tmp_path)).as_member(0, chosen.start, hours)
    model.forecast(model.template.state[None], chosen.start, chosen.start + hours)
    ours = read(tmp_path / "members/000/forecast-19890101T120000/wrfout_d01")
    theirs = read(samples / "wrf/wrfout_d01_1989-01-01_12_00_00")
    assert max(np.sqrt(np.mean((ours[name] - theirs[name]) ** 2)) for name in "UVT") < 0.01


def test_each_failure_gets_one_message_and_two_ranks_resume_to_the_bits_of_one(settings, wrf):
    folder, out = settings.parent, settings.with_name("two")
    run(settings, folder / "one")
    (folder / "spoiler.py").write_text(SPOILER)
    words = [sys.executable, f"{folder}/spoiler.py", f"{wrf}/wrf.exe", "{member}", "{start:%M}"]
    first = [settings, "--set", f"model.command={words}"]
    for fault, message in {
        "killed": "the program died of signal 9",
        "early": "WRF stopped without SUCCESS COMPLETE WRF|the program ended with status",
        "short": "wrfout_d01 holds the time 1989-01-01T06:22:30Z",
        "NaN": "values that are not finite",
    }.items():
        (folder / "fault").write_text(fault)
        said = hpcda("cycle", *first, "--out", out, ranks=2, status=1).stderr
        (log,) = re.findall(r"member 1 failed from 1989-01-01T06:15.* Its log is ([^,\n]*)", said)
        assert re.search(message, said), said
        assert Path(log).is_file()
        first = ["--resume"]
    (folder / "fault").write_text("")
    hpcda("cycle", "--resume", "--out", out, ranks=2)
    assert results(out) == results(folder / "one")


def test_nests_cycle_on_terrain_that_stays(settings, tmp_path):
    domains = [tmp_path / "wrfinput_d01", tmp_path / "wrfinput_d02"]
    run(settings, tmp_path / "out", model={"template": domains})
    terrain = []
    for n, path in enumerate(domains, 1):
        first, *others = map(read, tmp_path.glob(f"out/members/*/f*/wrfout_d0{n}"))
        assert len(others) == 3 * 2 - 1
        for name in ("HGT", "MUB", "PHB"):
            assert all((other[name] == first[name]).all() for other in others)
        assert np.abs(first["HGT"] - read(path)["HGT"]).max() > 1  # WRF has blended it, once
        terrain.append(first["HGT"].ravel())
    np.testing.assert_array_equal(open_run(tmp_path / "out").analysis.orography, np.hstack(terrain))
