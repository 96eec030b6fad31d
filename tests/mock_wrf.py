"""A stand-in for wrf.exe, with its traps, and a small case for it.

The folder of tables may hold `faults.json`: what to do wrong, by a member's folder and start hour.
"""

import json
import os
import shutil
import signal
import sys
from datetime import datetime
from pathlib import Path

import f90nml
import netCDF4
import numpy as np
from made_up_wrf import Wrf, driving

NAMELIST = """
&time_control
 run_hours = 24, start_year = 1999, 1999, history_interval = 60, 60, frames_per_outfile = 1000,
 restart = .true., cycling = .true., nocolons = .true.
/
&domains
 time_step = 360, max_dom = 1, e_we = 19, 31, e_sn = 17, 28, e_vert = 8, 8, rebalance = 1,
 dx = 60000, 20000, i_parent_start = 1, 5, j_parent_start = 1, 4, parent_grid_ratio = 1, 3,
/
&physics
 cu_physics = 1, 1, bl_pbl_physics = 1, 1, sf_sfclay_physics = 1, 1, ra_lw_physics = 1, 1,
 icloud = 1,
/
&bdy_control
 specified = .true., .false.,
/
"""
PARTS = "year", "month", "day", "hour", "minute", "second"


def case(folder, extra="", ideal=False):
    """As real.exe leaves it, with 18 hours of boundaries. Returns the settings' file."""
    for domain in (Wrf(ideal=ideal), Wrf(ideal=ideal).nest()):
        path = domain.write(folder / f"wrfinput_d0{domain.nesting[0]}")
        with netCDF4.Dataset(path, "r+") as file:
            file.createVariable("SAVE_TOPO_FROM_REAL", "i4", ("Time",))[:] = 1
            file.createVariable("LAKE_DEPTH", "f4", file["HGT"].dimensions)[:] = 7
    if not ideal:
        Wrf().boundaries(folder / "wrfbdy_d01")
    (folder / "namelist.input").write_text(NAMELIST.replace(".true., .false.", str(not ideal)))
    (folder / "tables").mkdir()
    for name in ("LANDUSE.TBL", "RRTM_DATA", "wrfout_d01"):
        (folder / "tables" / name).write_text("the user's")
    (folder / "tables/wrf.exe").write_text(f'#!/bin/sh\nexec "{sys.executable}" "{__file__}"\n')
    (folder / "tables/wrf.exe").chmod(0o755)
    (folder / "wrf.toml").write_text(
        f'[ensemble]\nsize = 2\n[model]\nname = "wrf"\ntables = "tables"\n{extra}'
    )
    return folder / "wrf.toml"


def forecast(folder):
    """Returns what WRF would print. The soil warms by 1 K an hour, and cu_physics drives U."""
    namelist = {
        k: np.atleast_1d(v)
        for g in f90nml.read(folder / "namelist.input").values()
        for k, v in g.items()
    }
    for domain in range(namelist["max_dom"][0]):
        start, end = (
            datetime(*(namelist[f"{n}_{p}"][domain] for p in PARTS)) for n in ("start", "end")
        )
        faults = json.loads(path.read_text()) if (path := folder / "faults.json").exists() else {}
        fault = faults.get(f"{folder.parent.name} {start:%H}")
        if fault == "killed":
            os.kill(os.getpid(), signal.SIGKILL)
        if fault == "too fast" and namelist["time_step"][0] > 180:
            return "d01 12 points exceeded cfl=2 in domain d01\n"
        hours = (end - start).total_seconds() / 3600
        output = folder / f"wrfout_d0{domain + 1}"
        shutil.copyfile(folder / f"wrfinput_d0{domain + 1}", output)
        with netCDF4.Dataset(output, "r+") as file:
            assert file["Times"][0].tobytes().decode() == f"{start:%Y-%m-%d_%H:%M:%S}"
            if fault != "early":
                file["Times"][0] = np.array(list(f"{end:%Y-%m-%d_%H:%M:%S}"), "S1")
            file["TSLB"][:] += np.nan if fault == "NaN" else hours
            file["U"][:] += 0.1 * hours * namelist["cu_physics"][domain]
            if namelist["specified"][0]:
                file["V"][:] += (
                    1e-5 * hours * driving(folder / "wrfbdy_d01", start)["V_BXS"].mean() / 100
                )
            if file["SAVE_TOPO_FROM_REAL"][0] and namelist["max_dom"][0] > 1:
                file["HGT"][:] += 10
            file["SAVE_TOPO_FROM_REAL"][:] = 0
            file.renameVariable("LAKE_DEPTH", f"SOMETHING_{len(file.variables)}")
        if fault == "silent":
            output.unlink()
        if fault == "fatal":
            return "---- FATAL CALLED ----\nout of luck\n"
    return "wrf: SUCCESS COMPLETE WRF\n"


if __name__ == "__main__":
    if "PMI_RANK" in os.environ:  # as one that is built with MPI
        from mpi4py.MPI import COMM_WORLD as ranks

        said = forecast(Path.cwd()) if ranks.rank == 0 else ""
        Path(f"rsl.error.{ranks.rank:04}").write_text(f"task {ranks.rank} of {ranks.size}\n{said}")
    else:
        print(forecast(Path.cwd()))
