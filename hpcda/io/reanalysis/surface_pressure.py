"""The pressure on the model's ground, which is not the reanalysis's."""

from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter

from hpcda.arrays import Floats
from hpcda.geometry.grids import GlobalGrid
from hpcda.io.reanalysis.vertical import Profiles
from hpcda.physics import LAPSE_EXPONENT, LAPSE_RATE, STANDARD_PRESSURE

FLAT = 10.0  # m; ground with less relief than this counts as flat
WEATHER_WIDTH = 1.5  # grid lengths
_EDGES = "reflect", "wrap"  # at the poles, and round the globe


def from_heights(height: Profiles, temperature: Profiles, orography: Floats) -> Floats:
    """Where the geopotential meets the ground. Within a layer d ln p is proportional to dz/T."""
    z, t = height.values, temperature.at(height.pressure[:, None])
    columns = np.arange(len(orography))
    upper = np.clip((z > orography).sum(axis=0) - 1, 0, len(z) - 2)
    (z0, z1), (t0, t1) = ((field[upper, columns], field[upper + 1, columns]) for field in (z, t))
    p0, p1 = height.pressure[upper], height.pressure[upper + 1]
    depth = np.clip((z0 - orography) / np.maximum(z0 - z1, 1), 0, 1)
    t_ground = t0 + depth * (t1 - t0)
    within = p0 * (p1 / p0) ** (depth * (t0 + t1) / (t0 + t_ground))
    return _lowered(within, t_ground, np.clip(orography, z1, z0) - orography)


def moved(pressure: Floats, temperature: Profiles, descent: Floats) -> Floats:
    """From the files' ground down by so many metres, with the temperature on the way."""
    guess = _lowered(pressure, temperature.at(pressure[None])[0], descent)
    midway = temperature.at(np.sqrt(pressure * guess)[None])[0]
    return pressure * np.exp(LAPSE_RATE * descent / (LAPSE_EXPONENT * midway))


def implied_ground(
    pressure: Floats,
    temperature: Profiles,
    orography: Floats,
    land_fraction: Floats | None,
    grid: GlobalGrid,
) -> Floats:
    """The height of the files' ground, estimated from their surface pressure alone.

    Under a uniform sea-level pressure it implies a height. That differs from the model's by the
    weather, which is smooth, and by the terrain, which is rough. So the weather is a local mean
    of the difference that favours the places where it is smooth. The open sea is at 0.
    """
    warming = (STANDARD_PRESSURE / pressure) ** LAPSE_EXPONENT - 1
    height = temperature.at(pressure[None])[0] * warming / LAPSE_RATE
    difference = (height - orography).reshape(grid.shape)
    smooth = partial(gaussian_filter, mode=_EDGES)
    roughness = smooth((difference - smooth(difference, 1)) ** 2, 1)
    weight = (roughness + FLAT**2) ** -2
    weather = smooth(weight * difference, WEATHER_WIDTH) / smooth(weight, WEATHER_WIDTH)
    ground = height - weather.ravel()
    if land_fraction is not None:
        land_nearby = maximum_filter(land_fraction.reshape(grid.shape), 3, mode=_EDGES)
        ground[land_nearby.ravel() < 0.1] = 0
    return ground


def _lowered(pressure: Floats, temperature: Floats, descent: Floats) -> Floats:
    """p₂ = p₁ (1 + Γ (z₁ − z₂)/T₁)^(g/RΓ), with the standard lapse rate Γ."""
    return pressure * (1 + LAPSE_RATE * descent / temperature) ** (1 / LAPSE_EXPONENT)
