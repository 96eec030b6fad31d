"""The sample of a long logbook, colour scales, and where things lie on a map."""

import io
import itertools
from datetime import timedelta

import numpy as np
import PIL.Image
import pytest
from matplotlib.figure import Figure
from support import TIME

from hpcda.geometry.grids import gaussian_grid
from hpcda.report.drawing import as_image, panels, styled, with_few_colors
from hpcda.report.geography import PIXELS, Extent, Raster, draw_map
from hpcda.report.logbooks import read_sample
from hpcda.report.scales import scale_for
from hpcda.report.writing import names_of
from hpcda.times import iso
from hpcda.verification.health import PATIENCE


@pytest.mark.parametrize(("cycles", "rows"), [(20_000, 2), (600, 300)])
def test_a_long_logbook_gives_whole_cycles_from_end_to_end(tmp_path, cycles, rows):
    path, times = tmp_path / "log.csv", (iso(TIME + timedelta(hours=n)) for n in range(cycles))
    lines = (f"{time},NA,{n}\n" * rows for n, time in enumerate(times))
    path.write_text("time,variable,cycle\n" + "".join(lines) + "2001-01-0")
    table = read_sample(path, most_bytes=200_000)
    counts = table.groupby("cycle", sort=False).size()
    assert 2 * PATIENCE <= len(counts) < cycles / 5
    assert (counts == rows).all()
    assert counts.index.is_monotonic_increasing
    assert (counts.index[0], counts.index[-1]) == (0, cycles - 1)
    assert abs(np.mean(counts.index) / cycles - 0.5) < 0.05
    assert (table["variable"] == "NA").all()


@pytest.mark.parametrize("size", [0, 1e-9, 1, 3e7])
def test_a_signed_scale_is_white_at_zero_however_lopsided_the_field(size):
    field = size * np.linspace(-1, 9, 101)
    scale = scale_for("increment", field[None])
    assert np.array_equal(scale.edges, -scale.edges[::-1])
    values = np.array([[-1e30, 0, 1e30, np.nan]])
    blue, white, red, gray = np.array(
        PIL.Image.open(io.BytesIO(scale.paint(values))).convert("RGB")
    )[0]
    assert (blue.argmax(), red.argmax()) == (2, 0)
    assert white.min() > 240
    assert gray.min() == gray.max() < 200


@pytest.mark.parametrize(
    ("lat", "lon", "extent"),
    [
        (*gaussian_grid(96).axes.values(), (0, 360, -90, 90)),
        (np.linspace(30, 60, 16), np.linspace(-30, 40, 36), (-30, 40, 30, 60)),
    ],
)
def test_pixels_lie_where_their_values_belong(lat, lon, extent):
    def wave(lat, lon):
        return np.cos(np.radians(lat))[:, None] * np.sin(np.radians(lon + lat[:, None]))

    assert Extent.of(lat, lon) == extent
    west, east, south, north = extent
    rows, columns = ((np.arange(count) + 0.5) / count for count in PIXELS)
    expected = wave(north + rows * (south - north), west + columns * (east - west))
    assert (
        np.abs(Raster({"lat": lat, "lon": lon})(wave(lat, lon)[None])[0] - expected)[2:-2].max()
        < 0.005
    )


@pytest.mark.parametrize("west", [0, -180])
def test_coastlines_pass_known_capes(west):
    draw_map(axes := Figure().add_subplot(), Extent(west, west + 360))
    points = np.concatenate([line.get_xydata() for line in axes.lines])

    def distance(lon, lat):
        return np.nanmin(np.hypot(*(points - ((lon - west) % 360 + west, lat)).T))

    agulhas, horn, comorin, north_pacific = (20, -34.8), (-67.3, -56), (77.5, 8.1), (-160, 40)
    assert max(distance(*cape) for cape in (agulhas, horn, comorin)) < 1
    assert distance(*north_pacific) > 10
    assert np.nanmax(np.abs(np.diff(points[:, 0]))) < 30  # no line jumps across the map


def test_common_colors_stay_exact():
    pixels = np.random.default_rng(0).integers(256, size=(40, 40, 4), dtype=np.uint8)
    pixels[:10], pixels[10:20] = (255, 255, 255, 255), (250, 252, 251, 255)
    assert np.array_equal(np.array(with_few_colors(pixels).convert("RGBA"))[:20], pixels[:20])


def test_runs_of_one_name_are_told_apart(tmp_path):
    assert names_of([tmp_path / "a/run", tmp_path / "b/run"]) == ["a/run", "b/run"]


@pytest.mark.parametrize("reach", [4.7e-6, 2.2e-4, 0.11, 3.0, 1250.0])
def test_labels_on_a_narrow_axis_do_not_touch(reach):
    with styled():
        figure, (axes, *_) = panels(4, columns=4)
        axes.set_xlim(-reach, reach)
        as_image(figure)
        shown = [text for text in axes.get_xticklabels() if abs(text.get_position()[0]) <= reach]
        boxes = [text.get_window_extent() for text in shown]
    assert len(boxes) >= 3
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))
