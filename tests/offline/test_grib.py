"""GRIB members, made from ecCodes' own samples and read back with it."""

from datetime import UTC, datetime

import numpy as np
import pytest
from member_files import analysed

from hpcda import InputError
from hpcda.io.members import Choice, open_member, times_of

eccodes = pytest.importorskip("eccodes")


def message(sample, name, level, values, **more):
    keys = eccodes.GRIBMessage.from_samples(sample)
    facts = {"dataDate": 20010213, "dataTime": 1200, "shortName": name, "level": level}
    keys.set(more | facts | {"bitsPerValue": 8}, check_values=False)
    keys.set_array("values", values + np.zeros(keys["numberOfDataPoints"]))
    return keys.get_buffer()


def messages(path):
    return list(eccodes.FileReader(str(path)))


@pytest.mark.parametrize(
    "sample", ["regular_ll_pl_grib1", "regular_ll_pl_grib2", "reduced_gg_pl_32_grib2"]
)
def test_a_small_increment_is_kept_and_all_else_keeps_its_bytes(tmp_path, sample):
    keys = eccodes.GRIBMessage.from_samples(sample)
    slope, point = keys["latitudes"] / 2, 100
    paths = [tmp_path / f"{k}.grib" for k in range(3)]
    for path, shift in zip(paths, (-1, 0, 1), strict=True):
        parts = [message(sample, "t", level, 250 + shift + slope) for level in (500, 100)]
        path.write_bytes(b"BULLETIN" + b"\0\0".join([*parts, message(sample, "vo", 500, slope)]))
    before = messages(paths[1])
    place = keys["latitudes"][point], keys["longitudes"][point]
    rows = [(*place, 500, "T", before[0].data[point] + 0.02, 1)]
    new, _ = analysed(paths, rows, tmp_path / "out")
    after = messages(new[1])
    gained = after[0].data - before[0].data
    assert gained[point] == pytest.approx(0.01, abs=1e-4) and np.abs(gained[-1]) < 1e-4
    assert [m.get_buffer() for m in after[1:]] == [m.get_buffer() for m in before[1:]]
    assert new[1].read_bytes().startswith(b"BULLETIN")


def test_model_levels_a_bitmap_and_a_new_time(tmp_path):
    hybrid = {"typeOfLevel": "hybrid", "PVPresent": 1, "pv": [0.0, 2e4, 1e4, 0, 0, 0.1, 0.6, 1]}
    holed = np.where(np.arange(496) == 7, 9999, 250.0)
    parts = [
        message("regular_ll_pl_grib2", "t", 2, holed, **hybrid, bitmapPresent=1),
        message("regular_ll_pl_grib2", "t", 3, 280, **hybrid),
        message("regular_ll_pl_grib2", "lnsp", 1, np.log(9e4), **hybrid),
    ]
    (path := tmp_path / "a.grib").write_bytes(b"".join(parts))
    member = open_member(path, Choice(), None)
    assert member.layout.levels.a.tolist() == [15000, 5000] and member.layout.masked.sum() == 1
    np.testing.assert_allclose(member.state[-1], 9e4, 1e-6)
    later, state = datetime(2001, 2, 14, tzinfo=UTC), member.state + np.array([[1], [0], [900]])
    member.write(new := tmp_path / "b.grib", state, later)
    assert times_of(new) == [later] and messages(new)[0]["numberOfMissing"] == 1
    np.testing.assert_allclose(messages(new)[2].data, np.log(90900), 1e-6)


def test_a_file_of_several_members_is_refused(samples):
    path = samples / "gridded/era5-levels-members.grib"
    with pytest.raises(InputError, match="each member needs a file of its own"):
        open_member(path, Choice(), times_of(path)[0])


@pytest.mark.parametrize("relative", [0, 1])
def test_a_wind_on_a_rotated_grid_is_turned_if_its_flag_says_so(tmp_path, relative):
    """On the rotated equator, sin(azimuth) cos(lat) is the cosine of the tilt (Clairaut)."""
    facts = {
        "uvRelativeToGrid": relative,
        "latitudeOfSouthernPoleInDegrees": -40.0,
        "longitudeOfSouthernPoleInDegrees": 10.0,
    }
    parts = [message("rotated_ll_pl_grib2", *c, **facts) for c in (("u", 500, 10), ("v", 500, 0))]
    (path := tmp_path / "a.grib").write_bytes(b"".join(parts))
    member = open_member(path, Choice(), None)
    lat, u = member.layout.grid.lat[-1], member.state[0].reshape(31, 16)[-1]
    expected = 10 * np.cos(np.radians(50)) / np.cos(np.radians(lat)) if relative else 10
    np.testing.assert_allclose(u, expected, 1e-3)
