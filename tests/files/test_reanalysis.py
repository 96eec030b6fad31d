import os
import sys
import tracemalloc
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import xarray as xr
from reanalysis_files import GRAVITY, NCEP_LEVELS, write_era5, write_ncep
from support import globe, ring

from hpcda.errors import InputError
from hpcda.geometry.grids import gaussian_grid
from hpcda.io.gridded.quantities import T, Z
from hpcda.io.reanalysis import Reanalysis
from hpcda.io.reanalysis.catalog import Catalog
from hpcda.io.reanalysis.horizontal import regrid

KAPPA = 287.0 * 0.0065 / 9.81
TIMES = [datetime(1988, 12, 31, 18, tzinfo=UTC) + timedelta(hours=6 * n) for n in range(3)]
# Linear interpolation of q ∝ p³ between 850 and 700 hPa errs by 9 q (Δ ln p)²/8 = 2e-4.
TOLERANCE = {"u": 0.1, "v": 0.1, "T": 0.15, "q": 2.5e-4, "ps": 25}
UNITS = {"u": "m/s", "v": "m/s", "t": "K", "q": "kg/kg", "z": "m", "sp": "Pa", "orog": "m"}


# An atmosphere in hydrostatic balance, with a uniform lapse rate, and no symmetry.
def wave(lat, lon):
    return np.cos(np.radians(lat)) * np.sin(np.radians(lon - 20)) + np.sin(np.radians(lat)) / 2


def mountain(lat, lon, height):
    return height * np.exp(-(((lat - 30) / 25) ** 2) - ((lon % 360 - 100) / 35) ** 2)


def sea_level(lat, lon, step):
    return 285 + 10 * wave(lat, lon) + step, 101000 + 1000 * wave(lat, lon + 90) + 100 * step


def pressure_at(height, lat, lon, step):
    temperature, pressure = sea_level(lat, lon, step)
    return pressure * (1 - 0.0065 * height / temperature) ** (1 / KAPPA)


def air(p, lat, lon, step):
    t0, p0 = sea_level(lat, lon, step)
    t = t0 * (p / p0) ** KAPPA
    wind = np.cos(np.radians(lat)) * (10 - 10 * np.log(p / 1e5) + step) * (1 + wave(lat, lon) / 4)
    q = 0.008 * (p / 1e5) ** 3 * (1 + wave(lat, lon) / 4)
    return {"u": wind, "v": -wind / 2, "t": t, "q": q, "z": (t0 - t) / 0.0065}


FLAT = globe(32, sigma=(0.1, 0.25, 0.5, 0.8, 0.95))
LAYOUT = replace(FLAT, orography=mountain(*FLAT.grid.positions.T, 2000))


def truth(step=0, layout=LAYOUT):
    lat, lon = layout.grid.positions.T
    ps = pressure_at(layout.orography, lat, lon, step)
    fields = air(layout.sigma[:, None] * ps, lat, lon, step)
    return np.concatenate([*(fields[name] for name in "uvtq"), ps[None]])


def atmosphere(spacing=6.0, times=TIMES[:1]):
    """As a reanalysis has it, with a mountain that is higher than the model's."""
    axes = {
        "time": np.array([time.replace(tzinfo=None) for time in times], "M8[ns]"),
        "level": NCEP_LEVELS.astype(float),
        "lat": np.linspace(90, -90, round(180 / spacing) + 1),
        "lon": np.arange(0, 360, spacing),
    }
    step, p, lat, lon = np.meshgrid(range(len(times)), *list(axes.values())[1:], indexing="ij")
    data = xr.Dataset({k: (list(axes), v) for k, v in air(100 * p, lat, lon, step).items()}, axes)
    ground = mountain(lat, lon, 3000)
    data["sp"] = ("time", "lat", "lon"), pressure_at(ground, lat, lon, step)[:, 0]
    data["orog"] = ("lat", "lon"), ground[0, 0]
    for name, units in (UNITS | {"level": "hPa"}).items():
        data[name].attrs["units"] = units
    return data


def opened(folder, *datasets, layout=LAYOUT):
    paths = [folder / f"part-{number}" for number in range(len(datasets))]
    for path, data in zip(paths, datasets, strict=True):
        data.to_netcdf(path, engine="netcdf4")
    return Reanalysis(paths, layout)


def assert_true(state, step=0, slack=1):
    for name, slots in LAYOUT.slots.items():
        assert np.abs(state - truth(step))[slots].max() < slack * TOLERANCE[name], name


def changed(data, name, factor=1, offset=0, **attributes):
    return data.assign({name: (data[name].dims, data[name].values * factor + offset, attributes)})


