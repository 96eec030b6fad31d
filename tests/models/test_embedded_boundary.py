"""The embedded surface climatology agrees with what an atlas says of the Earth."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
from numpy.typing import NDArray

PATH = Path(__file__).parents[2] / "hpcda/models/speedy/data/boundary.nc"
SINES, WEIGHTS = np.polynomial.legendre.leggauss(48)
JANUARY, MARCH, JULY, SEPTEMBER = 0, 2, 6, 8


def field(name: str) -> NDArray[np.float64]:
    with netCDF4.Dataset(PATH) as data:
        return np.ma.filled(data[name][:].astype(float), np.nan)


def at(name: str, latitude: float, longitude: float) -> NDArray[np.float64]:
    row = np.abs(field("lat") - latitude).argmin()
    return field(name)[..., row, round(longitude / 3.75) % 96]


def test_the_file_is_small_and_on_the_gaussian_grid() -> None:
    assert PATH.stat().st_size < 500_000
    np.testing.assert_allclose(np.sin(np.radians(field("lat"))), SINES)
    np.testing.assert_allclose(field("lon"), np.linspace(0, 360, 96, endpoint=False))


def test_fields_are_defined_wherever_their_surface_is() -> None:
    land = field("land_fraction")
    for name in ("vegetation_cover", "land_surface_temperature", "soil_wetness_1"):
        assert (np.isfinite(field(name)) == (land >= 0.1)).all()
    assert (np.isfinite(field("sea_surface_temperature")) == (land <= 0.9)).all()
    for name in ("orography", "bare_land_albedo", "sea_ice_fraction", "snow_depth"):
        assert (field(name) >= 0).all()


def test_land_covers_29_percent_and_stands_about_800_m_high() -> None:
    land = np.average(field("land_fraction").mean(axis=1), weights=WEIGHTS)
    height = np.average(field("orography").mean(axis=1), weights=WEIGHTS)
    assert land == pytest.approx(0.29, abs=0.01)
    assert height / land == pytest.approx(820, abs=50)
    assert at("orography", 33, 87) > 4500  # Tibet
    assert at("land_fraction", -28, 137) == 1  # Lake Eyre, below sea level
    assert at("land_fraction", 39, 52) < 0.6  # the Caspian


@pytest.mark.parametrize(
    ("latitude", "longitude", "january", "july"),
    [
        pytest.param(49, 2, 4, 19, id="Paris"),
        pytest.param(62, 130, -40, 19, id="Yakutsk"),
        pytest.param(50, -97, -18, 20, id="Winnipeg"),
        pytest.param(-3, -60, 26, 27, id="Manaus"),
        pytest.param(-24, 134, 29, 12, id="Alice Springs"),
        pytest.param(-78, 107, -32, -67, id="Vostok"),
    ],
)
def test_land_temperature(latitude: float, longitude: float, january: float, july: float) -> None:
    celsius = at("land_surface_temperature", latitude, longitude) - 273.15
    np.testing.assert_allclose(celsius[[JANUARY, JULY]], [january, july], atol=5)


def test_the_warm_pool_the_cold_tongue_and_the_frozen_arctic() -> None:
    assert (at("sea_surface_temperature", 0, 160) > 301).all()
    assert at("sea_surface_temperature", -2, -100)[SEPTEMBER] < 297
    assert at("sea_surface_temperature", 85, 180)[JANUARY] < 250


def test_sea_ice_follows_the_seasons() -> None:
    np.testing.assert_allclose(
        at("sea_ice_fraction", 60, -86)[[MARCH, SEPTEMBER]], [1, 0], atol=0.1
    )
    np.testing.assert_allclose(at("sea_ice_fraction", -64, 0)[[MARCH, SEPTEMBER]], [0, 1], atol=0.1)
    assert (at("sea_ice_fraction", 68, 5) == 0).all()  # the Norwegian Sea never freezes


def test_deserts_forests_and_snow() -> None:
    assert (at("soil_wetness_2", 24, 10) < 0.17).all()  # the Sahara is below the wilting point
    assert (at("soil_wetness_2", -3, -65) > 0.30).all()  # Amazonia is above field capacity
    assert at("bare_land_albedo", 24, 10) > 2 * at("bare_land_albedo", -3, -65)
    siberia = at("snow_depth", 60, 90)
    assert siberia[JANUARY] > 0.06
    assert siberia[JULY] == 0
    assert (at("snow_depth", 72, -40) > 1).all()  # Greenland
