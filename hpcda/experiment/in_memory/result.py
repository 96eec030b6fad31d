"""What `hpcda.analyse` returns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcda.arrays import Array
from hpcda.geometry.layout import Layout
from hpcda.io.netcdf import attributes_of
from hpcda.observations import departures
from hpcda.observations.window import Outcome

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class AnalysisResult:
    """The outcome of `hpcda.analyse`.

    Attributes
    ----------
    members
        This rank's analysed members, of the type, shape and precision that came in.
    layout
        Of the states that were analysed, with a mask wherever any member has one.
    notes
        The warnings that `hpcda analyse` would have printed.
    """

    members: Any = field(repr=False)
    layout: Layout = field(repr=False)
    notes: tuple[str, ...] = ()
    _estimates: Mapping[str, float] = field(default_factory=dict, repr=False)
    _columns: Mapping[str, Array] | None = field(default=None, repr=False)
    _size: int = field(default=0, repr=False)

    @property
    def estimates(self) -> dict[str, float]:
        """What the schemes have estimated, by name, such as the length "localization"."""
        return dict(self._estimates)

    @cached_property
    def departures(self) -> "xr.Dataset | None":
        """Every observation and what became of it, along `obs` as in a run, on every rank.

        It is None with `output.departures = false`.
        """
        import xarray as xr

        if self._columns is None:
            return None
        attributes = attributes_of("hpcda departures") | {"ensemble_size": np.int32(self._size)}
        variables = {name: _decoded(name, values) for name, values in self._columns.items()}
        return xr.Dataset(variables, attrs=attributes)


def departures_of(
    outcome: Outcome, optional: Collection[str], by_row: bool, dated: bool
) -> dict[str, Array]:
    """The columns of all ranks' rows. All ranks call this together."""
    pieces = departures.in_pieces(outcome, optional, by_row=by_row).pieces
    parts = outcome.window.network.band.world.allgather({name: v for name, _, v in pieces})
    columns = {name: np.concatenate([part[name] for part in parts if part]) for name in parts[-1]}
    for name in () if dated else ("time", "analysis_time"):
        columns[name][:] = "NaT"
    return columns


def _decoded(name: str, values: Array) -> tuple[str, Array, dict[str, Any]]:
    """As xarray would read it from a run's file."""
    column = departures.SCHEMA[name]
    attributes = dict(column.attributes)
    if "calendar" in attributes:
        del attributes["units"], attributes["calendar"]
    if values.dtype.kind == "M":
        near = np.isnat(values) | (np.abs(values.astype(np.int64)) < 9e9)  # as nanoseconds reach
        values = values.astype("datetime64[ns]") if near.all() else values
    elif values.dtype.kind == "U":
        values = values.astype(object)
    elif column.may_be_missing:
        values = np.where(np.isfinite(values), values, np.nan)
    return "obs", values, attributes
