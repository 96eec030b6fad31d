"""Departure files: every observation of a window, and what became of it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import datetime
from functools import cache
from itertools import compress
from typing import Any

import numpy as np

from hpcda._compiled.fields import count_below
from hpcda.arrays import Array, Floats
from hpcda.io.classic import Form, Piece
from hpcda.io.fields import POSITIONS
from hpcda.io.folder import RunFolder
from hpcda.io.netcdf import TIME, Column
from hpcda.io.series import PIECE_BYTES, Entry, Series
from hpcda.observations.network import Sorting
from hpcda.observations.quality import IS_COMPARED, Flag
from hpcda.observations.sources import numbered
from hpcda.observations.table import LEVELS, OPTIONAL, Observations
from hpcda.observations.window import Outcome, Reports
from hpcda.parallel.reproducible import generator, keys_of, uniform_by_key
from hpcda.parallel.world import World
from hpcda.times import to_numpy

ROW_BYTES = 128  # roughly
POOL = 2**16  # places in one long run of noise, from which an observation takes its members'
DRAWS = 1021  # of noise for each member in a cycle, where draws go by row


def _column(long_name: str, may_be_missing: bool = False, **attributes: object) -> Column:
    return Column(("obs",), {"long_name": long_name, **attributes}, may_be_missing)


SCHEMA = {
    "obs": _column("number of the observation in the run"),
    "time": _column("time of the observation", False, **TIME),
    "analysis_time": _column(
        "time of the analysis", units=TIME["units"], calendar=TIME["calendar"]
    ),
    "platform": _column("platform"),
    "station": _column("station"),
    **{name: Column(("obs",), attributes) for name, attributes in POSITIONS.items()},
    "pressure_hPa": _column("pressure", True, units="hPa"),
    "elevation_m": _column("height of the station", True, units="m"),
    "height_m": _column("height above the sea", True, units="m"),
    "depth_m": _column("depth below the sea's surface", True, units="m"),
    "channel": _column("number that tells the rows of one report apart", True),
    "variable": _column("what was observed; values are in its SI unit"),
    "value": _column("observed value", True),
    "error": _column("standard deviation of the observation error, as given", True),
    "bias_correction": _column("estimated bias, which was subtracted from the value", True),
    "assumed_value": _column("value as the filter was told, after any averaging", True),
    "assumed_error": _column("standard deviation of the error, as the filter was told", True),
    "background": _column("ensemble mean of H(background)", True),
    "background_spread": _column("ensemble standard deviation of H(background)", True),
    "analysis": _column("ensemble mean of H(analysis)", True),
    "analysis_spread": _column("ensemble standard deviation of H(analysis)", True),
    "rank": _column(
        "1 plus the background members that lie below the value once given its error; 0 is unknown"
    ),
    "qc": _column(
        "what became of the observation",
        flag_values=np.array(list(Flag), np.int8),
        flag_meanings=" ".join(flag.name.lower() for flag in Flag),
    ),
}


def series(
    world: World,
    folder: RunFolder,
    time_of: Callable[[int], datetime],
    attributes: Mapping[str, Any],
    per_file: int = 1,
) -> Series:
    path = folder.path / "departures"
    return Series(world, path, SCHEMA, time_of, attributes, per_file, {}, "analysis_time", "obs")


def in_pieces(
    outcome: Outcome, optional: Collection[str] = (), shared: bool = True, by_row: bool = False
) -> Entry:
    """All ranks call this together. Unless the file is `shared`, the last rank gets every row.

    `optional` names the fields of the table that the run's observations fill.
    """
    window, network, table = outcome.window, outcome.window.network, outcome.reports.observations
    sorting, labels, texts = network.plan("departures", lambda: _labels(outcome.reports, shared))
    operator, raw, fit = network.operator, outcome.raw_prediction, outcome.fit
    compared = np.where(operator.known & operator.located & operator.inside, 1, np.nan)
    columns: dict[str, Array] = {"time": table.time}
    if optional:  # a file has those that its own rows fill, whatever later windows may bring
        filled = np.array([np.isfinite(getattr(table, name)).any() for name in optional], int)
        optional = [*compress(optional, network.band.world.reduce(filled, "max"))]
    named = (LEVELS if len(operator.levels) else {}) | {name: OPTIONAL[name] for name in optional}
    columns |= {column: getattr(table, name) for name, column in named.items()}
    columns |= {
        "value": table.value,
        "error": table.error,
        "assumed_value": window.observations.value,
        "assumed_error": window.assumed_error,
        "background": raw.mean * compared,
        "background_spread": raw.spread * compared,
        "analysis": fit.mean * compared,
        "analysis_spread": fit.spread * compared,
        "rank": ranks(outcome, by_row),
        "qc": window.qc,
    }
    if window.bias_correction is not None:
        columns["bias_correction"] = window.bias_correction
    columns = labels | sorting.route.send_columns(columns)
    columns["analysis_time"] = np.full(sorting.count, to_numpy(window.time))
    forms = network.plan(
        "forms",
        lambda: {
            name: texts.get(name) or Form((sorting.total,), Form.of(columns[name]).dtype)
            for name in SCHEMA
            if name in columns
        },
    )
    writes = sorting.count or network.band.world.is_last
    return Entry(forms, [Piece(name, sorting.first, columns[name]) for name in forms if writes])


def table_of(rows: Mapping[str, Array], coordinates: Sequence[str]) -> Observations:
    """The observations as they were reported, from some columns of a file."""
    names = ("time", "platform", "station", "variable", "value", "error")
    columns = {name: name for name in names} | LEVELS | OPTIONAL
    position = np.column_stack([rows[axis] for axis in coordinates])
    return Observations.of(position, **{n: rows[c] for n, c in columns.items() if c in rows})


def ranks(outcome: Outcome, by_row: bool) -> Array:
    """Among the members, once those have been given the observation's error."""
    window, network, table = outcome.window, outcome.window.network, outcome.reports.observations
    members, purpose = outcome.raw_prediction.members, (0, "rank histogram", window.cycle)
    if by_row:
        rows = network.plan("rows", lambda: numbered(network.band, network.position))[0]
        noise = generator(*purpose).standard_normal(len(members) * DRAWS), rows % DRAWS, DRAWS
    else:
        level = np.where(
            np.isnan(table.sigma), np.fmin(table.rough_pressure, table.channel), table.sigma
        )
        keys = network.plan("lots", lambda: keys_of(*table.position.T, level, table.variable))
        lots = uniform_by_key(*purpose, keys)
        noise = _pool(len(members)), (POOL * lots).astype(np.intp), 1
    value = table.value if window.bias_correction is None else table.value - window.bias_correction
    below = count_below(members, value, window.assumed_error, *noise)
    return (1 + below) * IS_COMPARED[window.qc]


@cache
def _pool(members: int) -> Floats:
    return generator(0, "rank histogram").standard_normal(POOL + members)


def _labels(reports: Reports, shared: bool) -> tuple[Sorting, dict[str, Array], dict[str, Form]]:
    """The way to the writers, and the columns that stay for as long as the network does."""
    band, table = reports.network.band, reports.observations
    whole = "site" in band.grid.coordinates and not band.world.greatest(
        int((table.position % 1).any())
    )
    sorting = Sorting(band, table.position, PIECE_BYTES // ROW_BYTES if shared else 2**62)
    texts = {"platform": table.platform, "station": table.station, "variable": table.variable}
    place = {
        name: values.astype(np.int32 if whole else float)
        for name, values in zip(band.grid.coordinates, table.position.T, strict=True)
    }
    widths = band.world.reduce(np.array([Form.of(v).dtype.itemsize for v in texts.values()]), "max")
    forms = {
        n: Form((sorting.total,), np.dtype(f"S{w}")) for n, w in zip(texts, widths, strict=True)
    }
    return sorting, sorting.route.send_columns(texts | place), forms
