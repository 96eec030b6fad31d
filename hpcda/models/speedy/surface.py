"""The prescribed surface on any day of the year, from a monthly climatology."""

from datetime import date

import numpy as np

from hpcda.arrays import Floats
from hpcda.geometry.grids import GlobalGrid
from hpcda.geometry.harmonics import Harmonics

LAPSE_RATE = 0.006  # K/m
SEA_ALBEDO, ICE_ALBEDO = 0.07, 0.60
FULL_SNOW_COVER = 0.06  # m of water
FIELD_CAPACITY, WILTING_POINT = 0.30, 0.17  # volume fractions
ROOT_DEPTH = 3  # in depths of the top soil layer


class Surface:
    def __init__(
        self,
        fields: dict[str, Floats],
        grid: GlobalGrid,
        truncation: int,
        relief: Floats | None = None,
    ) -> None:
        self.fields = fields
        harmonics = Harmonics(truncation, len(grid.lon))
        self.orography = harmonics.truncate(fields["orography"] if relief is None else relief)
        land = fields["land_fraction"]
        self.land_fraction = np.select([land < 0.1, land > 0.9], [0, 1], land)

        sea_level = fields["land_surface_temperature"] + LAPSE_RATE * fields["orography"]
        sea_level = _smooth_over_sea(sea_level, self.land_fraction == 0, grid, harmonics)
        self.land_temperature = sea_level - LAPSE_RATE * self.orography

        roots = fields["vegetation_cover"] * np.maximum(0, fields["soil_wetness_2"] - WILTING_POINT)
        capacity = FIELD_CAPACITY + ROOT_DEPTH * (FIELD_CAPACITY - WILTING_POINT)
        self.soil_water = (fields["soil_wetness_1"] + ROOT_DEPTH * roots) / capacity

    def on(self, day: date) -> tuple[float, Floats]:
        """The fraction of the year, and the fields that the Fortran model takes for a day."""
        x = (min(day.day, 30) - 0.5) / 30  # the model's months have 30 days
        z = x * (1 - x) / 4
        linear = [0, max(0, 0.5 - x), 1 - abs(x - 0.5), max(0, x - 0.5), 0]
        keeping_means = [
            z - (1 - x) / 12,
            (7 - 8 * x) / 12 - 6 * z,
            7 / 12 + 10 * z,
            (8 * x - 1) / 12 - 6 * z,
            z - x / 12,
        ]

        def between(months: Floats, weights: list[float]) -> Floats:
            return np.sum([w * months[(day.month - 3 + i) % 12] for i, w in enumerate(weights)], 0)

        bare, land = self.fields["bare_land_albedo"], self.land_fraction
        snow = np.minimum(1, between(self.fields["snow_depth"], linear) / FULL_SNOW_COVER)
        ice = between(self.fields["sea_ice_fraction"], linear)
        land_albedo = bare + np.maximum(0, ICE_ALBEDO - bare) * snow
        sea_albedo = SEA_ALBEDO + (ICE_ALBEDO - SEA_ALBEDO) * ice
        fields = [
            self.orography,
            land,
            land * land_albedo + (1 - land) * sea_albedo,
            np.minimum(1, between(self.soil_water, linear)),
            between(self.land_temperature, keeping_means),
            between(self.fields["sea_surface_temperature"], keeping_means),
        ]
        return (day.month - 1 + x) / 12, np.array(fields)


def _smooth_over_sea(field: Floats, sea: Floats, grid: GlobalGrid, harmonics: Harmonics) -> Floats:
    """Truncate a land field, after filling the sea so gently that the coasts make no ripples."""
    zones = 8
    weight = (grid.area * (1 - sea)).reshape(zones, -1)
    totals = (field.reshape(len(field), zones, -1) * weight).sum(axis=-1)
    land = weight.sum(axis=-1)
    means = np.where(land > 0, totals / np.maximum(land, 1e-30), field.mean(axis=-1, keepdims=True))
    field = np.where(sea, np.repeat(means, weight.shape[1], axis=-1), field)
    for quarters in (1, 2, 3, 4):
        truncation = (harmonics.truncation + 1) * quarters // 4 - (quarters == 4)
        field = np.where(sea, harmonics.truncate(field, truncation), field)
    return harmonics.truncate(field)
