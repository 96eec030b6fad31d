"""`hpcda.analyse` inside a user's MPI program: the bits of one rank, and errors on all."""

import subprocess
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from member_files import Cf, write_reports
from support import command, globe, random_members, random_observations

import hpcda
from hpcda.parallel.simulated import simulate

LAYOUT = globe()
MEMBERS = random_members(LAYOUT, 5)
TABLE = pd.DataFrame(random_observations(LAYOUT, 60).columns())
SHARES = [slice(0, 2), slice(2, 2), slice(2, 5)]
WIDE = {"localization.horizontal": 1500.0}


@pytest.mark.parametrize("name", ["letkf", "ensrf"])
@pytest.mark.parametrize("giving", [(0, 1, 2), (1,)], ids=["on all", "on one"])
def test_ranks_give_the_bits_of_one_and_count_each_row_once(tmp_path, name, giving):
    settings = WIDE | {"filter.name": name, "observations.duplicate_check": False}
    alone = hpcda.analyse(MEMBERS, TABLE, layout=LAYOUT, **settings)
    TABLE.to_csv(tmp_path / "obs.csv", index=False)
    for given in (TABLE, tmp_path / "obs.csv"):

        def program(world, given=given):
            table, layout = (given, LAYOUT) if world.rank in giving else (None, None)
            mine = MEMBERS[SHARES[world.rank]]
            return hpcda.analyse(mine, table, layout=layout, comm=world, **settings)

        for result, share in zip(simulate(3, program), SHARES, strict=True):
            np.testing.assert_array_equal(result.members, alone.members[share], strict=True)
            xr.testing.assert_identical(result.departures, alone.departures)


@dataclass(frozen=True)
class FailOnLast(hpcda.Scheme):
    def before_analysis(self, background, window):
        return 1 / 0 if self.context.band.world.is_last else background


def nan_in_the_north(columns, table):
    return np.where(table["lat"] > 0, np.nan, columns.at("T"))


NORTH = {
    "observations": TABLE.replace({"variable": {"T": "own"}}),
    "observations__operators__own": nan_in_the_north,
}


@pytest.mark.parametrize(
    ("on_all", "on_last", "message"),
    [
        ({}, {"members": MEMBERS[2:, 1:]}, "members has the shape"),
        ({}, {"members": MEMBERS[2:] * np.nan}, "member 2 has nan"),
        ({}, {"layout": replace(LAYOUT, sigma=[0.2, 0.6, 0.9])}, "0 and 2 differ in sigma"),
        ({}, {"inflation.rtps": 0.5}, r"differ in inflation.rtps \(0.0 against 0.5\)"),
        ({}, {"time": "1989-01-01"}, "differ in members.time"),
        ({}, {"inflaton.rtps": 0.5}, "there is no setting"),
        ({}, {"observations": TABLE.assign(value=TABLE.value + 1)}, "differ in value. Give all"),
        ({}, {"observations": TABLE.assign(lat=100)}, "row 0: lat 100"),
        ({}, {"observations": map(float, ["x"])}, "on rank 2:(?s:.*)ValueError"),
        ({"schemes": [FailOnLast()]}, {}, "ZeroDivisionError"),
        ({"schemes": [{"name": "absent_module:Scheme"}]}, {}, "no module absent_module"),
        (NORTH, {}, "the operator own returned NaN"),
    ],
)
def test_every_rank_gets_the_error(on_all, on_last, message):
    def program(world):
        given = {"members": MEMBERS[SHARES[world.rank]], "observations": TABLE, "layout": LAYOUT}
        with pytest.raises((hpcda.InputError, hpcda.RunError), match=message) as caught:
            hpcda.analyse(comm=world, **given | on_all | (on_last if world.is_last else {}))
        return str(caught.value)

    assert len(set(simulate(3, program))) == 1


PROGRAM = """
import sys, numpy as np, xarray as xr, hpcda
from mpi4py import MPI

comm = MPI.COMM_WORLD
layout = hpcda.Layout(hpcda.Ring(40), [hpcda.Variable("x")])
members = np.random.default_rng(0).standard_normal((5, 1, 40))
table = {"site": np.arange(40), "variable": "x", "value": 0.3, "error": 1.0}
share = [slice(0, 2), slice(2, 2), slice(2, 5)][comm.rank]

class Fail(hpcda.Scheme):
    def after_analysis(self, background, analysis, window):
        return {}["gone"] if comm.rank == 1 else analysis

try:
    hpcda.analyse(members[share], table, layout=layout, comm=comm, schemes=[Fail()])
    raise SystemExit("no error")
except hpcda.RunError as error:
    assert "KeyError" in str(error)

letter = np.zeros(1000)
waiting = comm.Irecv(letter)  # the program's own, which the filter's messages must not meet
for name in ("letkf", "ensrf"):
    alone = hpcda.analyse(members, table, layout=layout, filter__name=name)
    result = hpcda.analyse(members[share], table, layout=layout, comm=comm, filter__name=name)
    assert np.array_equal(result.members, alone.members[share])
    assert result.departures.identical(alone.departures)
dataset = xr.load_dataset(sys.argv[1])
result = hpcda.analyse(dataset.isel(member=share), sys.argv[2], comm=comm)
assert result.members.identical(hpcda.analyse(dataset, sys.argv[2]).members.isel(member=share))
comm.Send(np.full(1000, 7.0), (comm.rank + 1) % comm.size)
waiting.Wait()
print("well" * all(letter.tolist()), end="")
"""


def test_under_mpirun_an_error_can_be_caught_and_the_program_goes_on(tmp_path):
    members = [xr.load_dataset(path) for path in Cf().write(tmp_path)]
    xr.concat(members, "member", "all").to_netcdf(tmp_path / "all.nc")
    reports = write_reports(tmp_path / "obs.csv", [(30, 60, 500, "T", 262, 1)])
    words = command("-c", PROGRAM, tmp_path / "all.nc", reports, ranks=3)
    done = subprocess.run(words, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stdout, done.stderr) == (0, "well" * 3, "")
