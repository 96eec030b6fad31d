"""What DART's observation sequences mean. `dart_text` and `dart_binary` parse them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Bools, Floats, Ints, Texts, Times
from hpcda.errors import InputError
from hpcda.observations.conversions import ALTIMETER, DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats.reading import (
    SURFACE_PLATFORMS,
    Reading,
    later,
    on_ground,
    positions,
    without_stand_ins,
)
from hpcda.observations.formats.ring import FRACTION
from hpcda.observations.table import Observations

NAME = "DART obs_seq"

EPOCH = np.datetime64("1601-01-01", "s")
MISSING = -888888.0
UNDEFINED, SURFACE, LEVEL, PRESSURE, HEIGHT, SCALE_HEIGHT = -2, -1, 1, 2, 3, 4  # kinds of level
OUTCOME = "DART quality control"  # what a filter did, as against what the data's source thought
EXCESS_PHASE = "GPSEXC"  # marks a GPSRO_REFRACTIVITY that is an integral along the ray
STATE, IDENTITY = "RAW_STATE_VARIABLE", "IDENTITY"

# The name of a type is a platform and a quantity. The first name of each is the one to write.
PLATFORMS = {
    "sonde": ("RADIOSONDE", "DROPSONDE", "PILOT"),
    "aircraft": ("AIRCRAFT", "ACARS", "AMDAR", "AIREP", "TAMDAR"),
    "satwind": ("SAT",),
    "surface": ("LAND_SFC", "METAR", "SYNOP", "MESONET"),
    "ship": ("MARINE_SFC", "BUOY", "SHIP"),
    "profiler": ("PROFILER",),
    "radar": ("VADWND",),
    "scatterometer": ("QKSWND",),
    "occultation": ("GPSRO",),
    "retrieval": ("AIRS", "ATOV", "SATEM"),
    "simulated": ("SIMULATED",),
}
QUANTITIES = {
    "u": ("U_WIND_COMPONENT", "U_10_METER_WIND"),
    "v": ("V_WIND_COMPONENT", "V_10_METER_WIND"),
    "T": ("TEMPERATURE", "TEMPERATURE_2_METER"),
    "q": ("SPECIFIC_HUMIDITY", "SPECIFIC_HUMIDITY_2_METER"),
    "ps": ("SURFACE_PRESSURE",),
    ALTIMETER: ("ALTIMETER", "SURFACE_ALTIMETER"),
    DEW_POINT: ("DEWPOINT", "DEWPOINT_2_METER"),
    RELATIVE_HUMIDITY: ("RELATIVE_HUMIDITY", "RELATIVE_HUMIDITY_2_METER"),
    "geopotential_height": ("GEOPOTENTIAL_HGT", "GEOPOTENTIAL_HEIGHT"),
    "refractivity": ("REFRACTIVITY",),
    "wind_speed": ("WIND_SPEED",),
    "virtual_temperature": ("VIRTUAL_TEMPERATURE",),
    "sea_level_pressure": ("SEA_LEVEL_PRESSURE",),
}
TYPES = {
    f"{source}_{quantity}": (platform, variable)
    for platform, sources in PLATFORMS.items()
    for variable, quantities in QUANTITIES.items()
    for source in sources
    for quantity in quantities
    + ("PRESSURE",) * (variable == "ps" and platform in SURFACE_PLATFORMS)
}
ON_RING = dict.fromkeys((STATE, IDENTITY), ("simulated", "x"))
FACTORS = {RELATIVE_HUMIDITY: 100, ALTIMETER: 100}  # DART has a fraction, and hPa
# The height of these is a depth.
OCEAN = ("ARGO", "FLOAT", "DRIFTER", "GLIDER", "MOORING", "BOTTLE", "CTD", "STD", "XBT", "MBT")


@dataclass(frozen=True, eq=False)
class Sequence:
    """A file's content, in DART's own terms."""

    copies: dict[str, Floats]
    quality: dict[str, Floats]
    location: Floats  # longitude and latitude in radians, level, kind of level; or a ring's 0…1
    type: Texts
    time: Times
    variance: Floats


def types_of(codes: Floats, names: Mapping[int, str], excess_phases: Ints) -> Texts:
    """A negative code observes the element of the state that has that number."""
    distinct, rows = np.unique(codes, return_inverse=True)
    types = [IDENTITY if c < 0 else names.get(c, "without a name").upper() for c in distinct]
    phase = np.isin(np.arange(len(codes)), excess_phases)
    return np.where(phase, "GPSRO_EXCESS_PHASE", np.array(types, str)[rows])


def times_of(seconds: Floats, days: Floats) -> Times:
    return later(EPOCH, 86400 * np.clip(days, -1e15, 1e15) + seconds)


def rows_of(path: Path, sequence: Sequence, priors: bool) -> Reading:
    """With `priors`, the prior members' copies become H(x), and then any type can be taken."""
    observed = [values for name, values in sequence.copies.items() if "obs" in name.lower()]
    if not observed:
        raise InputError(f"{path} has no observed values: no copy is called 'observation'")
    value, on_ring = without_stand_ins(observed[0]), sequence.location.shape[1] == 1
    names, rows = np.unique(sequence.type, return_inverse=True)
    meanings = [(ON_RING if on_ring else TYPES).get(name, ("", "")) for name in names]
    platform, variable = np.array(meanings, str).reshape(-1, 2)[rows].T
    hx = _priors(path, sequence) if priors else np.empty((len(value), 0))
    given = np.isfinite(hx[:, :1]).any(axis=1)
    places = _on_ring(sequence) if on_ring else _on_globe(sequence, on_ground(platform, variable))
    as_it_is = given & np.isin(variable, ("", DEW_POINT, *FACTORS))  # H(x) is in the file's terms
    variable = np.where(as_it_is, np.strings.lower(sequence.type), variable)
    unit = np.select([variable == name for name in FACTORS], [*FACTORS.values()], 1)
    table = Observations.of(
        hx=hx,
        time=sequence.time,
        platform=np.where(given & (platform == ""), "unknown", platform),
        variable=variable,
        value=unit * value,
        error=unit * np.sqrt(np.where(sequence.variance > 0, sequence.variance, np.nan)),
        **places,
    )
    reading = Reading(table, in_file=len(sequence.type))
    marks = [values for name, values in sequence.quality.items() if name.lower() != OUTCOME.lower()]
    if marks:  # a missing value has a bad mark too, and is counted as missing
        reading.marks = np.where(np.isfinite(value), marks[0], np.nan)
    of_model = np.isin(sequence.location[:, -1], () if on_ring else (LEVEL, SCALE_HEIGHT))
    reasons = [*(f"unsupported type {name}" for name in names), "on a level of DART's model"]
    why = np.select([variable == "", of_model & ~given], [rows, len(names)], -1)
    for number in np.unique(why[why >= 0]).tolist():
        reading.leave_out(why == number, reasons[number])
        why = why[why != number]
    return reading


