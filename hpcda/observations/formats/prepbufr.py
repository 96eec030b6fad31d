"""NCEP's PREPBUFR, blocked or not, decoded by earth2bufr with the file's own tables.

A report has levels, and each value on a level has a stack of events, the latest first, that
NCEP's programs left when they changed the value or its quality mark.
"""

from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Bools, Floats, Ints, Texts, Times
from hpcda.errors import InputError
from hpcda.observations.formats import ncep_bufr
from hpcda.observations.formats.ncep_bufr import numbers
from hpcda.observations.formats.reading import SURFACE_PLATFORMS, Reading, later, positions
from hpcda.observations.formats.weather import COMPUTED, SEA_LEVEL, Reported, from_weather
from hpcda.observations.table import Observations
from hpcda.physics import FREEZING_POINT, specific_humidity, vapor_pressure

NAME, DECODER, EXTRA = "PREPBUFR", "earth2bufr", "prepbufr"

# By report type (TYP), whose first digit is 1 for mass and 2 for wind. Aircraft profiles have both,
# under 3 for single levels, 4 for ascents and 5 for descents.
# Bogus reports, retrievals and scatterometers are not among them. The first that fits counts.
PLATFORMS = {
    "sonde": (120, 122, 132, 182, 220, 221, 222, 232),
    "aircraft": tuple(first + n for first in range(130, 630, 100) for n in range(6)),
    "profiler": (126, 223, 227, 228, 229),
    "radar": (224,),
    "satwind": tuple(range(240, 261)),
    "gnss": (153,),
    "ship": (180, 194, 280, 282, 294),
    "surface": (181, 183, 187, 188, 192, 193, 195, 281, 284, 287, 288, 292, 293, 295),
}
WITHOUT_BAROMETER = (183, 192, 193, 194, 195)  # NCEP estimates their surface pressure
ACOUSTIC_SOUNDER = 126  # it measures virtual temperature
SURFACE_LEVEL = 0  # of CAT
VIRTUAL_TEMPERATURE_STEP = 8  # of TPC: the program VIRTMP
HEADER = ("SID", "XOB", "YOB", "DHR", "TYP", "ELV")
OBSERVED = ("TOB", "QOB", "UOB", "VOB", "PMO", "PWO")
MARKS, ERRORS = ("PQM", "TQM", "QQM", "WQM", "PMQ", "PWQ"), ("POE", "TOE", "QOE", "WOE", "PWE")
LEVEL = (*OBSERVED, *MARKS, *ERRORS, "CAT", "POB", "ZOB", "XDR", "YDR", "HRDR", "TPC")


def platform_of(report_type: Floats) -> Texts:
    """Empty for a type that is not supported."""
    return np.select([np.isin(report_type, t) for t in PLATFORMS.values()], list(PLATFORMS), "")


def read(path: Path, content: bytes) -> Reading:
    return ncep_bufr.read(path, content, lambda batch, times: _rows(*_levels(path, batch, times)))


def _levels(path: Path, batch: Any, times: Times) -> tuple[Observations, dict[str, Floats]]:
    """Where each level is, and its latest values by NCEP's names."""
    import pyarrow.compute

    if lacking := [name for name in HEADER if name not in batch.schema.names]:
        raise InputError(
            f"{path} is BUFR with its own tables, but not PREPBUFR: its reports lack "
            f"{', '.join(lacking)}"
        )
    levels, report = batch.to_struct_array(), np.arange(len(batch))
    for column in batch.columns:  # the levels, unless this kind of report can have only one
        item = getattr(column.type, "value_type", None)
        if isinstance(item, pyarrow.StructType) and "CAT" in [field.name for field in item]:
            levels = column.flatten()
            report = pyarrow.compute.list_parent_indices(column).to_numpy()
            break
    events: dict[str, tuple[Floats, Ints]] = {}
    _collect(levels, np.arange(len(levels)), events)
    nothing = np.empty(0), np.empty(0, np.intp)
    found = {name: _latest(*events.get(name, nothing), len(levels)) for name in LEVEL}
    found["sensible"] = found["TOB"]
    if "TOB" in events and "TPC" in events:
        found["sensible"] = _sensible_temperature(*events["TOB"], events["TPC"][0], len(levels))

    lon, lat, hours, found["TYP"], elevation = (numbers(batch[n])[report] for n in HEADER[1:])
    coarse = hours == np.round(hours, 3)  # older files store whole minutes to 0.001 h
    seconds = np.where(coarse, 60 * np.round(60 * hours), 3600 * hours)
    drifted = positions(found["YDR"], found["XDR"])
    places = Observations.of(
        np.where(np.isnan(drifted), positions(lat, lon), drifted),
        time=later(times[report], np.where(np.isnan(found["HRDR"]), seconds, 3600 * found["HRDR"])),
        platform=platform_of(found["TYP"]),
        station=np.array(batch["SID"].fill_null("").to_pylist(), str)[report],
        pressure=found["POB"],
        height=found["ZOB"],
        elevation=elevation,
    )
    return places, found


