"""The standard pressure levels, and interpolation to them as the observation operators do it."""

import numpy as np

from hpcda.arrays import Floats

STANDARD_LEVELS = (925, 850, 700, 500, 300, 200, 100)  # hPa, on which the SPEEDY papers score
SOUNDING_LEVELS = (1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10)


def at_pressure(field: Floats, sigma: Floats, wanted: Floats, exponent: float = 0) -> Floats:
    """A field of (…, level, column) at the sigmas `wanted`, of (…, column).

    It is linear in ln p between levels, and NaN below the ground and above the top level. Between
    the lowest level and the ground it goes as a power of the pressure.
    """
    place = np.interp(np.log(wanted), np.log(sigma), np.arange(len(sigma)), left=np.nan)
    upper = np.nan_to_num(place).astype(np.intp)
    above, below = (
        np.take_along_axis(field, level[..., None, :], axis=-2)[..., 0, :]
        for level in (upper, np.minimum(upper + 1, len(sigma) - 1))
    )
    values = (above + (place - upper) * (below - above)) * np.fmax(
        wanted / sigma[-1], 1
    ) ** exponent
    return np.where(wanted > 1, np.nan, values)


def nearest_round_meters(meters: Floats) -> Floats:
    """Of a depth or a height: the nearest of 0, 1, 1.5, 2, 3, 5, 7, 10, 15 and so on."""
    levels = np.append(0, np.outer(10.0 ** np.arange(6), [1, 1.5, 2, 3, 5, 7]))
    return np.sign(meters) * levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, np.abs(meters))]


def nearest_sounding_level(pressure: Floats) -> Floats:
    """In hPa, nearest in ln p. NaN, as for a surface report, stays NaN."""
    levels = np.array(SOUNDING_LEVELS[::-1], float)
    nearest = levels[np.searchsorted(np.sqrt(levels[1:] * levels[:-1]), pressure)]
    return np.where(np.isnan(pressure), np.nan, nearest)


# The columns of the departures that can give a level, each with its name and its standard levels.
STANDARD = {
    "pressure_hPa": ("pressure (hPa)", nearest_sounding_level),
    "depth_m": ("depth (m)", nearest_round_meters),
    "height_m": ("height (m)", nearest_round_meters),
}
