"""From the quantities of a weather report to rows, with an account of every value."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.observations.conversions import ALTIMETER, DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats.reading import Reading, one_row_each
from hpcda.observations.table import Observations
from hpcda.physics import wind_components
from hpcda.variables import KNOWN

SPEED, DIRECTION = "speed", "direction"  # m/s, and degrees from which the wind comes
DEPRESSION = "depression"  # K, of the dew point
SEA_LEVEL = "sea_level_pressure"
REJECTED = 15.0  # the quality mark of a value that failed its source's checks
COMPUTED = "computed, and not measured"


class Reported(NamedTuple):
    """One quantity on every level, with NaN where the file has none."""

    value: Floats
    error: Floats | float = np.nan
    mark: Array | float = np.nan  # on NCEP's scale


def from_weather(levels: Observations, reported: Mapping[str, Reported]) -> Reading:
    """The keys are variables or the names above. Any other is counted as not supported.

    Of a wind or a pressure in several forms one is kept, so that no measurement counts twice.
    """
    absent = Reported(np.full(len(levels), np.nan))
    usual = (SPEED, DIRECTION, DEPRESSION, DEW_POINT, RELATIVE_HUMIDITY, ALTIMETER, *KNOWN)
    found = dict.fromkeys(usual, absent) | dict(reported)
    has = {name: np.isfinite(quantity.value) for name, quantity in found.items()}
    polar = has[SPEED] | has[DIRECTION]
    counts = {name: int(rows.sum()) for name, rows in has.items()}
    account = Reading(levels[:0], in_file=sum(counts.values()))
    account.in_file += int((has[SPEED] ^ has[DIRECTION]).sum())  # a wind is two values
    for name in found.keys() - set(usual):
        account.pass_over(counts[name], f"unsupported quantity: {name}")

    speed, direction = found[SPEED], found[DIRECTION]
    components = wind_components(speed.value, direction.value)
    whole, mark = np.isfinite(components[0]), np.fmax(speed.mark, direction.mark)
    account.pass_over(2 * (polar & ~whole).sum(), "wind without a speed or a direction")
    for name, component in zip("uv", components, strict=True):
        account.pass_over((whole & has[name]).sum(), "the same wind in another form")
        pairs = zip((component, speed.error, mark), found[name], strict=True)
        found[name] = Reported(*(np.where(whole, *pair) for pair in pairs))

    if DEPRESSION in reported:
        air, depression = found["T"], found[DEPRESSION]
        dew_point = np.round(air.value - depression.value, 6)
        found[DEW_POINT] = Reported(dew_point, mark=np.fmax(air.mark, depression.mark))
        account.pass_over(
            (has[DEPRESSION] & ~has["T"]).sum(), "humidity without a usable temperature"
        )

    repeated = has[SEA_LEVEL] & (has["ps"] | has[ALTIMETER])
    account.pass_over(repeated.sum(), "the same pressure in another form")
    reduced = found[SEA_LEVEL]
    found[SEA_LEVEL] = reduced._replace(value=np.where(repeated, np.nan, reduced.value))

    order = ("T", DEW_POINT, RELATIVE_HUMIDITY, ALTIMETER, *KNOWN)
    columns = (
        {name: np.broadcast_to(found[name][i], len(levels)) for name in order} for i in range(3)
    )
    rows = one_row_each(_afloat(levels), *columns)
    return replace(account, observations=_at_sea_level(rows.observations), marks=rows.marks)


def _afloat(levels: Observations) -> Observations:
    at_sea = (levels.platform == "ship") & np.isnan(levels.elevation)
    return replace(levels, elevation=np.where(at_sea, 0, levels.elevation))


def _at_sea_level(table: Observations) -> Observations:
    """A ship's sea-level pressure is the surface pressure there."""
    rows = (table.platform == "ship") & (table.variable == SEA_LEVEL)
    return replace(
        table,
        variable=np.where(rows, "ps", table.variable),
        elevation=np.where(rows, 0, table.elevation),
    )
