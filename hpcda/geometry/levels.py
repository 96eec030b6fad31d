"""Vertical coordinates other than sigma. Levels of pressure run from the top down."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcda.arrays import Floats

SEA_LEVEL = 1e5  # Pa


@dataclass(frozen=True, eq=False)
class Hybrid:
    """p = a + b ps. Pressure levels have no b."""

    a: Floats  # Pa
    b: Floats

    @property
    def follow_ground(self) -> bool:
        return bool(self.b.any())

    @property
    def sigma(self) -> Floats:
        """Over the sea."""
        pressure = self.a + self.b * SEA_LEVEL
        return pressure / max(SEA_LEVEL, pressure.max())

    def pressure(self, fields: Mapping[str, Floats]) -> Floats:
        """Of (level, point), from fields of (slot, point). Pressure levels have one point."""
        surface = fields["ps"] if self.follow_ground else np.zeros(1)
        return self.a[:, None] + self.b[:, None] * surface


class InState:
    """The state has the pressure on each level, as the variable p."""

    follow_ground = True

    def pressure(self, fields: Mapping[str, Floats]) -> Floats:
        return fields["p"]


@dataclass(frozen=True, eq=False)
class Meters:
    """Levels at fixed depths or heights, from the top down or from the bottom up."""

    kind: Literal["depth", "height"]
    values: Floats  # m, below or above the sea's surface

    follow_ground = False

    @property
    def altitude(self) -> Floats:
        return -self.values if self.kind == "depth" else self.values

    def coordinate_at(self, altitude: Floats) -> Floats:
        """Metres from the sea's surface, with the sign that makes the levels ascend."""
        return altitude if self.altitude[0] < self.altitude[-1] else -altitude
