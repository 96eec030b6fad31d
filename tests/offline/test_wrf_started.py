"""The real WRF starts from analysed files."""

import subprocess
from datetime import datetime

import f90nml
import numpy as np
import pytest
from made_up_wrf import driving, read

from hpcda.io.members import Choice, open_member
from hpcda.io.members.wrf import Boundaries

pytestmark = pytest.mark.slow


def forecast(wrf, case, folder, start, end, restart=False):
    """Of both domains, between two hours. Returns each output's path by kind, domain and time."""
    for table in [*wrf.glob("*.TBL"), wrf / "RRTM_DATA"]:
        (folder / table.name).symlink_to(table)
    namelist = f90nml.read(case / "namelist.input")
    namelist["domains"]["max_dom"] = 2
    namelist["time_control"].update(
        start_hour=[start] * 2,
        end_hour=[end] * 2,
        end_day=[1, 1],
        history_interval=[15, 15],
        restart=restart,
        restart_interval=60 * (end - start),
        override_restart_timers=True,
        write_hist_at_0h_rst=True,
    )
    namelist.write(folder / "namelist.input")
    done = subprocess.run([wrf / "wrf.exe"], cwd=folder, capture_output=True, text=True, check=True)
    assert "SUCCESS COMPLETE WRF" in done.stdout + done.stderr
    return lambda kind, d, hour, minute=0: (
        folder / f"{kind}_d0{d}_1989-01-01_{hour:02}:{minute:02}:00"
    )


@pytest.fixture(scope="module")
def background(wrf, samples, tmp_path_factory):
    """At 11Z, an hour before the first interval of the boundaries ends."""
    folder = tmp_path_factory.mktemp("background")
    for name in ("wrfinput_d01", "wrfinput_d02", "wrfbdy_d01"):
        (folder / name).symlink_to(samples / "wrf" / name)
    return forecast(wrf, samples / "wrf", folder, 6, 11)


@pytest.mark.parametrize("kind", ["wrfout", "wrfrst"])
def test_wrf_starts_quietly_and_follows_the_new_boundaries(
    wrf, samples, background, tmp_path, kind
):
    member = open_member([background(kind, d, 11) for d in (1, 2)], Choice(), None)
    state, (lat, lon) = member.state.copy(), np.radians(member.layout.grid.positions.T)
    for name, size in {"T": 2, "ps": 200, "u": 2}.items():
        state[member.layout.slots[name]] += size * np.cos(9 * lat) * np.sin(9 * lon)
    analysis = tmp_path / (member.path.name if kind == "wrfrst" else "wrfinput_d01")
    member.write(analysis, state)
    Boundaries(samples / "wrf/wrfbdy_d01").write_updated(tmp_path / "wrfbdy_d01", analysis)
    output = forecast(wrf, samples / "wrf", tmp_path, 11, 13, restart=kind == "wrfrst")

    # WRF's feedback finds next to nothing to change in the parent.
    written, started = read(analysis), read(output("wrfout", 1, 11))
    for name, tolerance in {"U": 1e-3, "THM": 0.05, "MU": 1}.items():
        np.testing.assert_allclose(started[name], written[name], atol=tolerance)
    for domain in (1, 2):  # without the balance, the vertical wind is many times as strong
        before, after = (
            read(background("wrfout", domain, 11)),
            read(output("wrfout", domain, 11, 15)),
        )
        assert np.abs(after["W"]).max() < 2 * np.abs(before["W"]).max()
    for hour, minute in ((11, 30), (12, 0), (13, 0)):
        edges = driving(tmp_path / "wrfbdy_d01", datetime(1989, 1, 1, hour, minute))
        west = read(output("wrfout", 1, hour, minute))["MU"][:, 0]
        np.testing.assert_allclose(west, edges["MU_BXS"][0], atol=0.1)
