"""A run's departures as DART's obs_seq.final, for the diagnostics that read it."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hpcda.arrays import Array, Floats, Texts
from hpcda.io.text import writing_text
from hpcda.observations.formats import dart
from hpcda.observations.quality import Flag

COPIES = {
    "observation": "value",
    "prior ensemble mean": "background",
    "posterior ensemble mean": "analysis",
    "prior ensemble spread": "background_spread",
    "posterior ensemble spread": "analysis_spread",
}
# DART's outcomes: 0 assimilated, 1 evaluated only, 4 the forward operator failed, 5 a type that
# is not used, 6 rejected beforehand, 7 too far from the background.
OUTCOMES = {
    Flag.ASSIMILATED: 0,
    Flag.PASSIVE: 1,
    Flag.BELOW_GROUND: 4,
    Flag.ABOVE_TOP: 4,
    Flag.HEIGHT_MISMATCH: 4,
    Flag.OUTSIDE_DOMAIN: 4,
    Flag.THINNED: 1,
    Flag.IN_SUPER_OBSERVATION: 1,
    Flag.BUDDY_CHECK: 7,
    Flag.NOT_IN_MODEL: 5,
    Flag.GROSS_ERROR: 7,
}
REJECTED_BEFOREHAND = 6
LONGEST_NAME = 31  # characters, of a type
_CHUNK = 50_000  # observations


def write(path: Path, departures: Mapping[str, Array], sites: int | None = None) -> None:
    """`departures` has the variables of a departure file. `sites` is the size of a ring model."""
    order = np.argsort(departures["time"], kind="stable")  # DART's list is linked in time
    table = {name: np.asarray(values)[order] for name, values in departures.items()}
    count = len(order)
    types, kind = np.unique(
        _types(table["platform"], table["variable"], bool(sites)), return_inverse=True
    )
    outcome = np.full(count, float(REJECTED_BEFOREHAND))
    for flag, code in OUTCOMES.items():
        outcome[table["qc"] == flag] = code
    key = np.arange(1, count + 1)
    since = (table["time"].astype("datetime64[s]") - dart.EPOCH).astype(np.int64)
    location = [table["site"] / sites] if sites else _on_globe(table)
    # DART's tools need every copy, and would average its missing value where the outcome is 0.
    unknown = np.full(count, np.nan)
    columns = [
        key,
        *(_filled(table[name]) if name in table else unknown for name in COPIES.values()),
        outcome,
        np.where(key > 1, key - 1, -1),
        np.where(key < count, key + 1, -1),
        *location,
        kind + 1,
        since % 86400,
        since // 86400,
        _filled(table["assumed_error"] ** 2),
    ]
    record = (
        " OBS {}\n"
        + "   {}\n" * len(COPIES)
        + "   0.0\n   {}\n {} {} -1\nobdef\n"
        + ("loc1d\n   {}\n" if sites else "loc3d\n   {} {} {} {}\n")
        + "kind\n {}\n {} {}\n   {}\n"
    )
    header = [
        " obs_sequence",
        "obs_type_definitions",
        f" {len(types)}",
        *(f" {number} {name}" for number, name in enumerate(types, 1)),
        f"  num_copies: {len(COPIES)}  num_qc: 2",
        f"  num_obs: {count}  max_num_obs: {count}",
        *COPIES,
        "Data QC",
        dart.OUTCOME,
        f"  first: {1 if count else -1}  last: {count or -1}",
    ]
    with writing_text(path) as file:
        file.write("\n".join(header) + "\n")
        for start in range(0, count, _CHUNK):
            cells = (column[start : start + _CHUNK].tolist() for column in columns)
            file.writelines(map(record.format, *cells))


def _filled(values: Array) -> Floats:
    return np.where(np.isfinite(values), values.astype(float), dart.MISSING)


def _on_globe(table: Mapping[str, Array]) -> list[Array]:
    """DART gives a depth as a height."""
    pressure, elevation = table["pressure_hPa"], table["elevation_m"]
    meters = np.fmax(*(table.get(name, np.nan * pressure) for name in ("height_m", "depth_m")))
    cases = [np.isfinite(pressure) & (table["variable"] != "ps"), np.isfinite(meters)]
    grounded = np.isfinite(elevation) | (table["variable"] == "ps")
    return [
        np.radians(table["lon"].astype(float) % 360),
        np.radians(table["lat"].astype(float)),
        _filled(np.select(cases, [100 * pressure, meters], elevation)),
        np.select([*cases, grounded], [dart.PRESSURE, dart.HEIGHT, dart.SURFACE], dart.UNDEFINED),
    ]


def _types(platforms: Texts, variables: Texts, on_ring: bool) -> Texts:
    if on_ring:
        return np.where(variables == "x", dart.STATE, _types(platforms, variables, False))
    pairs = np.rec.fromarrays([platforms.astype(str), variables.astype(str)])
    distinct, rows = np.unique(pairs, return_inverse=True)
    return np.array([_type(*pair) for pair in distinct.tolist()], str)[rows]


def _type(platform: str, variable: str) -> str:
    source = dart.PLATFORMS.get(platform, (platform.upper() or "UNKNOWN",))[0]
    own = "DEWPOINT" if variable == "dew_point" else variable.upper()[: LONGEST_NAME - 5]
    quantity = dart.QUANTITIES.get(variable, (own,))[0]
    if variable == "ps" and source.endswith("_SFC"):
        quantity = "PRESSURE"
    name = f"{source[: LONGEST_NAME - len(quantity) - 1]}_{quantity}"
    return re.sub(r"[^A-Z0-9]", "_", name).replace("OBS", "OB")  # that word opens a record
