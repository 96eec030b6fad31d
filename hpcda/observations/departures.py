"""The layout of departure files: every observation of a window, and what became of it."""

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.observations.quality import Flag
from hpcda.observations.window import Window
from hpcda.storage.fields import AXES
from hpcda.storage.netcdf import TIME, Column
from hpcda.times import to_numpy


def _column(long_name: str, may_be_missing: bool = False, **attributes: object) -> Column:
    return Column(("obs",), {"long_name": long_name, **attributes}, may_be_missing)


SCHEMA = {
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
    "assumed_error": _column("standard deviation of the error, as the filter was told", True),
    "background": _column("ensemble mean of H(background)", True),
    "background_spread": _column("ensemble standard deviation of H(background)", True),
    "analysis": _column("ensemble mean of H(analysis)", True),
    "qc": _column(
        "what became of the observation",
        flag_values=np.array(list(Flag), np.int8),
        flag_meanings=" ".join(flag.name.lower() for flag in Flag),
    ),
}


def record_of(window: Window, analysis: Floats) -> dict[str, Array]:
    table, layout = window.observations, window.decomposition.layout
    operator = window.decomposition.operator
    compared = np.where(operator.known & operator.located, 1, np.nan)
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
        "assumed_error": window.assumed_error,
        "background": window.forecast.mean * compared,
        "background_spread": window.forecast.spread * compared,
        "analysis": analysis * compared,
        "qc": window.qc,
    }
