"""A GRIB file as a CF dataset, whose messages are decoded when they are read.

A variable is all messages of one parameter on one type of level. Values that are assigned are
packed at once, so that they read back as the new file will have them.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.errors import InputError
from hpcda.io.gridded.grib import MISSING, decoding, valid_time
from hpcda.io.gridded.grib_axes import levels_of, plane_of
from hpcda.io.gridded.overlay import Overlay

BITS = 24  # at least, for each value of a message that changes: 6e-8 of its range
PLAIN_LEVELS = "surface", "hybrid", "isobaricInhPa", "isobaricInPa", "depthBelowSea"


class Message(NamedTuple):
    start: int
    length: int
    time: datetime
    member: int
    level: float


class GribDataset(Overlay):
    def __init__(self, path: Path, file: BinaryIO, codes: Any) -> None:
        super().__init__(SimpleNamespace(dimensions={}, variables={}))
        self.path, self.file, self.codes, self.changed = path, file, codes, dict[Message, bytes]()
        groups = defaultdict[tuple[str, str, str], list[Message]](list)
        with path.open("rb") as scanned:
            while (handle := codes.codes_grib_new_from_file(scanned)) is not None:
                keys = codes.GRIBMessage(handle)
                message = Message(
                    int(keys["offset"]),
                    keys["totalLength"],
                    valid_time(keys),
                    keys.get("number", 0) or 0,
                    keys.get("level", 0.0, ktype=float),
                )
                self._refuse_several_fields(message)
                name = keys["cfVarName"]
                if name in ("unknown", "~"):
                    name = f"var{keys.get('parameterCategory', 0)}_{keys.get('parameterNumber', 0)}"
                kind = keys["typeOfLevel"]
                if kind == "isobaricInPa":
                    kind, message = "isobaricInhPa", message._replace(level=message.level / 100)
                groups[name, kind, keys["md5GridSection"]].append(message)
        self.messages = [message for group in groups.values() for message in group]
        if not self.messages:
            raise InputError(f"{path} cannot be read as GRIB: it has no whole message")
        self.times = sorted({message.time for message in self.messages})
        seconds = np.array([time.timestamp() for time in self.times])
        self.add("time", ("time",), seconds, units="seconds since 1970-01-01")
        self._planes: dict[str, tuple[str, ...]] = {}
        for (name, kind, digest), group in sorted(groups.items(), key=lambda item: -len(item[1])):
            self._add_variable(f"{name}_{kind}" if name in self.variables else name, digest, group)

    def decoded(self, message: Message) -> Any:
        handle = self.codes.codes_new_from_message(self._bytes(message))
        return self.codes.GRIBMessage(handle)

    def set_time(self, index: int, time: datetime) -> None:
        """As the time of an analysis, with no step."""
        for message in (m for m in self.messages if m.time == self.times[index] != time):
            keys = self.decoded(message)
            keys.set("stepRange", "0", check_values=False)
            keys["dataDate"], keys["dataTime"] = int(f"{time:%Y%m%d}"), int(f"{time:%H%M}")
            self.changed[message] = keys.get_buffer()

    def save(self, target: Path) -> None:
        """All but the messages that changed is copied byte for byte."""
        with target.open("wb") as new:
            end = 0
            for message in sorted(self.messages):
                self.file.seek(end)
                new.write(self.file.read(message.start - end) + self._bytes(message))
                end = message.start + message.length
            self.file.seek(end)
            new.write(self.file.read())

    def _bytes(self, message: Message) -> bytes:
        self.file.seek(message.start)
        return self.changed.get(message) or self.file.read(message.length)

    def _refuse_several_fields(self, message: Message) -> None:
        """In edition 2, each section has its length and number, and a field ends with the 7th."""
        data, at, fields = self._bytes(message), 16, 0
        while data[7] == 2 and at < len(data) - 4:
            fields += data[at + 4] == 7
            at += max(int.from_bytes(data[at : at + 4]), 1)
        if fields > 1:
            raise InputError(
                f"{self.path} has messages of several fields. Split them with ecCodes' grib_copy"
            )

    def _add_variable(self, name: str, digest: str, group: list[Message]) -> None:
        keys = self.decoded(group[0])
        if keys["gridType"] == "sh":
            raise InputError(f"{self.path}: {name} is in spherical harmonics; put it on a grid")
        if digest not in self._planes:
            self._planes[digest] = plane_of(self, keys, "_" * len(self._planes))
        levels, members = (sorted({getattr(m, key) for m in group}) for key in ("level", "member"))
        table = {
            (self.times.index(m.time), members.index(m.member), levels.index(m.level)): m
            for m in group
        }
        if len(table) < len(group):
            name = f"{name}, of which there are several,"
            levels, table = list(range(len(group))), {}
        vertical = levels_of(self, keys, np.array(levels, float)) if table else "duplicate"
        dimensions = ("time", f"number{len(members)}member", vertical, *self._planes[digest])
        plane = (len(self.dimensions[d]) for d in self._planes[digest])
        shape = len(self.times), len(members), len(levels), *plane
        facts = {"long_name": keys["name"], "units": keys["units"].replace("Numeric", "")}
        if (standard := keys.get("cfName", "unknown")) != "unknown":
            facts["standard_name"] = standard
        if len(levels) == 1 and (kind := keys["typeOfLevel"]) not in PLAIN_LEVELS:
            facts["standard_name"] = f"{facts.get('standard_name', name)}_at_{kind}"
        facts["GRIB_uvRelativeToGrid"] = keys.get("uvRelativeToGrid", 0)
        self.add(name, dimensions, _Values(self, table, shape), **facts)


class _Values:
    """Of (time, member, level, and the plane's dimensions). A plane is taken whole."""

    dtype = np.dtype(float)

    def __init__(
        self,
        dataset: GribDataset,
        table: dict[tuple[int, int, int], Message],
        shape: tuple[int, ...],
    ) -> None:
        self.dataset, self.table, self.shape = dataset, table, shape

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        chosen = self._chosen(key)
        values = np.full((*chosen.shape, *self.shape[3:]), np.nan)
        for place in np.ndindex(chosen.shape):
            if message := chosen[place]:
                values[place] = self._unpacked(message)[1].reshape(self.shape[3:])
        return values

    def __setitem__(self, key: tuple[Any, ...], values: Array) -> None:
        chosen = self._chosen(key)
        for place in (place for place in np.ndindex(chosen.shape) if chosen[place]):
            (keys, old), new = self._unpacked(chosen[place]), values[place].ravel()
            if not np.array_equal(old, new, equal_nan=True):
                if keys["packingType"] != "grid_ieee":
                    keys["decimalScaleFactor"] = 0
                    keys["bitsPerValue"] = max(keys["bitsPerValue"], BITS)
                keys.set_array("values", np.nan_to_num(new, nan=MISSING))
                self.dataset.changed[chosen[place]] = keys.get_buffer()

    def _chosen(self, key: tuple[Any, ...]) -> Any:
        messages = np.full(self.shape[:3], None)
        for place, message in self.table.items():
            messages[place] = message
        return messages[(*key[:3], ...)]

    def _unpacked(self, message: Message) -> tuple[Any, Floats]:
        keys = self.dataset.decoded(message)
        keys.set("missingValue", MISSING, check_values=False)
        values = keys.get_array("values")
        return keys, np.where(values == MISSING, np.nan, values)


@contextmanager
def opened_grib(path: Path) -> Iterator[GribDataset]:
    with decoding(path) as codes, path.open("rb") as file:
        yield GribDataset(path, file, codes)