def in_other_units(data):
    data = changed(changed(data, "t", 1, -273.15, units="deg C"), "q", 1000, units="g kg-1")
    data = changed(changed(data, "z", GRAVITY, units="m**2 s**-2"), "level", 100, units="Pa")
    return changed(data, "u", 3600 / 1852, units="knots")


def without_units(data):
    data = changed(changed(changed(data, "t", 1, -273.15), "q", 1000), "z", GRAVITY)
    return changed(changed(data, "level"), "u", long_name="Zonal wind [m/s]", units="")


def described_only(data):
    data = changed(data, "t", standard_name="air_temperature", units="K")
    data = changed(data, "q", long_name="4xDaily specific humidity", units="1")
    return data.rename(t="var130", q="var133")


def with_mixing_ratio(data):
    ratio = data.q / (1 - data.q)
    return data.assign(q=ratio.assign_attrs(long_name="water vapor mixing ratio", units="kg/kg"))


def with_holes(data):
    holes = {name: data[name].where(100 * data.level <= data.sp) for name in "uvtqz"}
    holes["q"] = holes["q"].where(data.level >= 300)
    holes["v"] = holes["v"].where(data.level != 250).where(data.lat < 90)
    return data.assign(
        {name: values.assign_attrs(data[name].attrs) for name, values in holes.items()}
    )


def with_members(data):
    return xr.concat([data, changed(data, "t", 1, 5, units="K")], "number", data_vars="all")


VARIANTS = {
    "plain": lambda data: data,
    "transposed": lambda data: data.transpose("lon", "level", "time", "lat"),
    "reversed": lambda data: data.isel({d: slice(None, None, -1) for d in ("level", "lat", "lon")}),
    "from 180 W": lambda data: data.assign_coords(lon=(data.lon + 180) % 360 - 180).sortby("lon"),
    "with 360 E": lambda data: data.isel(lon=[*range(60), 0]).assign_coords(lon=range(0, 361, 6)),
    "scalar time": lambda data: data.isel(time=0),
    "other units": in_other_units,
    "no units": without_units,
    "no usual names": described_only,
    "mixing ratio": with_mixing_ratio,
    "members": with_members,
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_analytic_atmosphere_is_recovered_however_it_is_stored(tmp_path, variant):
    reanalysis = opened(tmp_path, VARIANTS[variant](atmosphere()))
    assert reanalysis.times == TIMES[:1]
    assert_true(reanalysis.state_at(TIMES[0]))


def test_values_missing_below_ground_and_aloft_are_filled(tmp_path):
    state = opened(tmp_path, with_holes(atmosphere())).state_at(TIMES[0])
    error = np.abs(state - truth())
    assert error[LAYOUT.slots["T"]].max() < 0.15 and error[-1].max() < 25
    assert error[LAYOUT.slots["u"]].max() < 3  # the shear below the ground is unknown
    assert state[LAYOUT.slots["q"]][0] == pytest.approx(truth()[LAYOUT.slots["q"]][0], rel=0.01)
    assert np.isfinite(state).all()


def test_surface_pressure_is_moved_from_the_files_ground_to_the_models(tmp_path):
    data = atmosphere(3.0)
    one_height = data[["z"]].sel(level=[500])  # too little to find the ground from
    assert_true(opened(tmp_path, data.drop_vars("z"), one_height).state_at(TIMES[0]), slack=2)


def test_without_any_heights_a_peak_that_the_model_lacks_is_removed(tmp_path):
    flat = globe(96)
    data = atmosphere(3.0).drop_vars(["z", "orog"])
    peak = 1500 * ((abs(data.lat - 30) < 5) & (abs(data.lon - 99) < 5))
    data["sp"] = pressure_at(peak, data.lat, data.lon, 0).expand_dims(time=data.time) / 100
    data.sp.attrs = {}
    ps = opened(tmp_path, data, layout=flat).state_at(TIMES[0])[-1]
    assert np.abs(ps - truth(layout=flat)[-1]).max() < 300  # the peak's is 17000 Pa


@pytest.mark.parametrize(("kelvin", "saturation"), [(293.15, 2339), (233.15, 12.84)])
def test_relative_humidity_serves_for_specific(tmp_path, kelvin, saturation):
    """The tabulated pressures, in Pa, are over water and over ice."""
    data = changed(changed(atmosphere(), "t", 0, kelvin, units="K"), "q", 0, 50, units="%")
    state = opened(tmp_path, data.rename(q="rhum")).state_at(TIMES[0])
    expected = 0.622 * saturation / 2 / (0.8 * state[-1])
    assert state[LAYOUT.slots["q"]][3] == pytest.approx(expected, rel=0.02)


def test_detail_finer_than_the_models_grid_is_averaged_away(tmp_path):
    data = atmosphere(2.25)
    data["u"] += 5 * np.cos(np.radians(32 * data.lon))  # at its crest on every model meridian
    assert_true(opened(tmp_path, data).state_at(TIMES[0]), slack=3)


def test_a_wind_across_the_pole_keeps_its_direction():
    source, target = gaussian_grid(24), gaussian_grid(96)
    wind = np.sin(np.radians(source.positions[:, 1])).reshape(1, *source.shape)
    expected = np.sin(np.radians(target.positions[:, 1]))
    assert regrid(wind, source, target, wind=True)[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (write_ncep, {}),
        (write_ncep, {"packed": True}),
        (write_era5, {}),
        (write_era5, {"old": True}),
    ],
)
def test_states_survive_the_layouts_of_real_downloads(tmp_path, write, options):
    paths = write(tmp_path, LAYOUT, TIMES, [truth(step) for step in range(3)], **options)
    reanalysis = Reanalysis(paths[::-1], LAYOUT)
    assert reanalysis.times == TIMES
    for step in (0, 2):
        error = reanalysis.state_at(TIMES[step]) - truth(step)
        for name, limit in {"u": 0.3, "v": 0.2, "T": 0.5, "q": 3e-4, "ps": 40}.items():
            assert np.sqrt(np.mean(error[LAYOUT.slots[name]] ** 2)) < limit, name


