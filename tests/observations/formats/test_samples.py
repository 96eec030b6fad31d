"""Real files, against values that other decoders found in them."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from observations.formats.made_up import only
from support import TINY, options

from hpcda import open_run
from hpcda.cli import main
from hpcda.geometry.grids import gaussian_grid
from hpcda.models.speedy.boundary_file import read_boundary
from hpcda.observations.formats import (
    bufr_messages,
    dart_text,
    igra,
    ncep_bufr,
    read_observations,
)
from hpcda.observations.networks import read_stations


def speed_and_direction(level):
    u, v = (only(level, variable=name).value.item() for name in "uv")
    return pytest.approx((np.hypot(u, v), np.degrees(np.arctan2(-u, -v)) % 360))


@pytest.fixture(scope="module")
def raw(samples):
    return read_observations(samples / "formats/prepbufr/prepqm89010106").observations


def test_tables(samples):
    files = sorted(samples.glob("observations-1989/*.csv.gz"))
    tables = [read_observations(path).observations for path in files]
    assert [len(table) for table in tables] == [20061, 39320, 21535, 39656, 19459]
    assert [len(only(table, variable="ps")) for table in tables] == [6307, 6513, 6168, 6438, 6569]
    first = only(tables[0][:1], platform="sonde", station="88889", pressure=850, variable="T")
    assert first.value.tolist() == [282.05]


def test_stations(samples):
    names, places = read_stations(samples / "stations-415.csv")
    assert (len(names), (places[:, 0] > 0).sum()) == (415, 354)


def test_prepbufr_reports(samples):
    path = samples / "formats/prepbufr/prepqm89010106"
    messages, faults = bufr_messages.split(path, path.read_bytes())
    assert (len(messages), faults) == (179, [])
    batches = [batch for batch, _ in ncep_bufr.batches(messages)]
    counts = Counter(n for batch in batches for n in batch["_data_category"].to_pylist())
    # ADPUPA, AIRCFT, SATWND, PROFLR, ADPSFC and SFCSHP
    assert counts == {230: 531, 232: 2805, 233: 1652, 234: 1, 237: 16285, 238: 3765}
    assert counts.total() == 25039
    first, second = batches[0].slice(0, 2).to_pylist()
    assert (first["SID"], first["TYP"], len(first["DRF8BIT"])) == ("88889", 120, 40)
    assert (second["SID"], second["TYP"]) == ("88889", 220)


def test_prepbufr_values(raw):
    level = only(raw, station="88889", pressure=850)
    assert level.position[0].tolist() == [-51.82, 301.55]
    values = dict(zip(level.variable, level.value, strict=True))
    assert values == {"T": 282.05, "q": 0.002839, "u": 14.8, "v": -14.8}


def test_prepbufr_has_every_row_of_the_table_of_the_same_time(samples, raw):
    def frame(table):
        columns = {name: c for name, c in vars(table).items() if c.ndim == 1 and name != "extra"}
        rows = pd.DataFrame(columns | {"lat": table.position[:, 0], "lon": table.position[:, 1]})
        rows.loc[rows.platform == "sonde", ["time", "lat", "lon"]] = None  # the table has no drift
        return rows

    table = frame(read_observations(samples / "observations-1989/1989010106.csv.gz").observations)
    keys = [name for name in table if name != "error"]
    both = table.merge(frame(raw).drop_duplicates(keys), on=keys)
    assert len(both) == len(table)
    # Both have assigned errors. That of q differs where a level has two temperatures.
    aloft = both[(both.variable != "q") | (both.pressure < 1000)]
    assert np.isclose(aloft.error_x, aloft.error_y, rtol=0.02).mean() > 0.999


@pytest.mark.slow
def test_raw_prepbufr_cycles_as_the_table_of_the_same_time_does(samples, tmp_path):
    """What the two share gets the same background, to the bit."""
    tables, keys = [], ["time", "platform", "station", "lat", "lon", "pressure_hPa", "elevation_m"]
    keys += ["variable", "value"]
    for name in ("formats/prepbufr/prepqm89010106", "observations-1989/1989010106.csv.gz"):
        out = tmp_path / str(len(tables))
        words = ["cycle", "--obs", str(samples / name), "--out", str(out)]
        assert main([*words, *options(TINY | {"start": "1989-01-01", "cycles": 1})]) == 0
        tables.append(open_run(out).departures[[*keys, "background", "qc"]].to_dataframe())
    steady = tables[1][tables[1].platform != "sonde"]  # the table has no drift
    both = steady.merge(tables[0].drop_duplicates(keys), on=keys)
    in_window = pd.read_csv(samples / name).query("time > '1989-01-01T03:00:00Z'")
    assert len(both) == len(steady) == (in_window.platform != "sonde").sum()
    np.testing.assert_array_equal(both.background_x, both.background_y)
    assert (tables[0].qc == 0).sum() > 5000


def test_boundary(samples):
    grid = gaussian_grid(96)
    fields = read_boundary(samples / "boundary-t30.nc", grid)
    height, area = fields["orography"], np.repeat(np.polynomial.legendre.leggauss(48)[1], 96)
    assert np.average(height, weights=area) == pytest.approx(237.2, abs=0.05)
    assert np.average(fields["land_fraction"], weights=area) == pytest.approx(0.284, abs=5e-4)
    assert height.max() == pytest.approx(5191.4, abs=0.05)
    assert grid.positions[height.argmax()] == pytest.approx([31.54, 86.25], abs=0.005)


def test_bufr_sounding(samples):
    table = read_observations(samples / "formats/bufr/temp_hires.bufr").observations
    assert set(table.station) == {"10954"}
    assert table.position[0].tolist() == [47.8341, 10.8667]
    assert len(only(table, variable="T")) == 448  # of 449 levels
    assert not len(only(table, pressure=1000))
    top = only(table, pressure=500)
    assert only(top, variable="T").value.item() == 250.31
    assert speed_and_direction(top) == (8.2, 237)


def test_bufr_surface_reports(samples):
    table = read_observations(samples / "formats/bufr/syn_new.bufr").observations
    assert only(table, variable="ps").station.tolist() == ["91948", "11766", "56257"]
    assert only(table, variable="ps").value.tolist() == [100310, 93680, 63030]
    assert only(table, variable="T").value.tolist() == [300.45, 269.25, 276.35]
    assert table.position[0, 0] == -23.13017  # and not the rounded one that is appended


@pytest.mark.parametrize(
    ("name", "platform", "station"),
    [
        ("buoy_27", "ship", "48508"),
        ("amda_144", "aircraft", "CNJCA322"),
        ("aircraft_mrar_compressed", "aircraft", "M87670b"),
        ("temp-timesig18", "sonde", "98223"),
        ("b002_95", "profiler", "74533"),
    ],
)
def test_bufr_stations(samples, name, platform, station):
    table = read_observations(samples / f"more-formats/bufr/{name}.bufr").observations
    assert (set(table.platform), table.station[0]) == ({platform}, station)


def test_occultation(samples):
    table = read_observations(next(samples.glob("more-formats/bufr/bfrPrf*"))).observations
    assert len(table) == len(only(table, variable="refractivity", station="755")) == 238
    assert table.position[0].tolist() == [4.43761, 301.79154]
    assert table.time[0] == np.datetime64("2021-08-02T11:57:11")
    found = [only(table, height=height).value.item() for height in (868, 5058, 9996, 59282)]
    assert found == [324.983, 183.875, 94.883, 0.076]


def test_radiances(samples):
    path = samples / "more-formats/ioda/amsua_n19.hofx.2020121500.nc4"
    good, table = (read_observations(path, highest_mark=mark).observations for mark in (3, 15))
    assert (len(good), len(table)) == (1099, 1500)
    first = table[[4, 6, 8]]
    assert first.channel.tolist() == [5, 7, 9]
    assert first.value.tolist() == [222.89, 213.81, 216.49]
    assert first.error.tolist() == [0.30, 0.23, 0.25]
    assert first.extra["GsiHofX"] == pytest.approx([223.946, 214.709, 216.551], abs=1e-3)
    assert first.extra["sensorZenithAngle"].tolist() == [-36.61] * 3
    assert first.time[0] == np.datetime64("2020-12-14T22:18:57")
    seventh = only(table, channel=7)
    assert seventh.value.mean() == pytest.approx(222.570, abs=1e-3)
    assert seventh.extra["GsiHofXBc"].mean() == pytest.approx(222.618, abs=1e-3)
    assert seventh.extra["sensorCentralFrequency"] == pytest.approx(54.94, abs=0.005)
    assert np.isnan([table.height, table.pressure, table.elevation]).all()


def sequence_and_reading(samples, name):
    path = samples / "formats/dart" / name
    return dart_text.parse(path, path.read_text()), read_observations(path)


def test_dart_out(samples):
    sequence, reading = sequence_and_reading(samples, "obs_seq.out")
    assert len(sequence.type) == len(reading.observations) + reading.left_out.total() == 32
    assert reading.left_out == {"unsupported type GPSRO_EXCESS_PHASE": 5, "missing value": 1}
    assert sequence.type[0] == "RADIOSONDE_U_WIND_COMPONENT"
    first = only(reading.observations[:1], platform="sonde", variable="u", pressure=500)
    assert (first.value.item(), first.error.item()) == (16.316530634395324, 1.4)
    assert np.radians(first.position[0]) == pytest.approx([-0.59, 2.127])
    assert first.time[0] == np.datetime64("1986-12-27")


def test_dart_final(samples):
    sequence, reading = sequence_and_reading(samples, "obs_seq.final.ascii.medium")
    assert len(sequence.type) == len(reading.observations) + reading.left_out.total() == 1001
    assert len(only(reading.observations, variable="refractivity")) == 503
    assert (sequence.quality["DART quality control"] == 0).sum() == 689
    assert sequence.type[0] == "ACARS_TEMPERATURE"
    assert sequence.copies["prior ensemble mean"][0] == 231.310652489197
    first = only(reading.observations[:1], platform="aircraft", value=230.16, pressure=239.5)
    assert first.position[0] == pytest.approx([40.01, 274.46])
    assert first.time[0] == np.datetime64("2019-12-01T21:00:03")


def test_dart_with_members(samples):
    sequence, reading = sequence_and_reading(samples, "obs_seq.final.post.small")
    assert (len(sequence.type), len(sequence.copies)) == (11, 165)
    assert (sequence.quality["DART quality control"] == 6).sum() == reading.left_out.total() == 2
    assert sequence.copies["posterior ensemble mean"][0] == 231.448299121288
    assert reading.observations.value[0] == 230.16


def test_ioda(samples):
    import netCDF4

    path = samples / "formats/ioda/sondes_obs_2018041500.200.nc"
    reading = read_observations(path)
    table, rejected = reading.observations, reading.left_out["quality mark above 3"]
    assert Counter(table.variable) == {"T": 69, "q": 70 - rejected, "u": 57, "v": 57, "ps": 4}
    with netCDF4.Dataset(path) as dataset:
        assert len(dataset["Location"]) == 200
        assert (dataset["PreQC/specificHumidity"][:] > 3).sum() == rejected
    assert len(set(table.station)) == 8
    third = only(table, station="07510", pressure=150, variable="T")
    assert (third.value.item(), third.error.item()) == (217.85, 1)


def test_igra(samples):
    path = samples / "formats/igra/AUM00011035-data.txt"
    headers, levels, sounding = igra.split(path, path.read_text())
    assert (len(headers.number), len(sounding), (sounding == 0).sum()) == (54, 5525, 123)
    at_500 = levels.numbers("PRESS", *igra.LEVEL["PRESS"]) == 50000
    assert levels.numbers("GPH", *igra.LEVEL["GPH"])[at_500][0] == 5470
    table = read_observations(path).observations
    assert len(np.unique(table.time)) == 54
    level = only(table, time=np.datetime64("2015-01-23T12"), pressure=500)
    assert level.position[0].tolist() == [48.2333, 16.35]
    assert only(level, variable="T").value.item() == pytest.approx(273.15 - 26.5)
    assert speed_and_direction(level) == (6, 140)


def test_dart_on_a_ring(samples):
    table = read_observations(
        samples / "more-formats/dart/obs_seq.1d.final", priors=True
    ).observations
    assert (table.value[0], table.position[0, 0]) == (2.3762821289877718, 0.390042510120342)
    assert (str(table.time[0]), table.error[0], table.hx.shape) == (
        "1601-01-01T01:00:00",
        1,
        (40, 20),
    )
    assert table.hx[0].mean() == pytest.approx(3.095835872029063)
