import numpy as np
import plain
import pytest
from support import globe, localization

from hpcda._compiled.tapers import NAMES, Taper
from hpcda.geometry import localization as module
from hpcda.geometry.grids import gaussian_grid, sample
from hpcda.geometry.harmonics import Harmonics
from hpcda.geometry.metrics import GreatCircle


@pytest.mark.parametrize("name", NAMES)
def test_tapers_follow_their_published_formulas(name):
    distance = np.linspace(0, 9, 901)
    np.testing.assert_allclose(
        Taper(name)(distance, 2.0), plain.taper(name, distance, 2.0), atol=1e-14
    )


def test_london_is_5570_km_from_new_york():
    metric = GreatCircle()
    london, new_york = metric.points(np.array([[51.507, -0.128], [40.713, -74.006]])).T
    assert metric.distance(london, new_york) == pytest.approx(5570, abs=2)


def test_the_t30_grid_starts_at_87_16_south():
    grid = gaussian_grid(96)
    assert grid.lat[0] == pytest.approx(-87.159, abs=1e-3)
    assert grid.lon[[1, -1]].tolist() == [3.75, 356.25]


def test_interpolation_is_accurate_everywhere_the_poles_included():
    grid = gaussian_grid(96)
    places = np.array([[90, 0], [-90, 77], [88.5, 200], [-89, 10], [30, 359], [0, -1], [-45, 180]])
    x = GreatCircle().points
    np.testing.assert_allclose(sample(grid, x(grid.positions), places), x(places), atol=2e-3)


def test_a_harmonic_has_one_coefficient():
    grid, harmonics = gaussian_grid(32), Harmonics(10, 32)
    lat, lon = np.radians(grid.positions.T)
    field = 3 + np.sin(lat) * np.cos(lat) ** 2 * np.cos(2 * lon)
    coefficients = harmonics.coefficients(field)
    assert np.argwhere(np.abs(coefficients) > 1e-12).tolist() == [[0, 0], [2, 3]]
    assert coefficients[0, 0] == pytest.approx(3 * np.sqrt(2))
    np.testing.assert_allclose(harmonics.field(coefficients), field, atol=1e-13)
    np.testing.assert_allclose(harmonics.truncate(field, 2), 3, atol=1e-13)


@pytest.mark.parametrize("length", [300.0, 2500.0, 1e5])
def test_tiles_find_every_pair_once(length, monkeypatch):
    monkeypatch.setattr(module, "TILE_CANDIDATES", 400)
    layout, random = globe(20), np.random.default_rng(0)
    places = np.c_[random.uniform(-90, 90, 150), random.uniform(0, 360, 150)]
    local, columns = localization(layout, length), layout.grid.positions[3:198]
    weights = np.zeros((195, 150))
    for tile in local.tiles(
        local.metric.points(places), local.metric.points(columns), np.arange(195), 8
    ):
        group = np.repeat(np.arange(len(tile.columns)), np.diff(tile.group_start))
        np.add.at(weights, (tile.columns[group], tile.sites[:, None]), tile.weights)
    expected = [
        plain.taper("gaspari-cohn", plain.distance(layout.grid, c, places), length) for c in columns
    ]
    np.testing.assert_allclose(weights, expected, atol=1e-12)