def write_grib(path, data, edition):
    eccodes = pytest.importorskip("eccodes")
    pytest.importorskip("cfgrib")
    grid = {"Ni": 60, "Nj": 31}
    for key, value in {"FirstGridPoint": (90, 0), "LastGridPoint": (-90, 354)}.items():
        grid[f"latitudeOf{key}InDegrees"], grid[f"longitudeOf{key}InDegrees"] = map(float, value)
    grid |= {"iDirectionIncrementInDegrees": 6.0, "jDirectionIncrementInDegrees": 6.0}
    with path.open("wb") as file:
        for name, variable in data.items():
            on_levels = "level" in variable.dims
            kind = "pl" if on_levels else "sfc"
            handle = eccodes.codes_grib_new_from_samples(f"regular_ll_{kind}_grib{edition}")
            keys = {"shortName": name, "bitsPerValue": 24, "bitmapPresent": 1, "missingValue": 1e9}
            eccodes.codes_set_key_vals(handle, grid | keys)
            for index in np.ndindex(variable.shape[:-2]):
                field = variable[index]
                eccodes.codes_set(handle, "dataDate", int(field.time.dt.strftime("%Y%m%d")))
                eccodes.codes_set(handle, "dataTime", 100 * int(field.time.dt.hour))
                if on_levels:
                    eccodes.codes_set(handle, "level", int(field.level))
                eccodes.codes_set_values(handle, np.nan_to_num(field.values.ravel(), nan=1e9))
                eccodes.codes_write(handle, file)
            eccodes.codes_release(handle)


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_is_read_and_nothing_is_written_beside_it(tmp_path, edition):
    data = atmosphere(times=TIMES[:2]).drop_vars("orog").sel(level=slice(1000, 70))
    data["t"] = data.t.where(100 * data.level <= data.sp)
    data["z"] *= GRAVITY
    write_grib(path := tmp_path / "download", data, edition)
    reanalysis = Reanalysis([path], LAYOUT)
    assert reanalysis.times == TIMES[:2]
    assert_true(reanalysis.state_at(TIMES[1]), step=1)
    assert list(tmp_path.iterdir()) == [path]
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="cannot be read as GRIB"):
        Reanalysis([path], LAYOUT)


def test_grib_without_its_reader_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cfgrib", None)
    (tmp_path / "a.nc").write_bytes(b"GRIB")
    with pytest.raises(InputError, match=r"hpcda\[grib\]"):
        Reanalysis([tmp_path / "a.nc"], LAYOUT)


