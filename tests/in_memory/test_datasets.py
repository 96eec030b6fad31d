"""`hpcda.analyse` on xarray datasets gives the bits of `hpcda analyse` on their files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from member_files import TIME, Cf, analysed, perturbed, write_reports

import hpcda
from hpcda.parallel.simulated import simulate

ROWS = [
    (10, 40, 500, "T", 262, 1),
    (-25, 200, 700, "u", 3, 2),
    (31, 61, 850, "q", 0.0105, 5e-4),
    (0, 30, None, "ps", 101200, 100),
]
WIDE = {"localization.horizontal": 2500.0, "inflation.rtps": 0.5}
ANALYSED = ["ua", "ta", "hus", "ps"]


def joined(paths, names=(*ANALYSED, "soil"), **options):
    members = [xr.load_dataset(path, **options) for path in paths]
    data, coords = (
        [n for n in names if n in kind] for kind in (members[0].data_vars, members[0].coords)
    )
    return xr.concat(members, "member", data, coords, compat="override")


def both(tmp_path, paths, **settings):
    """The command's members and departures, and the table that it read."""
    written, _ = analysed(paths, ROWS, tmp_path / "out", **WIDE, **settings)
    return written, hpcda.open_run(tmp_path / "out").departures, pd.read_csv(tmp_path / "out.csv")


def assert_same_departures(got, expected):
    expected = expected.load()
    del expected.attrs["file_size"]
    xr.testing.assert_identical(got, expected)
    assert dict(got.dtypes) == dict(expected.dtypes)


@pytest.mark.parametrize(
    ("levels", "options", "change"),
    [
        ("pressure", {}, lambda d: d),
        ("cesm", {}, lambda d: d.transpose("x", "z", "member", "t", "y")),
        ("ap", {"decode_coords": "all"}, lambda d: d.chunk(member=2, y=3)),
        ("sigma", {"decode_times": False}, lambda d: d.assign_coords(member=[*"abcde"])),
        ("pressure", {"decode_times": xr.coders.CFDatetimeCoder(True)}, lambda d: d.isel(t=0)),
    ],
    ids=["plain", "transposed", "dask", "undecoded", "cftime"],
)
def test_the_command_gives_the_same_bits(tmp_path, levels, options, change):
    paths = Cf(levels=levels).write(tmp_path, flipped="yz")
    written, departures, table = both(tmp_path, paths)
    given = change(joined(paths, **options))
    before = given.compute().copy(deep=True)
    result = hpcda.analyse(given, table, **WIDE)

    xr.testing.assert_identical(given, before)
    xr.testing.assert_identical(result.members, change(joined(written, **options)))
    assert result.members.ta.chunks == given.ta.chunks
    assert not result.members.ta.equals(given.ta)
    assert not any(np.shares_memory(result.members[n].values, given[n].values) for n in given)
    assert_same_departures(result.departures, departures)


@pytest.mark.parametrize("stored", ["float32", "int16"])
def test_departures_describe_the_members_as_they_are_stored(tmp_path, stored):
    """Each member is packed to its own range, which cuts the analysis."""
    paths = Cf(size=4).write(tmp_path / "plain")
    for k, path in enumerate(paths):
        dataset = xr.load_dataset(path)
        dataset["ta"].values = 256 + 2 * k + 0.1 * (dataset.ta.values - 260)
        packing = {"scale_factor": 2 / 65000, "add_offset": 256.0 + 2 * k, "_FillValue": -32767}
        encoding = {"dtype": stored} | (packing if stored == "int16" else {})
        dataset.to_netcdf(tmp_path / path.name, encoding={"ta": encoding})
    paths = [tmp_path / path.name for path in paths]
    written, table = analysed(paths, [(30, 60, 500, "T", 254, 1)], tmp_path / "out")
    there = joined(written).ta.sel(y=30, x=60, z=500).astype(float)
    assert table.analysis.item() == pytest.approx(there.mean().item(), abs=1e-11)
    assert table.analysis_spread.item() == pytest.approx(there.std(ddof=1).item(), abs=1e-11)

    result = hpcda.analyse(joined(paths), tmp_path / "out.csv")
    there = result.members.ta.sel(y=30, x=60, z=500)
    assert there.dtype == joined(paths).ta.dtype
    assert result.departures.analysis.item() == pytest.approx(there.values.mean(dtype=float), 1e-13)
    result.members.to_netcdf(tmp_path / "again.nc")  # which the old packing would wrap round
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "again.nc").ta, result.members.ta)


