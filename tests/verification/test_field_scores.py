import numpy as np
import pytest
import xarray as xr
from scipy.special import sph_harm_y
from scipy.stats import norm
from support import TINY

import hpcda
from hpcda import diagnostics
from hpcda.geometry.grids import gaussian_grid
from hpcda.models.speedy.model import SIGMA
from hpcda.verification.pressure_levels import nearest_sounding_level
from hpcda.verification.scores import crps

GRID = gaussian_grid(48)
ZERO = xr.DataArray(np.zeros((7, *GRID.shape)), {"level": SIGMA} | GRID.axes)
FLAT = ZERO.isel(level=0, drop=True)
LAT, LON = np.radians(FLAT + FLAT.lat), np.radians(FLAT + FLAT.lon)
COLUMNS = ["rmse", "bias", "spread"]


@pytest.mark.parametrize("stage", ["background", "analysis"])
def test_global_scores_are_those_that_the_run_wrote(kept_twin, stage):
    ours, written = diagnostics.scores(kept_twin.path, stage), kept_twin.scores
    written = written[written.stage == stage].drop(columns="stage")
    assert list(ours) == list(written)
    assert ours.variable.tolist() == written.variable.tolist()
    np.testing.assert_allclose(ours[["level", *COLUMNS]], written[["level", *COLUMNS]], rtol=1e-9)


def test_a_region_is_scored_on_its_own_points(kept_twin):
    region = {"lat": (20, 70), "lon": (-30, 40)}
    table = diagnostics.scores(kept_twin, time="1982-01-01T12", region=region, weighted=False)
    error = (kept_twin.analysis.ps - kept_twin.truth.ps)[1].sel(lat=slice(20, 70))
    error = error.values[:, (error.lon >= 330) | (error.lon <= 40)]
    row = table.query("variable == 'ps'").iloc[0]
    assert (row.rmse, row.bias) == pytest.approx((np.sqrt(np.mean(error**2)), error.mean()))


def test_area_means_are_integrals_over_the_sphere():
    sine = np.sin(LAT)
    assert diagnostics.rms(sine) ** 2 == pytest.approx(1 / 3, abs=2e-3)
    assert diagnostics.rms(sine, weighted=False) ** 2 == pytest.approx(1 / 2, abs=0.02)
    assert diagnostics.area_mean(sine, sine > 0) == pytest.approx(1 / 2, abs=2e-3)
    north = (1 + np.sin(np.radians(20))) / 2
    assert diagnostics.area_mean(sine, "north") == pytest.approx(north, abs=0.03)
    assert diagnostics.area_mean(sine, "south") == pytest.approx(-north, abs=0.03)


def test_the_standard_atmosphere_has_its_tabulated_heights_and_temperatures():
    ground = xr.where(FLAT.lat > 0, 1200.0, FLAT).transpose(*FLAT.dims)
    ps = 101325 * (1 - 0.0065 * ground / 288.15) ** 5.25588
    pressure = (ZERO + ZERO.level) * ps
    temperature = 288.15 * (pressure / 101325) ** 0.190263
    state = xr.Dataset({"T": temperature, "u": np.log(pressure), "ps": ps, "orography": ground})
    found = diagnostics.on_pressure_levels(state, [1000, 850, 700, 500, 300, 50])
    sea, hill = found.isel(lat=0, lon=0), found.isel(lat=-1, lon=0)
    np.testing.assert_allclose(sea.z[:5], [111, 1457, 3012, 5574, 9164], atol=6)
    np.testing.assert_allclose(sea["T"][:5], [287.43, 278.68, 268.57, 251.92, 228.58], atol=0.3)
    np.testing.assert_allclose(hill.z[1:5], sea.z[1:5], atol=2)
    np.testing.assert_allclose(sea.u[1:5], np.log(100 * sea.level[1:5]))
    for name in ("T", "u", "z"):
        assert hill[name].isnull().values.tolist() == [True, False, False, False, False, True]


def test_the_height_at_500_hpa_scores_as_z500_does(kept_twin):
    """The mean's height is not quite the mean of the heights."""
    table = diagnostics.scores(kept_twin, levels=diagnostics.STANDARD_LEVELS)
    ours = table.query("variable == 'z' and level == 500")
    written = kept_twin.scores.query("stage == 'analysis' and variable == 'z500'")
    np.testing.assert_allclose(ours.spread, written.spread, rtol=1e-9)
    np.testing.assert_allclose(ours.rmse, written.rmse, rtol=1e-3)
    assert len(table) == 3 * 5 * 7
    assert table.notna().all().all()


def test_without_members_the_spread_on_pressure_levels_is_interpolated(tmp_path):
    run = hpcda.run(out=tmp_path, cycles=1, **TINY)
    table = diagnostics.scores(run, levels=[500], region="tropics").set_index("variable")
    on_sigma = diagnostics.rms(diagnostics.spreads(run), "tropics")["T"].sel(level=0.51).item()
    assert table.spread["T"] == pytest.approx(on_sigma, rel=0.1)
    assert np.isnan(table.spread["z"])
    assert table.rmse["z"] > 0


def test_bias_and_deviation_make_up_the_error(kept_twin):
    bias, deviation = diagnostics.error_parts(kept_twin, "background")
    error = kept_twin.background.u - kept_twin.truth.u
    np.testing.assert_allclose(bias.u, error.mean("time"))
    np.testing.assert_allclose(bias.u**2 + deviation.u**2, (error**2).mean("time"))
    gain = diagnostics.errors(kept_twin).u - error
    np.testing.assert_allclose(diagnostics.increments(kept_twin).u, gain, atol=1e-12)