def _collect(struct: Any, level: Ints, events: dict[str, tuple[Floats, Ints]]) -> None:
    """Gather each wanted element from the nested lists, with the level that it belongs to."""
    import pyarrow.compute

    for field, column in zip(struct.type, struct.flatten(), strict=True):
        if pyarrow.types.is_list(field.type):
            owners = pyarrow.compute.list_parent_indices(column).to_numpy()
            _collect(column.flatten(), level[owners], events)
        elif field.name in LEVEL:
            events.setdefault(field.name, (numbers(column), level))


def _latest(values: Floats, level: Ints, count: int) -> Floats:
    latest = np.full(count, np.nan)
    levels, first = np.unique(level, return_index=True)
    latest[levels] = values[first]
    return latest


def _sensible_temperature(values: Floats, level: Ints, program: Floats, count: int) -> Floats:
    """The latest event from before the temperature was made virtual; NaN if none is kept."""
    number, made_virtual = np.arange(len(values)), np.full(count, -1)
    virtual = program == VIRTUAL_TEMPERATURE_STEP
    np.maximum.at(made_virtual, level[virtual], number[virtual])
    before = number > made_virtual[level]
    return _latest(values[before], level[before], count)


def _rows(levels: Observations, found: dict[str, Floats]) -> Reading:
    kind = found["TYP"]
    barometer = (found["CAT"] == SURFACE_LEVEL) & (kind < 200)  # a wind report repeats it
    barometer &= np.isfinite(found["POB"])
    estimated = barometer & np.isin(kind, WITHOUT_BAROMETER)
    virtual = np.isnan(found["sensible"]) | (kind == ACOUSTIC_SOUNDER)
    sensible, latest = (np.round(found[name] + FREEZING_POINT, 8) for name in ("sensible", "TOB"))
    temperature = np.where(virtual, latest, sensible)
    saturation = specific_humidity(vapor_pressure(temperature), found["POB"])
    # A bad pressure spoils whatever it places.
    placing = np.where(np.isin(levels.platform, SURFACE_PLATFORMS), np.nan, found["PQM"])

    def reported(value: Floats, error: Floats, mark: str, where: Bools | bool = True) -> Reported:
        return Reported(np.where(where, value, np.nan), error, np.fmax(found[mark], placing))

    pressure, reduced = (np.round(100 * found[name], 6) for name in ("POB", "PMO"))
    reading = from_weather(
        levels,
        {
            "T": reported(temperature, found["TOE"], "TQM", ~virtual),
            "virtual_temperature": reported(temperature, found["TOE"], "TQM", virtual),
            # QOB is in mg/kg, and QOE in tenths of saturation.
            "q": reported(found["QOB"] / 1e6, found["QOE"] / 10 * saturation, "QQM"),
            "u": reported(found["UOB"], found["WOE"], "WQM"),
            "v": reported(found["VOB"], found["WOE"], "WQM"),
            "ps": reported(pressure, 100 * found["POE"], "PQM", barometer & ~estimated),
            SEA_LEVEL: Reported(np.where(kind < 200, reduced, np.nan), mark=found["PMQ"]),
            "precipitable_water": Reported(found["PWO"], found["PWE"], found["PWQ"]),
        },
    )
    reading.pass_over(estimated.sum(), COMPUTED)
    reading.pass_over(
        np.isfinite(reduced[~(kind < 200)]).sum(), "the same pressure in another form"
    )
    reading.in_file = int(np.isfinite([found[name] for name in OBSERVED]).sum() + barometer.sum())
    return reading
