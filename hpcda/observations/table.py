"""Observations as a table of arrays, one row each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hpcda.arrays import Array, Bools, Floats, Ints, Texts, Times, read_only
from hpcda.errors import InputError
from hpcda.physics import pressure_at_depth, standard_pressure

# The numbers that say where in its column a row lies, and the names that files give them.
LEVELS = {"pressure": "pressure_hPa", "elevation": "elevation_m"}
OPTIONAL = {"height": "height_m", "depth": "depth_m", "channel": "channel"}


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
    height: Floats  # m above the sea, in place of a pressure
    depth: Floats  # m below the sea's surface
    channel: Floats  # tells the rows of one report apart
    hx: Floats  # (row, member), from an outside observer; without one it has no members
    extra: Array  # a record for each row, with any further columns of numbers or text

    def __post_init__(self) -> None:
        for name, values in vars(self).items():
            object.__setattr__(self, name, read_only(values))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: Array | slice) -> "Observations":
        return Observations(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def of(
        cls,
        position: Floats,
        hx: Any = None,
        extra: Any = None,
        **columns: Any,
    ) -> "Observations":
        """From arrays or single values. Columns that are left out are empty.

        `hx` is of (row, member), and `extra` has further columns by their names.
        """
        count = len(position)
        empty = {"time": ("NaT", "datetime64[s]"), "platform": ("", str), "station": ("", str)}
        empty["variable"] = "", str
        for field in fields(cls):
            if field.name not in ("position", "hx", "extra"):
                default, dtype = empty.get(field.name, (np.nan, float))
                column = np.asarray(columns.get(field.name, default), dtype)  # type: ignore[call-overload]
                columns[field.name] = np.full(count, column)
        columns["hx"] = np.empty((count, 0)) if hx is None else np.asarray(hx, float)
        return cls(position=np.asarray(position, float), extra=_records(count, extra), **columns)

    @classmethod
    def join(cls, tables: Sequence["Observations"]) -> "Observations":
        """A column that only some of the tables have is empty in the others' rows."""
        if not tables:
            return cls.of(np.empty((0, 2)))
        parts = {f.name: [getattr(table, f.name) for table in tables] for f in fields(cls)}
        axes = min(position.shape[1] for position in parts["position"])
        if any(len(position) and position.shape[1] > axes for position in parts["position"]):
            raise InputError("some observations lie on a ring, and others on the Earth")
        if len(sizes := sorted({0, *(hx.shape[1] for hx in parts["hx"])})) > 2:
            raise InputError(
                f"some observations have hx of {sizes[1]} members, others of {sizes[2]}"
            )
        parts["position"] = [position[:, :axes] for position in parts["position"]]
        parts["hx"] = [
            h if h.shape[1] else np.full((len(h), sizes[-1]), np.nan) for h in parts["hx"]
        ]
        extra = _joined(parts.pop("extra"))
        return cls(extra=extra, **{name: np.concatenate(part) for name, part in parts.items()})

    @property
    def given(self) -> Bools:
        """The rows whose H(x) comes with them."""
        return np.logical_or.reduce(np.isfinite(self.hx[:, :1]), axis=1)

    @property
    def rough_pressure(self) -> Floats:
        """In hPa, also for a height or a depth, so that all can be put in layers."""
        pressure = self.pressure
        for level, convert in (self.height, standard_pressure), (self.depth, pressure_at_depth):
            if np.isfinite(level).any():
                pressure = np.where(np.isnan(pressure), convert(level), pressure)
        return pressure

    def optional(self) -> set[str]:
        """The fields among `OPTIONAL` that some row fills."""
        return {name for name in OPTIONAL if np.isfinite(getattr(self, name)).any()}

    def further(self) -> dict[str, Array]:
        """The `extra` columns."""
        return {name: self.extra[name] for name in self.extra.dtype.names or ()}

    def columns(self) -> dict[str, Array]:
        """By the names that files give them, without hx."""
        axes = ("lat", "lon") if self.position.shape[1] == 2 else ("site",)
        return (
            {name: getattr(self, name) for name in ("time", "platform", "station")}
            | dict(zip(axes, self.position.T, strict=True))
            | {name: getattr(self, field) for field, name in (LEVELS | OPTIONAL).items()}
            | {name: getattr(self, name) for name in ("variable", "value", "error")}
            | self.further()
        )

    def in_canonical_order(self) -> "Observations":
        """An order that depends on the content alone, and keeps each site's rows together.

        Longitude comes first, so that a serial filter's chain keeps all latitude bands busy.
        """
        order = order_by_position(self.position)
        shared = (self.position[order[1:]] == self.position[order[:-1]]).all(axis=1)
        tied = np.flatnonzero(np.r_[shared, False] | np.r_[False, shared])
        keys = (*self.position.T[::-1], self.platform, self.sigma, self.pressure, self.variable)
        keys += self.time, self.station, self.elevation, self.value, self.error
        keys += self.height, self.depth, self.channel, *self.hx.T[:2], *self.further().values()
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


def _records(count: int, columns: Mapping[str, Array] | None) -> Array:
    arrays = {name: np.asarray(values) for name, values in sorted((columns or {}).items())}
    kinds = [(name, a.dtype if a.dtype.kind == "U" else float) for name, a in arrays.items()]
    records = np.empty(count, kinds)
    for name, values in arrays.items():
        records[name] = values
    return records


def _joined(parts: list[Array]) -> Array:
    """A column is text if it is that in any part."""
    columns = {}
    for name in {name for part in parts for name in part.dtype.names or ()}:
        pieces = [
            p[name] if name in (p.dtype.names or ()) else np.full(len(p), np.nan) for p in parts
        ]
        if any(piece.dtype.kind == "U" for piece in pieces):
            pieces = [p if p.dtype.kind == "U" else _as_text(p) for p in pieces]
        columns[name] = np.concatenate(pieces)
    return _records(sum(map(len, parts)), columns)


def _as_text(numbers: Floats) -> Texts:
    """As wide for no numbers as for any, so that all ranks agree on the width."""
    return np.where(np.isnan(numbers), "", np.strings.mod("%.15g", numbers)).astype("U22")
