"""The layout of departure files: every observation of a window, and what became of it."""

import numpy as np

from hpcda.arrays import Array
from hpcda.io.fields import AXES
from hpcda.io.netcdf import TIME, Column
from hpcda.observations.quality import COMPARED, Flag
from hpcda.observations.window import Prediction, Window
from hpcda.parallel.reproducible import generator
from hpcda.times import to_numpy

DRAWS = 1021  # of noise for each member, in a cycle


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
    **{
        axis: Column(("obs",), {key: text for key, text in AXES[axis].items() if key != "axis"})
        for axis in ("lat", "lon", "site")
    },
    "pressure_hPa": _column("pressure", True, units="hPa"),
    "elevation_m": _column("height of the station", True, units="m"),
    "variable": _column("what was observed; values are in its SI unit"),
    "value": _column("observed value", True),
    "error": _column("standard deviation of the observation error, as given", True),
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


def ranks(window: Window) -> Array:
    """All ranks call this together. Observations far apart in the table share their noise."""
    owned, members = window.decomposition.owned, window.forecast.owned
    random = generator(0, "rank histogram", window.cycle)
    perturbed = random.standard_normal((len(members), DRAWS)).take(owned % DRAWS, axis=1)
    with np.errstate(invalid="ignore"):
        perturbed *= window.assumed_error[owned]
    perturbed += members
    below = (perturbed <= window.observations.value[owned]).sum(axis=0, dtype=np.int32)
    return np.where(np.isin(window.qc, COMPARED), 1 + window.decomposition.to_all(below), 0)


def record_of(window: Window, analysis: Prediction, rank: Array) -> dict[str, Array]:
    table, layout = window.observations, window.decomposition.layout
    operator = window.decomposition.operator
    compared = np.where(operator.known & operator.located & operator.inside, 1, np.nan)
    place = {
        name: table.position[:, i].astype(axis.dtype)
        for i, (name, axis) in enumerate(layout.grid.axes.items())
    }
    if len(layout.sigma):
        place |= {"pressure_hPa": table.pressure, "elevation_m": table.elevation}
    return {
        "time": table.time,
        "analysis_time": np.full(len(table), to_numpy(window.time)),
        "platform": table.platform,
        "station": table.station,
        **place,
        "variable": table.variable,
        "value": table.value,
        "error": table.error,
        "assumed_value": window.value,
        "assumed_error": window.assumed_error,
        "background": window.forecast.mean * compared,
        "background_spread": window.forecast.spread * compared,
        "analysis": analysis.mean * compared,
        "analysis_spread": analysis.spread * compared,
        "rank": rank,
        "qc": window.qc,
    }
