"""WMO BUFR, decoded by ecCodes.

Elements are found by their descriptors and their order, so that no template has to be known.
Coordinates hold for what follows them, so a run of them that has a vertical one opens a level.
"""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.errors import InputError
from hpcda.observations.formats import bufr_elements as b
from hpcda.observations.formats import bufr_messages
from hpcda.observations.formats.bufr_reports import reading_of
from hpcda.observations.formats.isolation import progress
from hpcda.observations.formats.reading import Reading
from hpcda.observations.formats.weather import REJECTED
from hpcda.observations.table import Observations

NAME, DECODER, EXTRA = "WMO BUFR", "eccodes", "bufr"

NEW_REPORT = 0  # an entry whose value is the report's data category
ELEMENTS_AT_ONCE = 1_000_000
# NCEP's mark for each value of a flag that is attached to an element, by the flag's kind.
ATTACHED_KIND = 31021
ATTACHED_FLAGS = {1: (0, REJECTED), 2: (0, b.SUSPECT, REJECTED, REJECTED), 8: (0, b.SUSPECT)}


def read(path: Path, content: bytes) -> Reading:
    import eccodes

    messages, faults = bufr_messages.split(path, content)
    readings, waiting, size, texts = [], [], 0, {"": 0}
    for message in messages:
        progress.debug(message.place)
        handle = None
        try:
            handle = eccodes.codes_new_from_message(message.content)
            waiting.append(_decode(eccodes, handle, texts))
            size += waiting[-1].shape[1]
        except (eccodes.CodesInternalError, ValueError) as error:
            faults.append(
                f"{message.place}: ecCodes cannot decode it ({error}). It is damaged, or needs a "
                "centre's local tables."
            )
        if handle is not None:
            eccodes.codes_release(handle)
        if size > (0 if message is messages[-1] else ELEMENTS_AT_ONCE):
            readings.append(reading_of(_elements(np.concatenate(waiting, axis=1), [*texts])))
            waiting, size, texts = [], 0, {"": 0}
    if faults and not readings:
        raise InputError(f"{path}, {faults[0]}")
    unread = Counter({bufr_messages.DAMAGED: len(faults)})
    return Reading.join([*readings, Reading(Observations.join([]), unread=unread)])


def _decode(eccodes: Any, handle: Any, texts: dict[str, int]) -> Floats:
    """The descriptor, value and quality mark of each element, of shape (3, element)."""

    def values(key: str, code: int) -> Floats:
        if code in b.NAMES:
            words = [word.strip() for word in eccodes.codes_get_string_array(handle, key)]
            legible = [word if word.isascii() and word.isprintable() else "" for word in words]
            return np.array([texts.setdefault(word, len(texts)) or np.nan for word in legible])
        if eccodes.codes_get_native_type(handle, key) is str:
            return np.array([np.nan])
        numbers = eccodes.codes_get_double_array(handle, key)
        return np.where(np.abs(numbers) < 1e99, np.round(numbers, 8), np.nan)

    def marks(key: str) -> Floats | float:
        if not eccodes.codes_is_defined(handle, flag := f"{key}->associatedField"):
            return np.nan
        kind = eccodes.codes_get_long_array(handle, f"{flag}->associatedFieldSignificance")[0]
        meanings = np.array([*ATTACHED_FLAGS.get(kind, ()), np.nan])
        return meanings[np.minimum(eccodes.codes_get_long_array(handle, flag), len(meanings) - 1)]

    if not (count := eccodes.codes_get_long(handle, "numberOfSubsets")):
        return np.empty((3, 0))
    eccodes.codes_set(handle, "unpack", 1)
    compressed = eccodes.codes_get_long(handle, "compressedData")
    flagged = ATTACHED_KIND in eccodes.codes_get_array(handle, "expandedCodes")
    keys, places = _keys(eccodes, handle), defaultdict(list)
    for place, key in enumerate(keys):
        places[key.rpartition("#")[2]].append(place)
    stream = np.full((3, len(keys), count if compressed else 1), np.nan)
    stream[:2, places.pop("")] = [[[NEW_REPORT]], [[eccodes.codes_get(handle, "dataCategory")]]]
    for name, rows in places.items():
        codes = _codes(eccodes, handle, name, [keys[row] for row in rows])
        stream[0, rows] = codes[:, None]
        if not compressed and (codes == codes[0]).all() and codes[0] not in b.NAMES:
            stream[1, rows, 0] = values(name, codes[0])[-len(rows) :]  # after a local section's
        else:
            for row, code in zip(rows, codes, strict=True):
                stream[1, row] = values(keys[row], code)
        if flagged:
            for row in np.array(rows)[np.isin(codes, b.ANY_MEASURED)]:
                stream[2, row] = marks(keys[row])
    return stream.transpose(0, 2, 1).reshape(3, -1)


def _keys(eccodes: Any, handle: Any) -> list[str]:
    """Of the data section's elements, such as "#3#pressure". An empty one opens each report."""
    seen = set()  # it gives an element again for each local quality flag
    keys, walk = [""], eccodes.codes_bufr_keys_iterator_new(handle)
    while eccodes.codes_bufr_keys_iterator_next(walk):
        key = eccodes.codes_bufr_keys_iterator_get_name(walk)
        if key.startswith("#") and "->" not in key and key not in seen:
            keys.append(key)
            seen.add(key)
        elif key == "subsetNumber" and keys[-1]:
            keys.append("")
    eccodes.codes_bufr_keys_iterator_delete(walk)
    return keys


def _codes(eccodes: Any, handle: Any, name: str, keys: list[str]) -> Ints:
    """Names do not tell units apart, so each element's descriptor is asked for."""
    if not eccodes.codes_is_defined(handle, f"{keys[0]}->code"):
        return np.full(len(keys), 999999)  # an operator's text or value
    codes = eccodes.codes_get_string_array(handle, f"{name}->code")
    if len(codes) != len(keys):
        codes = [eccodes.codes_get_string(handle, f"{key}->code") for key in keys]
    return np.array(codes, int)


def _elements(stream: Floats, texts: list[str]) -> b.Elements:
    code, value, mark = stream[0].astype(int), stream[1], stream[2]
    opens_report = code == NEW_REPORT
    report, number = np.cumsum(opens_report) - 1, np.arange(len(code))
    placing = ((code >= 4000) & (code < 9000)) | np.isin(code, b.VERTICAL)
    opens_run = placing & ~np.roll(placing, 1)
    run = np.where(placing, np.cumsum(opens_run), 0)

    # Class 10 has pressures and heights that are data. They open levels only in want of others.
    vertical = np.isin(code, b.VERTICAL)
    proper, loose = vertical & (code < 10000), code == b.PRESSURE[1]
    in_want = np.bincount(report, loose) > np.bincount(report, proper)
    opens_level = opens_report | (opens_run & np.isin(run, run[proper | loose & in_want[report]]))
    level = np.cumsum(opens_level) - 1

    # A coordinate places nothing if its run has it again, or if the level's values came before it.
    measured = np.maximum.accumulate(np.where(np.isin(code, b.ANY_MEASURED), level, -1)) == level
    late = measured & np.isin(code, (*b.DATE, *b.ELAPSED, *b.LATITUDE, *b.LONGITUDE))
    rows = number[placing][::-1]
    replaced = placing.copy()
    replaced[rows[np.unique(run[rows] * 100000 + code[rows], return_index=True)[1]]] = False
    level = np.where(late | replaced, -1, level)
    category = value[opens_report].astype(int)
    return b.Elements(
        code, value, mark, report, level, report[opens_level], category, np.array(texts)
    )
