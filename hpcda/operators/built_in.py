"""The operators that come with hpcda. `hpcda.variables.DERIVED` has their units."""

from collections.abc import Mapping

import numpy as np

from hpcda import physics
from hpcda.arrays import Array, Floats
from hpcda.errors import InputError
from hpcda.operators.columns import Columns
from hpcda.operators.derived import Derived

WIDTH = 0.5  # in ln p, of a layer whose row gives none
DRIEST = 1e-4  # Pa of vapour; a model's humidity can be negative, and has no dew point then


def wind_speed(columns: Columns, _: object) -> Floats:
    return np.hypot(columns.at("u"), columns.at("v"))


def relative_humidity(columns: Columns, _: object) -> Floats:
    """A fraction, over water at any temperature, as stations report it."""
    return _vapor(columns) / (100 * physics.vapor_pressure(columns.at("T").clip(150, 399)))


def dew_point(columns: Columns, _: object) -> Floats:
    return physics.dew_point(np.maximum(_vapor(columns), DRIEST) / 100)


def virtual_temperature(columns: Columns, _: object) -> Floats:
    return physics.virtual_temperature(columns.at("T"), columns.at("q"))


def geopotential_height(columns: Columns, _: object) -> Floats:
    return columns.level_height


def sea_level_pressure(columns: Columns, _: object) -> Floats:
    """The air under the model's ground has the standard lapse rate."""
    return columns.at("ps") * physics.reduction(columns.orography, columns.ground_temperature)


def precipitable_water(columns: Columns, _: object) -> Floats:
    """From the top level to the ground. q is linear in p between levels, and constant below."""
    q, levels, ground = columns["q"], columns.pressure, columns["ps"]
    top, bottom = levels[:, :-1], levels[:, 1:]
    depth = np.clip(ground, top, bottom) - top
    layers = depth * (q[:, :-1] + np.diff(q, axis=1) * depth / (2 * (bottom - top)))
    lowest = q[:, -1] * np.maximum(ground[:, 0] - levels[:, -1], 0)
    return (layers.sum(axis=1) + lowest) / physics.STANDARD_GRAVITY


def layer_temperature(columns: Columns, observations: Mapping[str, Array]) -> Floats:
    """The mean of T over ln p, with Gaussian weights round the row's level, like a radiance's.

    Their standard deviation is in the column `layer_width`. A masked level has no weight.
    """
    width = np.asarray(observations.get("layer_width", np.nan), float)
    if (width <= 0).any():
        raise InputError("the column layer_width should be above 0, or empty")
    levels, temperature = np.log(columns.pressure), columns["T"]
    steps = np.diff(levels, axis=1, prepend=levels[:, :1], append=levels[:, -1:])
    apart = (levels - np.log(columns.level_pressure)[:, None]) / np.nan_to_num(width, nan=WIDTH)
    squares = np.where(np.isnan(temperature), np.inf, apart * apart)
    squares -= squares.min(axis=1, keepdims=True)  # or a thin layer's weights would all vanish
    weights = (steps[:, 1:] + steps[:, :-1]) * np.exp(-squares / 2)
    return (weights * np.nan_to_num(temperature)).sum(axis=1) / weights.sum(axis=1)


def refractivity(columns: Columns, _: object) -> Floats:
    """N = 77.6 p/T + 3.73×10⁵ e/T², with pressures in hPa (Smith and Weintraub 1953)."""
    temperature = columns.at("T")
    return (0.776 * columns.level_pressure + 3730 * _vapor(columns) / temperature) / temperature


def _vapor(columns: Columns) -> Floats:
    return physics.vapor_of(columns.at("q"), columns.level_pressure)


BUILT_IN = {
    "wind_speed": Derived(wind_speed, ("u", "v"), True),
    "relative_humidity": Derived(relative_humidity, ("T", "q", "pressure"), True),
    "dew_point": Derived(dew_point, ("q", "pressure"), True),
    "virtual_temperature": Derived(virtual_temperature, ("T", "q"), True),
    "geopotential_height": Derived(geopotential_height, ("T", "ps", "orography"), True),
    "sea_level_pressure": Derived(
        sea_level_pressure, ("T", "ps", "orography", "pressure"), False, deep=False
    ),
    "precipitable_water": Derived(precipitable_water, ("q", "ps", "pressure"), False),
    "layer_temperature": Derived(layer_temperature, ("T", "pressure"), True),
    "refractivity": Derived(refractivity, ("T", "q", "pressure"), True),
}
