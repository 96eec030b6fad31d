"""NetCDF files, opened with clear errors."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Array
from hpcda.calendars import GREGORIAN, calendar_of
from hpcda.errors import InputError, RunError
from hpcda.io.files import FORMAT_VERSION

# Files are never shared while open for writing, and some parallel file systems have no locks.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

TIME = {
    "standard_name": "time",
    "units": "seconds since 1970-01-01",
    "calendar": GREGORIAN,
}
HISTORY = "written by hpcda"


class Column(NamedTuple):
    """How one variable of a file is stored."""

    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    may_be_missing: bool = False


def in_calendar_of(time: datetime, schema: Mapping[str, Column]) -> dict[str, Column]:
    """The same variables, with their times in the calendar of this one."""
    own = {"calendar": calendar_of(time)}
    return {
        name: c._replace(attributes={**c.attributes, **own}) if "calendar" in c.attributes else c
        for name, c in schema.items()
    }


def attributes_of(title: str) -> dict[str, Any]:
    """Of every file that hpcda writes."""
    ours = {"history": HISTORY, "format_version": np.int32(FORMAT_VERSION)}
    return {"Conventions": "CF-1.8", "title": title, **ours}


@contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    import netCDF4

    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        with netCDF4.Dataset(path) as dataset:
            _refuse_cut(path, dataset)
            yield dataset
    except RunError:  # of what the caller does meanwhile
        raise
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read as NetCDF ({reason})") from error


def read_variable(dataset: Any, name: str, key: Any = slice(None)) -> Array:
    """The inverse of `write_netcdf`, for one variable."""
    variable = dataset[name]
    values = variable[key]
    if getattr(variable, "units", "") == TIME["units"]:
        return np.asarray(values).astype(np.int64).astype("datetime64[s]")
    return np.ma.filled(values, np.nan) if values.dtype.kind == "f" else np.asarray(values)


def _refuse_cut(path: Path, dataset: Any) -> None:
    """Past the end of a classic file the library reads zeros. Our own files state their size."""
    if dataset.data_model.startswith("NETCDF3"):
        needed = sum(v.size * v.dtype.itemsize for v in dataset.variables.values())
        if getattr(dataset, "history", "") == HISTORY:
            needed = max(needed, getattr(dataset, "file_size", 0))
        if (size := path.stat().st_size) < needed:
            raise InputError(f"{path} is cut short: it has {size} bytes, and needs {needed:.0f}")
