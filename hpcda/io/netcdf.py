"""NetCDF files, opened with clear errors and written whole."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Array
from hpcda.errors import InputError
from hpcda.io.files import FORMAT_VERSION, writing

# Files are never shared while open for writing, and some parallel file systems have no locks.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

TIME = {
    "standard_name": "time",
    "units": "seconds since 1970-01-01",
    "calendar": "proleptic_gregorian",
}
MISSING = -9.999e30
# Unlimited, so that tools such as ncrcat join files along it, and CF lets it precede `member`.
RECORD = "time"
CHUNK = 2**17  # values, unless one time has more


class Column(NamedTuple):
    """How one variable of a file is stored."""

    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    may_be_missing: bool = False


@contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    import netCDF4

    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        with netCDF4.Dataset(path) as dataset:
            yield dataset
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read as NetCDF ({reason})") from error


@contextmanager
def create_netcdf(path: Path, title: str, **attributes: Any) -> Iterator[Any]:
    import netCDF4

    with writing(path) as temporary:
        try:
            with netCDF4.Dataset(temporary, "w") as dataset:
                dataset.set_fill_off()
                dataset.setncatts(
                    {
                        "Conventions": "CF-1.8",
                        "title": title,
                        "history": "written by hpcda",
                        "format_version": np.int32(FORMAT_VERSION),
                        **attributes,
                    }
                )
                yield dataset
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            raise OSError(f"{error}; is the disk full?") from error


def write_variables(dataset: Any, schema: Mapping[str, Column], data: Mapping[str, Array]) -> None:
    """Define everything and then fill it, since each change between the two is slow."""
    defined = []
    for name, values in data.items():
        dimensions, attributes, may_be_missing = schema[name]
        if values.dtype.kind == "M":
            values = values.astype("datetime64[s]").astype(np.int64).astype(float)
        elif values.dtype.kind == "U":
            values = _characters(values)
            dimensions, attributes = (
                (*dimensions, f"{name}_length"),
                {**attributes, "_Encoding": "utf-8"},
            )
        elif may_be_missing:
            values = np.where(np.isfinite(values), values, values.dtype.type(MISSING))
        for dimension, length in zip(dimensions, values.shape, strict=True):
            if dimension not in dataset.dimensions:
                dataset.createDimension(dimension, None if dimension == RECORD else length)
        storage: dict[str, Any] = {"fill_value": MISSING if may_be_missing else False}
        if dimensions[:1] == (RECORD,):
            chunks = min(-(-values.size // CHUNK), len(values))
            storage |= in_chunks((-(-len(values) // chunks), *values.shape[1:]))
        variable = dataset.createVariable(name, values.dtype, dimensions, **storage)
        variable.setncatts(attributes)
        defined.append((variable, values))
    for variable, values in defined:
        variable.set_auto_maskandscale(False)
        variable.set_auto_chartostring(False)
        if values.size:
            variable[:] = values


def in_chunks(shape: tuple[int, ...]) -> dict[str, Any]:
    """Each chunk is written whole and once, so a cache would only take memory."""
    return {"chunksizes": shape, "chunk_cache": 1}


def read_variable(dataset: Any, name: str, key: Any = slice(None)) -> Array:
    """The inverse of `write_variables`, for one of them."""
    variable = dataset[name]
    values = variable[key]
    if getattr(variable, "units", "") == TIME["units"]:
        return np.asarray(values).astype(np.int64).astype("datetime64[s]")
    return np.ma.filled(values, np.nan) if values.dtype.kind == "f" else np.asarray(values)


def _characters(texts: Array) -> Array:
    """Text as rows of UTF-8 bytes, as narrow as the longest allows."""
    codes: Array = (
        np.ascontiguousarray(texts).view(np.uint32).reshape(len(texts), texts.itemsize // 4)
    )
    if codes.size and codes.max() > 127:
        encoded = np.char.encode(texts, "utf-8")
        codes = encoded.view(np.uint8).reshape(len(texts), -1)
    width = max(1, int(np.strings.str_len(texts).max(initial=0)))
    return codes[:, : width if codes.itemsize > 1 else None].astype(np.uint8).view("S1")