def test_a_point_that_one_member_lacks_keeps_its_values_in_all(tmp_path):
    files = Cf()
    files.fields["ta"][2, 1, 4, 2] = np.nan
    paths = files.write(tmp_path)
    written, _, table = both(tmp_path, paths)
    given = joined(paths)
    result = hpcda.analyse(given, table, **WIDE)
    xr.testing.assert_identical(result.members, joined(written))
    there = {"z": 1, "y": 4, "x": 2}
    xr.testing.assert_identical(result.members.ta[there], given.ta[there])
    assert result.layout.masked.sum() == 1


def test_a_variable_without_members_is_used_and_kept(tmp_path):
    given = joined(Cf(levels="sigma").write(tmp_path), ["ua", "ta", "hus"])
    result = hpcda.analyse(given, write_reports(tmp_path / "obs.csv", ROWS), **WIDE)
    xr.testing.assert_identical(result.members.ps, given.ps)
    assert not result.departures.qc.any()


def test_ranks_share_a_dataset(tmp_path):
    given = joined(Cf().write(tmp_path))
    table = pd.read_csv(write_reports(tmp_path / "obs.csv", ROWS))
    shares = [given.isel(member=slice(*ends)) for ends in ((0, 0), (0, 2), (2, 5))] + [None]
    alone = hpcda.analyse(given, table, members__also=["soil"], **WIDE)
    assert not alone.members.soil.equals(given.soil)
    results = simulate(
        4, lambda w: hpcda.analyse(shares[w.rank], table, comm=w, members__also=["soil"], **WIDE)
    )
    for result, ends in zip(results, ((0, 0), (0, 2), (2, 5)), strict=False):
        xr.testing.assert_identical(result.members, alone.members.isel(member=slice(*ends)))
    assert results[3].members is None
    xr.testing.assert_identical(results[3].departures, alone.departures)


def test_one_of_several_times_is_analysed(tmp_path):
    one = joined(Cf().write(tmp_path))
    later = one.assign_coords(t=one.t + np.timedelta64(1, "D"))
    two = xr.concat([later, one], "t", "minimal")
    reports = write_reports(tmp_path / "obs.csv", ROWS)
    with pytest.raises(hpcda.InputError, match="Choose one with `time`"):
        hpcda.analyse(two, reports)
    result = hpcda.analyse(two, reports, time=TIME).members
    xr.testing.assert_identical(result.isel(t=[0]), later)
    xr.testing.assert_identical(result.isel(t=[1]), hpcda.analyse(one, reports).members)
    with pytest.raises(hpcda.InputError, match="round 2001-02-14T12:00:00Z has no observations"):
        hpcda.analyse(later, reports)


def test_a_data_array_comes_back_as_one_with_its_warnings_as_notes(tmp_path, capfd):
    given = joined(Cf().write(tmp_path)).ps
    result = hpcda.analyse(given, write_reports(tmp_path / "obs.csv", ROWS[3:]))
    assert result.members.dims == given.dims and not result.members.equals(given)
    assert any("orography" in note for note in result.notes)
    assert capfd.readouterr() == ("", "")


def test_mistakes_in_a_dataset_are_named(tmp_path):
    given, reports = joined(Cf().write(tmp_path)), write_reports(tmp_path / "obs.csv", ROWS)
    with pytest.raises(hpcda.InputError, match='none is "member"'):
        hpcda.analyse(given.rename(member="number"), reports)
    with pytest.raises(hpcda.InputError, match="layout would be ignored"):
        hpcda.analyse(given, reports, layout=hpcda.Layout(hpcda.Ring(3), [hpcda.Variable("x")]))
    given["ta"][3] = np.nan
    with pytest.raises(hpcda.InputError, match="member 3: every value of ta is missing"):
        hpcda.analyse(given, reports)


def test_wrf_members_are_analysed_as_their_files_are(samples, tmp_path):
    paths = perturbed(samples / "gridded/ci_test_file.nc", tmp_path, {"T": 1, "U": 2, "PH": 5})
    given, time = joined(paths, ["T", "U", "V", "PH"]), "2005-08-28T15:00:00Z"
    place = given.XLAT[0, 20, 30].item(), given.XLONG[0, 20, 30].item()
    rows, near = [(*place, 700, "u", 0, 20)], {"localization.horizontal": 30.0}
    written, table = analysed(paths, rows, tmp_path / "out", time, members__time=time, **near)
    result = hpcda.analyse(given, tmp_path / "out.csv", time=time, **near)
    assert not result.members.U.equals(given.U)
    xr.testing.assert_identical(result.members, joined(written, ["T", "U", "V", "PH"]))
    assert result.departures.analysis.item() == table.analysis.item()
