"""Measures of a difference between states that join wind, temperature and pressure."""

import xarray as xr

from hpcda.diagnostics.areas import Region, area_mean
from hpcda.diagnostics.selecting import check_among, unlabelled
from hpcda.diagnostics.spectra import by_wavenumber, gaussian_longitudes, spectrum
from hpcda.verification.energy import dte_weights, energy_weights, total_energy
from hpcda.verification.spectra import wind_spectrum


def energy(differences: xr.Dataset) -> xr.DataArray:
    """½ [u² + v² + (c_p/T_r) T² + R_d T_r (ps/p₀)²] at every point, in m²/s²; on a ring ½ x².

    Parameters
    ----------
    differences
        Fields of errors, spreads or increments, in the model's units.

    Returns
    -------
    xarray.DataArray
        Of (time, level, lat, lon), or of (time, site).
    """
    return _energy(differences, energy_weights(differences)).rename("energy")


def energy_norm(
    differences: xr.Dataset, region: Region = "global", *, weighted: bool = True
) -> xr.DataArray:
    """The root of the mean `energy` over a region and all levels, in m/s (Miyoshi 2005, §3.7.2).

    Parameters
    ----------
    differences
        Fields of errors, spreads or increments, in the model's units.
    region, weighted
        As in `area_mean`.

    Returns
    -------
    xarray.DataArray
        One value for each time.
    """
    mean = area_mean(energy(differences), region, weighted=weighted)
    return (mean.mean("level") if "level" in mean.dims else mean) ** 0.5


def rm_dte(
    differences: xr.Dataset,
    over: str = "domain",
    region: Region = "global",
    *,
    reference_temperature: float = 270,
    weighted: bool = True,
) -> xr.DataArray:
    """The root of the mean of ½ [u² + v² + (c_p/T_r) T²], in m/s (Meng 2007).

    Parameters
    ----------
    differences
        Fields of u and v in m/s and T in K.
    over
        The mean over each "column" gives a map, over each "level" a profile, and over the
        "domain" a number.
    region, weighted
        As in `area_mean`.
    reference_temperature
        T_r, in K. Meng takes 270 for simulated data, and 290 for real.

    Returns
    -------
    xarray.DataArray
        Such a map, profile or number for each time.
    """
    check_among("mean over", [over], ("domain", "level", "column"))
    dte = _energy(differences, dte_weights(reference_temperature))
    if over != "column":
        dte = area_mean(dte, region, weighted=weighted)
    if over != "level" and "level" in dte.dims:
        dte = dte.mean("level")
    return unlabelled(dte**0.5).rename("rm_dte")


def dte_spectrum(differences: xr.Dataset, *, reference_temperature: float = 270) -> xr.DataArray:
    """½ [u² + v² + (c_p/T_r) T²] by total wavenumber, in m²/s², on each level.

    Parameters
    ----------
    differences
        Fields of u and v in m/s and T in K, on a global Gaussian grid.
    reference_temperature
        T_r, in K.

    Returns
    -------
    xarray.DataArray
        With the dimension `wavenumber` in place of lat and lon.
    """
    check_among("variable", dte_weights(), differences.data_vars)
    longitudes = gaussian_longitudes(differences)
    wind = by_wavenumber(lambda u, v: wind_spectrum(u, v, longitudes), differences.u, differences.v)
    powers = {"u": wind, "v": 0, "T": spectrum(differences["T"])}  # the wind's is of u and v
    return total_energy(powers, dte_weights(reference_temperature)).rename("dte")


def _energy(differences: xr.Dataset, weights: dict[str, float]) -> xr.DataArray:
    check_among("variable", weights, differences.data_vars)
    return unlabelled(total_energy(differences[list(weights)].astype(float) ** 2, weights))
