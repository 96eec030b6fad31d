"""Maps of a regional domain, against a projection that another library makes."""

import numpy as np
import pyproj
import pytest
from matplotlib.figure import Figure

from hpcda.report.geography import Extent, Raster, draw_map

STEP = 90e3
LAMBERT = pyproj.Proj(proj="lcc", lat_1=30, lat_2=60, lat_0=40, lon_0=-97, R=6370e3)
POLAR = pyproj.Proj(proj="stere", lat_0=90, lon_0=170, R=6370e3)


def axes_of(projection, shape=(40, 50), step=STEP, middle=(0, 0)):
    y, x = (m + step * (np.arange(n) - (n - 1) / 2) for m, n in zip(middle, shape, strict=True))
    lon, lat = projection(*np.meshgrid(x, y), inverse=True)
    return {"y": np.arange(shape[0]), "x": np.arange(shape[1]), "lat": lat, "lon": lon}


@pytest.mark.parametrize("projection", [LAMBERT, POLAR])
def test_ticks_and_coasts_lie_where_the_projection_puts_them(projection):
    chart = Raster(axes_of(projection)).chart
    draw_map(axes := Figure().add_subplot(), chart)
    assert axes.get_aspect() == pytest.approx(1, abs=1e-3)
    labels = axes.get_xticklabels()
    assert len(labels) > 1
    for label in labels:
        lon, _ = projection(STEP * (label.get_position()[0] - 24.5), -20 * STEP, inverse=True)
        assert label.get_text().rstrip("WE") == f"{abs(round(lon, 1)):g}°"
    cape = (-80.4, 25.2) if projection is LAMBERT else (104.3, 77.7)  # of Florida; Chelyuskin
    x, y = np.array(projection(*cape)) / STEP + (24.5, 19.5)
    assert np.nanmin(np.hypot(*(axes.lines[0].get_xydata() - (x, y)).T)) < 1


def test_north_is_up_though_the_rows_run_south():
    axes = {name: values[::-1] for name, values in axes_of(LAMBERT).items()}
    image = Raster(axes)(axes["lat"][None])[0]
    assert (image[0] > image[-1] + 20).all()


def test_a_nest_is_drawn_over_its_parent_in_its_frame():
    domains = axes_of(LAMBERT), axes_of(LAMBERT, (30, 36), STEP / 3, (-STEP, 3 * STEP))
    axes = {name: np.hstack([d[name].ravel() for d in domains]) for name in ("lat", "lon")}
    axes["domain"] = np.repeat([1, 2], [2000, 1080])
    axes["row"] = np.hstack([np.repeat(d["y"], len(d["x"])) for d in domains])
    raster = Raster(axes)
    np.testing.assert_allclose(raster.chart.boxes[1], (21.5, 33.5, 13.5, 23.5), atol=0.01)
    expected = np.ones((40, 50))
    expected[14:24, 22:34] = 2
    image = raster(axes["domain"][None].astype(float))[0]
    np.testing.assert_allclose(image, expected[::-1].repeat(5, 0).repeat(5, 1))


def test_a_grid_round_the_globe_keeps_latitude_and_longitude():
    lon, lat = np.meshgrid(np.arange(0, 360, 10.0), np.arange(-60, 61, 10.0))
    assert isinstance(Raster({"y": 0, "x": 0, "lat": lat, "lon": lon}).chart, Extent)