def test_a_gap_is_named_with_its_variable_and_what_the_files_cover(tmp_path):
    data = atmosphere(times=TIMES)
    reanalysis = opened(tmp_path, data.drop_vars("v"), data[["v"]].isel(time=[0, 2]))
    assert reanalysis.times == TIMES[::2]
    reanalysis.require(TIMES[::2])
    message = "no northward wind .* at 1989-01-01T00:00:00Z.* 2 times from 1988-12-31T18"
    with pytest.raises(InputError, match=message):
        reanalysis.require(TIMES)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.drop_vars(["u", "q"]), "lacks eastward wind .*specific humidity"),
        (lambda data: data.drop_vars(["z", "sp"]), "lacks geopotential .*or surface pressure"),
        (lambda data: data.sel(lon=slice(0, 90)), "regional"),
        (lambda data: data.sel(lat=slice(90, 0)), "regional"),
        (lambda data: data.sel(level=[850, 500]), "only on 850, 500 hPa"),
        (lambda data: data.assign_coords(level=range(1, 18)), "must be on pressure levels"),
        (lambda data: data.expand_dims(step=2), "dimension 'step'"),
        (lambda data: data.isel(time=0, drop=True), "has no time"),
        (lambda data: changed(data, "u"), "u has no units"),
        (lambda data: changed(data, "t", units="F"), "'f' is no unit of temperature"),
        (lambda data: changed(data, "q", 1000, units="kg/kg"), "cannot be specific humidity"),
        (lambda data: changed(data, "z", GRAVITY, units="m"), "cannot be geopotential"),
        (lambda data: changed(data, "t", np.nan, units="K"), "only missing values"),
        (lambda data: data.where(data.lat > 0), "missing at 52% of points"),
    ],
)
def test_unusable_contents_are_refused_with_the_reason(tmp_path, spoil, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, spoil(atmosphere())).state_at(TIMES[0])


def test_unusable_files_are_refused_with_the_reason(tmp_path):
    path = tmp_path / "download"
    atmosphere().to_netcdf(path, format="NETCDF3_64BIT")
    with pytest.raises(InputError, match="global atmosphere"):
        Reanalysis([path], ring())
    contents = {"cut short": path.read_bytes()[:99999], "zip": b"PK\x03\x04", "neither": b"<html>"}
    for message, content in contents.items():
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            Reanalysis([path], LAYOUT)
    with pytest.raises(InputError, match="absent cannot be read"):
        Reanalysis([tmp_path / "absent"], LAYOUT)


def test_reading_keeps_neither_files_nor_memory(tmp_path):
    times = [TIMES[0] + timedelta(days=n) for n in range(8)]
    data = atmosphere(times=times)
    handles = len(os.listdir("/dev/fd"))  # noqa: PTH208
    reanalysis = opened(tmp_path, *(data.isel(time=[n]) for n in range(8)))
    tracemalloc.start()
    for time in times:
        reanalysis.state_at(time)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 8 * truth().nbytes
    assert len(os.listdir("/dev/fd")) <= handles  # noqa: PTH208


@pytest.mark.parametrize(
    ("name", "first", "count"),
    [("model.nc", (1987, 1, 1), 5), ("era5_tl31_19590102T00.nc", (1959, 1, 2), 1)],
)
def test_real_files_give_the_earths_atmosphere_in_january(samples, name, first, count):
    reanalysis = Reanalysis([samples / "gridded" / name], FLAT)
    assert reanalysis.times == [datetime(*first, tzinfo=UTC) + timedelta(n) for n in range(count)]
    state = reanalysis.state_at(reanalysis.times[-1])
    assert np.isfinite(state).all()
    mean = {name: state[slots] @ FLAT.grid.area for name, slots in FLAT.slots.items()}
    assert mean["ps"] == pytest.approx(101150, abs=250)  # at sea level
    assert mean["T"][2] == pytest.approx(258, abs=2)
    assert 0.006 < mean["q"][-1] < 0.011 and mean["q"][0] < 2e-5
    jet = state[1].reshape(FLAT.grid.shape).mean(axis=1).argmax()
    assert 20 < FLAT.grid.lat[jet] < 45


def test_real_grib_is_decoded_but_lacks_winds(samples):
    pytest.importorskip("cfgrib")
    path = samples / "gridded" / "era5-levels-members.grib"
    with pytest.raises(InputError, match=r"lacks eastward wind.*northward wind"):
        Reanalysis([path], LAYOUT)
    catalog = Catalog([path])
    with xr.open_dataset(path, engine="cfgrib", indexpath="") as data:
        expected = data.sel(number=0, time="2017-01-02T12").sortby(["isobaricInhPa", "latitude"])
        for quantity, values in ((T, expected.t), (Z, expected.z / GRAVITY)):
            _, levels, found = catalog.read(quantity, datetime(2017, 1, 2, 12, tzinfo=UTC))
            assert levels.tolist() == [500e2, 850e2]
            np.testing.assert_allclose(found, values, rtol=1e-6)


def test_real_regional_output_is_refused(samples):
    with pytest.raises(InputError, match="regional"):
        Reanalysis([samples / "gridded" / "ci_test_file.nc"], LAYOUT)