def _on_ring(sequence: Sequence) -> dict[str, Any]:
    place = np.where((sequence.location >= 0) & (sequence.location <= 1), sequence.location, np.nan)
    return {"position": place, "extra": {FRACTION: place[:, 0]}}


def _on_globe(sequence: Sequence, grounded: Bools) -> dict[str, Any]:
    lon, lat, level, vertical = without_stand_ins(sequence.location).T
    lat = np.round(np.degrees(lat), 9)
    lat = np.where(np.abs(lat) < 90.0001, np.clip(lat, -90, 90), np.nan)  # π/2 in single precision
    at_sea = np.isin(np.strings.partition(sequence.type, "_")[0], OCEAN) if len(lat) else grounded
    is_ps = np.strings.endswith(sequence.type, "PRESSURE")
    is_ps |= np.strings.endswith(sequence.type, "ALTIMETER")
    meters = vertical == HEIGHT
    return {
        "position": positions(lat, np.degrees(lon)),
        "pressure": np.where((vertical == PRESSURE) & ~is_ps, level / 100, np.nan),
        "elevation": np.where((vertical == SURFACE) | (grounded & meters), level, np.nan),
        "height": np.where(meters & ~grounded & ~at_sea, level, np.nan),
        "depth": np.where(meters & at_sea, level, np.nan),
    }


def _priors(path: Path, sequence: Sequence) -> Floats:
    """Of (row, member). A row for which any member's operator failed has none."""
    found = {
        int(number[1]): values
        for name, values in sequence.copies.items()
        if (number := re.fullmatch(r"prior ensemble member +(\d{1,6})", name))
    }
    if not found or sorted(found) != [*range(1, len(found) + 1)]:
        raise InputError(f"{path} lacks the copies 'prior ensemble member 1', 2, and so on")
    hx = without_stand_ins(np.stack([found[number] for number in sorted(found)], axis=1))
    return np.where(np.isnan(hx).any(axis=1, keepdims=True), np.nan, hx)
