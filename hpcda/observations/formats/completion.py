"""From what a file says to rows that the cycle can use."""

from dataclasses import replace

import numpy as np

from hpcda.arrays import Texts
from hpcda.observations.conversions import (
    ALTIMETER,
    DEW_POINT,
    RELATIVE_HUMIDITY,
    Surroundings,
    with_specific_humidity,
)
from hpcda.observations.error_table import ErrorTable
from hpcda.observations.formats.reading import WHOLE_COLUMN, Reading, on_ground, without_stand_ins
from hpcda.physics import station_pressure


def complete_native(reading: Reading, errors: ErrorTable, has_errors: bool) -> None:
    """Rows with gaps stay, to be flagged. One empty error among others is such a gap."""
    _leave_out_unplaced(reading)
    if not has_errors:
        _fill_errors(reading, errors)


def complete(reading: Reading, errors: ErrorTable) -> None:
    table = reading.observations
    reading.observations = replace(
        table,
        station=_printable(table.station),
        pressure=without_stand_ins(table.pressure, least=0),
        elevation=without_stand_ins(table.elevation, least=-500),
        height=without_stand_ins(table.height, least=-500),
        value=without_stand_ins(table.value),
    )
    reading.leave_out(reading.observations.platform == "", "unsupported type of report")
    reading.leave_out(np.isnan(reading.observations.value), "missing value")
    _leave_out_unplaced(reading)
    _leave_out_without_level(reading)
    _convert_altimeter(reading)
    _convert_humidity(reading)
    _fill_errors(reading, errors)
    reading.leave_out(
        np.isnan(reading.observations.error), "no error in the file or the error table"
    )


def _leave_out_unplaced(reading: Reading) -> None:
    reading.leave_out(np.isnat(reading.observations.time), "no time")
    reading.leave_out(np.isnan(reading.observations.position.sum(axis=1)), "no position")


def _leave_out_without_level(reading: Reading) -> None:
    table = reading.observations
    lost = np.isnan([table.pressure, table.elevation, table.height, table.depth]).all(axis=0)
    lost &= np.isnan(table.channel) & ~table.given & ~np.isin(table.variable, WHOLE_COLUMN)
    lost &= table.position.shape[1] == 2  # a ring has no levels
    grounded = on_ground(table.platform, table.variable)
    reading.leave_out(lost & grounded, "no station height")
    reading.leave_out(lost[~(lost & grounded)], "no pressure or height")


def _convert_altimeter(reading: Reading) -> None:
    table = reading.observations
    if not (rows := table.variable == ALTIMETER).any():
        return
    pressure = np.round(station_pressure(table.value, table.elevation), 1)
    reading.observations = replace(
        table,
        variable=np.where(rows, "ps", table.variable),
        value=np.where(rows, pressure, table.value),
    )
    repeated = rows & np.isfinite(Surroundings(table).value_of("ps"))
    reading.leave_out(repeated, "the same pressure in another form")
    reading.leave_out(np.isnan(reading.observations.value), "no station height")


def _convert_humidity(reading: Reading) -> None:
    variable = reading.observations.variable
    dew, relative = variable == DEW_POINT, variable == RELATIVE_HUMIDITY
    if not (dew | relative).any():
        return
    around = Surroundings(reading.observations)
    repeated = (dew | relative) & np.isfinite(around.value_of("q"))
    repeated |= relative & np.isfinite(around.value_of(DEW_POINT))
    reading.observations = with_specific_humidity(around)
    reading.leave_out(repeated, "the same humidity in another form")
    reading.leave_out(np.isnan(reading.observations.value), "humidity without a usable temperature")


def _fill_errors(reading: Reading, errors: ErrorTable) -> None:
    table = reading.observations
    error = np.where(table.error > 0, without_stand_ins(table.error), np.nan)
    if (lacking := np.isnan(error)).any():
        error[lacking] = errors.errors_of(table)[lacking]
        reading.table_errors += int(np.isfinite(error[lacking]).sum())
    reading.observations = replace(table, error=error)


def _printable(names: Texts) -> Texts:
    distinct, rows = np.unique(names, return_inverse=True)
    clean = ["".join(filter(str.isprintable, name[:64])).strip() for name in distinct.tolist()]
    return np.array(clean, str)[rows]
