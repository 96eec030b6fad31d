"""Observations as a table of arrays, one row each."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats, Ints, Texts, Times, read_only


@dataclass(frozen=True, eq=False)
class Observations:
    """A number that is missing, or has no meaning for a row, is NaN. The arrays are read-only."""

    time: Times
    platform: Texts
    station: Texts
    position: Floats  # (row, axis of the grid): latitude and longitude, or the site on a ring
    pressure: Floats  # hPa
    sigma: Floats  # of a simulated observation on a model level; it overrides the pressure
    elevation: Floats  # m, of a surface report
    variable: Texts
    value: Floats
    error: Floats  # standard deviation

    def __post_init__(self) -> None:
        for name, values in vars(self).items():
            object.__setattr__(self, name, read_only(values))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: Array | slice) -> "Observations":
        return Observations(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def of(cls, position: Floats, **columns: Any) -> "Observations":
        """From arrays or single values. Columns that are left out are empty."""
        empty = {"time": ("NaT", "datetime64[s]"), "platform": ("", str), "station": ("", str)}
        empty["variable"] = "", str
        for field in fields(cls):
            if field.name != "position":
                default, dtype = empty.get(field.name, (np.nan, float))
                column = np.asarray(columns.get(field.name, default), dtype)  # type: ignore[call-overload]
                columns[field.name] = np.full(len(position), column)
        return cls(position=np.asarray(position, float), **columns)

    @classmethod
    def join(cls, tables: Sequence["Observations"]) -> "Observations":
        if not tables:
            return cls.of(np.empty((0, 2)))
        return cls(*(np.concatenate([getattr(t, f.name) for t in tables]) for f in fields(cls)))

    def in_canonical_order(self) -> "Observations":
        """An order that depends on the content alone, and keeps each site's rows together.

        Longitude comes first, so that a serial filter's chain keeps all latitude bands busy.
        """
        order = order_by_position(self.position)
        shared = (self.position[order[1:]] == self.position[order[:-1]]).all(axis=1)
        tied = np.flatnonzero(np.r_[shared, False] | np.r_[False, shared])
        keys = (*self.position.T[::-1], self.platform, self.sigma, self.pressure, self.variable)
        keys += self.time, self.station, self.elevation, self.value, self.error
        order[tied] = order[tied][np.lexsort([key[order[tied]] for key in keys[::-1]])]
        return self[order]

    def site_starts(self) -> Ints:
        """Where the rows of each position and platform begin, and where the last end."""
        moves = (self.position[1:] != self.position[:-1]).any(axis=1)
        moves |= self.platform[1:] != self.platform[:-1]
        return np.flatnonzero(np.concatenate([[True], moves, [True]]))[: len(self) + 1]


def order_by_position(position: Floats) -> Ints:
    """By longitude, then latitude. Rows of one position keep their order."""
    return np.argsort(position[:, -1] + 1j * position[:, 0], kind="stable")


def on_globe(lat: Floats, lon: Floats) -> Floats:
    """Positions with longitudes in 0…360, rounded so that −58.45 and 301.55 have the same bits."""
    return np.stack([lat + 0.0, np.round(lon % 360, 9) % 360], axis=1)
