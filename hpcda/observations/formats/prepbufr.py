"""NCEP's PREPBUFR, blocked or not, decoded by earth2bufr with the file's own tables.

A report has levels, and each value on a level has a stack of events, the latest first, that
NCEP's programs left when they changed the value or its quality mark.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats, Ints, Texts, Times
from hpcda.errors import InputError
from hpcda.observations.formats import bufr_messages
from hpcda.observations.formats.isolation import progress
from hpcda.observations.formats.reading import (
    SURFACE_PLATFORMS,
    Reading,
    later,
    one_row_each,
    positions,
    times_of,
)
from hpcda.observations.table import Observations
from hpcda.physics import FREEZING_POINT, specific_humidity, vapor_pressure

NAME, DECODER, EXTRA = "PREPBUFR", "earth2bufr", "prepbufr"

# By report type (TYP), whose first digit is 1 for mass and 2 for wind.
# Bogus reports, retrievals and scatterometers are not among them.
PLATFORMS = {
    "sonde": (120, 122, 132, 182, 220, 221, 222, 232),
    "aircraft": (130, 131, 133, 134, 135, 230, 231, 233, 234, 235),
    "profiler": (223, 227, 228, 229),
    "radar": (224,),
    "satwind": tuple(range(240, 261)),
    "ship": (180, 194, 280, 282, 294),
    "surface": (181, 183, 187, 188, 192, 193, 195, 281, 284, 287, 288, 292, 293, 295),
}
SURFACE_LEVEL = 0  # of CAT
VIRTUAL_TEMPERATURE_STEP = 8  # of TPC: the program VIRTMP
HEADER = ("SID", "XOB", "YOB", "DHR", "TYP", "ELV")
LEVEL = ("CAT", "POB", "PQM", "POE", "TOB", "TQM", "TPC", "TOE", "QOB", "QQM", "QOE")
WIND = ("UOB", "VOB", "WQM", "WOE")


def platform_of(report_type: Floats) -> Texts:
    """Empty for a type that is not supported."""
    return np.select([np.isin(report_type, t) for t in PLATFORMS.values()], list(PLATFORMS), "")


def read(path: Path, content: bytes) -> Reading:
    return Reading.join(
        [_rows(*_levels(path, batch, times)) for batch, times in batches(path, content)]
    )


def batches(path: Path, content: bytes) -> Iterator[tuple[Any, Times]]:
    """Arrow tables of reports, and the time of each report's message."""
    import earth2bufr

    messages = bufr_messages.split(path, content)
    with tempfile.NamedTemporaryFile() as file:  # the decoder reads only from a plain file
        file.writelines(message.content for message in messages)
        file.flush()
        try:
            progress.debug("its tables")
            with earth2bufr.open_bufr(file.name) as source:
                heads = source.info.messages
                if not source.info.data_messages:
                    raise InputError(f"{path} ends after its tables; was it cut short?")
                dates = np.array([(m.year, m.month, m.day, 60 * m.hour + m.minute) for m in heads])
                times = times_of(dates[:, 0], dates[:, 1], dates[:, 2], 60 * dates[:, 3])
                for batch in source.iter_batches(messages_per_batch=64):
                    numbers = batch["_source_message_index"].to_numpy().astype(int)
                    progress.debug("after %s", messages[numbers.max(initial=0)].place)
                    yield batch, times[numbers]
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{path} cannot be decoded as PREPBUFR ({error})") from None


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
    found = {name: _latest(*events.get(name, nothing), len(levels)) for name in LEVEL + WIND}
    if "TOB" in events and "TPC" in events:
        found["TOB"] = _sensible_temperature(*events["TOB"], events["TPC"][0], len(levels))

    lon, lat, hours, found["TYP"], elevation = (_numbers(batch[n])[report] for n in HEADER[1:])
    places = Observations.of(
        positions(lat, lon),
        time=later(times[report], 60 * np.round(60 * hours)),  # minutes, stored as 0.001 h
        platform=platform_of(found["TYP"]),
        station=np.array(batch["SID"].fill_null("").to_pylist(), str)[report],
        pressure=found["POB"],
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
        elif field.name in LEVEL + WIND:
            events.setdefault(field.name, (_numbers(column), level))


def _numbers(column: Any) -> Floats:
    """Rounded, since the decoder's scaling leaves 8.9 as 8.900000000000002."""
    numbers: Array = column.to_numpy(zero_copy_only=False)
    return np.round(numbers.astype(float), 8)


def _latest(values: Floats, level: Ints, count: int) -> Floats:
    latest = np.full(count, np.nan)
    levels, first = np.unique(level, return_index=True)
    latest[levels] = values[first]
    return latest


def _sensible_temperature(values: Floats, level: Ints, program: Floats, count: int) -> Floats:
    """The latest event from before the temperature was made virtual."""
    number, made_virtual = np.arange(len(values)), np.full(count, -1)
    virtual = program == VIRTUAL_TEMPERATURE_STEP
    np.maximum.at(made_virtual, level[virtual], number[virtual])
    before = number > made_virtual[level]
    return _latest(values[before], level[before], count)


def _rows(levels: Observations, found: dict[str, Floats]) -> Reading:
    temperature = np.round(found["TOB"] + FREEZING_POINT, 8)
    saturation = specific_humidity(vapor_pressure(temperature), found["POB"])
    barometer = (found["CAT"] == SURFACE_LEVEL) & (found["TYP"] < 200)  # a wind report repeats it
    # A bad pressure spoils whatever it places.
    placing = np.where(np.isin(levels.platform, SURFACE_PLATFORMS), np.nan, found["PQM"])
    marks = {"T": "TQM", "q": "QQM", "u": "WQM", "v": "WQM", "ps": "PQM"}
    return one_row_each(
        levels,
        values={
            "T": temperature,
            "q": found["QOB"] / 1e6,
            "u": found["UOB"],
            "v": found["VOB"],
            "ps": np.where(barometer, np.round(100 * found["POB"], 6), np.nan),
        },
        errors={
            "T": found["TOE"],
            "q": found["QOE"] / 10 * saturation,  # QOE is in tenths of saturation
            "u": found["WOE"],
            "v": found["WOE"],
            "ps": 100 * found["POE"],
        },
        marks={name: np.fmax(found[mark], placing) for name, mark in marks.items()},
    )