def test_the_energy_norm_and_rm_dte_of_uniform_differences():
    fields = xr.Dataset({"u": ZERO + 3, "v": ZERO - 4, "T": ZERO + 2, "ps": FLAT + 1000})
    fields = fields.assign(q=ZERO + 1, z500=FLAT + 50)  # which do not count
    assert diagnostics.energy_norm(fields) ** 2 == pytest.approx((25 + 14.8993 + 7.749) / 2, 1e-5)
    assert diagnostics.rm_dte(fields) ** 2 == pytest.approx((25 + 14.8844) / 2, 1e-5)
    warmer = diagnostics.rm_dte(fields, reference_temperature=290)
    assert warmer**2 == pytest.approx((25 + 13.8579) / 2, 1e-5)
    aloft = fields.where(fields.level == 0.2, 0)
    whole = diagnostics.rm_dte(fields).item()
    np.testing.assert_allclose(diagnostics.rm_dte(aloft, "level"), whole * (SIGMA == 0.2))
    np.testing.assert_allclose(diagnostics.rm_dte(aloft, "column"), FLAT + whole / 7**0.5)
    assert diagnostics.error_reduction(1.1, 4.4) == pytest.approx(0.75)


@pytest.mark.parametrize(("n", "m"), [(0, 0), (5, 0), (7, 3), (23, 23)])
def test_a_spherical_harmonic_has_one_line_in_its_spectrum(n, m):
    """SciPy's have a mean square of 1/4π, of which the real part has half unless m is 0."""
    field = FLAT + sph_harm_y(n, m, np.pi / 2 - LAT.values, LON.values).real
    expected = (np.arange(24) == n) / (4 * np.pi) / (2 if m else 1)
    np.testing.assert_allclose(diagnostics.spectrum(field), expected, atol=1e-12)


def test_the_wind_is_a_vector_in_the_spectrum_of_the_dte():
    """A rotation about an axis in the equator is of wavenumber 1, and the flow ∇(sin² φ) of 2."""
    u, v = np.sin(LAT) * np.cos(LON), -np.sin(LON) + np.sin(2 * LAT)
    found = diagnostics.dte_spectrum(xr.Dataset({"u": u, "v": v, "T": FLAT + 2}))
    expected = np.pad([4 * 1004.7 / 270, 2 / 3, 8 / 15], (0, 21)) / 2
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_spectra_add_up_to_the_mean_square(kept_twin, kept_ring):
    errors = diagnostics.errors(kept_twin, "background")
    total = diagnostics.dte_spectrum(errors).sum("wavenumber")
    np.testing.assert_allclose(total, diagnostics.rm_dte(errors, "level") ** 2, rtol=0.01)
    errors = diagnostics.errors(kept_ring)
    np.testing.assert_allclose(
        diagnostics.spectrum(errors).x.sum("wavenumber"), (errors.x**2).mean("site")
    )
    wave = 3 * np.sin(2 * np.pi * 8 * errors.site / 40)
    np.testing.assert_allclose(diagnostics.spectrum(wave), 4.5 * (np.arange(21) == 8), atol=1e-12)


def test_shifted_waves_correlate_as_the_cosine_of_the_shift():
    a, b = 5 + np.cos(3 * LON), 2 * np.cos(3 * LON - 1) - 7
    assert diagnostics.pattern_correlation(a, b) == pytest.approx(np.cos(1))


def test_the_crps_is_its_defining_integral():
    members, x = np.array([[3.0], [-1], [0.5], [0.5], [2]]), np.arange(-2, 4, 1e-3) + 5e-4
    integral = 1e-3 * np.sum(((members <= x).mean(axis=0) - (x >= 1.25)) ** 2)
    assert crps(members, np.array([1.25])) == pytest.approx(integral)
    gaussian = norm.ppf((np.arange(2000) + 0.5) / 2000)[:, None]
    assert crps(gaussian, np.zeros(1)) == pytest.approx((2**0.5 - 1) / np.pi**0.5, rel=1e-3)


def test_reports_go_to_the_nearest_standard_level():
    found = nearest_sounding_level(np.array([1040, 600, 585, 3, np.nan]))
    np.testing.assert_array_equal(found, [1000, 700, 500, 10, np.nan])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: diagnostics.scores(run, "forecast"), "there are background, analysis"),
        (lambda run: diagnostics.errors(run, time="1999-01-01"), "not among the run's, from 2000"),
        (lambda run: diagnostics.scores(run, region="arctic"), "there are global, north"),
        (lambda run: diagnostics.scores(run, region="north"), "no axis 'lat'; there are site"),
        (lambda run: diagnostics.scores(run, region={"site": (50, 60)}), "holds no point"),
        (lambda run: diagnostics.scores(run, levels=[500]), "need a model on sigma levels"),
        (lambda run: diagnostics.rm_dte(diagnostics.errors(run)), "no variable 'u'"),
        (lambda run: diagnostics.spectrum(FLAT.isel(lat=slice(4))), "a whole Gaussian grid"),
    ],
)
def test_a_mistake_gets_a_clear_message(call, message, kept_ring):
    with pytest.raises(hpcda.InputError, match=message):
        call(kept_ring)
