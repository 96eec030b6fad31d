"""The units of the native table, and further columns that would change what its rows mean."""

import logging
import re

import numpy as np

from hpcda.arrays import Bools, Floats, Texts
from hpcda.errors import InputError
from hpcda.io.tables import Table
from hpcda.physics import FREEZING_POINT, KNOT
from hpcda.variables import KNOWN

log = logging.getLogger("hpcda")

KEPT = "extra_"  # a title that starts so is never taken for anything

# By our unit: the spellings of each other unit, in lower case, and its factor and offset to ours.
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "K": {
        "k kelvin degk": (1, 0),
        "c degc celsius degreec degreesc degreecelsius degreescelsius": (1, FREEZING_POINT),
        "f degf fahrenheit": (5 / 9, FREEZING_POINT - 160 / 9),
    },
    "m s-1": {
        "m/s ms-1 mps m/sec": (1, 0),
        "kt kts kn knot knots": (KNOT, 0),
        "km/h kmh-1 kph": (1 / 3.6, 0),
        "mph": (0.44704, 0),
    },
    "Pa": {"pa": (1, 0), "hpa mb mbar millibar": (100, 0), "kpa": (1000, 0)},
    "kg kg-1": {"kg/kg kgkg-1 g/g 1": (1, 0), "g/kg gkg-1": (1e-3, 0)},
    "kg m-2": {"kg/m2 kgm-2 mm": (1, 0), "cm": (10, 0)},
    "m": {"m gpm": (1, 0), "dam": (10, 0), "km": (1000, 0)},
    "relative_humidity": {"1 fraction": (1, 0), "% percent": (0.01, 0)},
    "refractivity": {"1 n n-units": (1, 0)},
}
# What a title looks like: by any of its words, or by all of them; and what to call the column.
_FILLERS = "obs ob observed observation data value of the utc local valid station stn m km ft"
_FILLERS += " pa hpa mb mbar s h z air in asl msl agl no number"
_LOOKS = {
    "a unit": ("unit units uom", "", "unit"),
    "an error": (
        "error errors err sigma std stdev stddev sd variance uncertainty rmse deviation obserr",
        "var oe r accuracy precision",
        "error for a standard deviation, or variance",
    ),
    "a part of the time": (
        "tz timezone",
        "time date datetime timestamp year yr yyyy yy month mon mo mm day dd doy hour hours hr hh "
        "hhmm minute minutes min mi second seconds sec ss zone offset epoch julian",
        "time, date, year, month, day, hour, minute, second or tz",
    ),
    "a level": (
        "",
        "level z lev lvl plev pressure pres press p height hgt altitude alt depth elevation elev",
        "pressure_hPa, height_m, depth_m or elevation_m",
    ),
    "a quality flag": (
        "qc preqc",
        "quality flag flags mark marker qm qf control rejected bad",
        "quality_mark if 0 to 3 are good and higher marks are bad",
    ),
}


def looks_like(title: str) -> str:
    """What a further column seems to hold; empty if that has no bearing on the rows."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", title)}
    core = words - {*_FILLERS.split()} or words & {"z"}
    for kind, (telling, usual, _) in _LOOKS.items():
        if words & {*telling.split()} or (core and core <= {*usual.split()}):
            return "" if title.lower().startswith(KEPT) else kind
    return ""


def refuse_lookalikes(table: Table) -> None:
    """A second level changes no row's meaning, nor does a flag, but that is worth a warning."""
    placed = any(name in table for name in ("pressure_hPa", "height_m", "depth_m", "site"))
    for title in table.other_titles:
        if not (kind := looks_like(title)) or (kind == "a level" and placed):
            continue
        complaint = (
            f"{table.header}: the column {title!r} looks like {kind}, and is not used as one. "
            f"Call it {_LOOKS[kind][2]}; or {KEPT}{title} to keep it as a further column."
        )
        if kind != "a quality flag" or table.partial:  # the whole file gives the warning, once
            raise InputError(complaint)
        log.warning(complaint)


def read_units(table: Table, variable: Texts, free: Bools) -> tuple[Floats, Floats]:
    """Each row's factor and offset to SI. `free` rows may have any unit if theirs is unknown."""
    if "unit" not in table or not len(table):
        return np.ones(len(table)), np.zeros(len(table))
    spelled = np.strings.add(np.strings.add(variable, "\n"), table.texts("unit", lower=True))
    pairs, rows = np.unique(spelled, return_inverse=True)
    factor, offset = np.array([_conversion(*p.split("\n", 1)) for p in pairs.tolist()]).T[:, rows]
    unknown = ~np.isin(variable, [*KNOWN])
    table.refuse(
        np.isnan(factor) & unknown & ~free,
        "unit",
        "cannot be checked for this variable; give the value in the model's unit, and no unit",
    )
    table.refuse(np.isnan(factor) & ~unknown, "unit", "is no known unit of this row's variable")
    return np.nan_to_num(factor, nan=1), offset


def _conversion(variable: str, unit: str) -> tuple[float, float]:
    if not (unit := re.sub(r"[ °º^*_.·]", "", unit).replace("−", "-")):
        return 1, 0
    known = _UNITS.get(variable) or _UNITS.get(KNOWN[variable].units if variable in KNOWN else "")
    return next((to for names, to in (known or {}).items() if unit in names.split()), (np.nan, 0))
