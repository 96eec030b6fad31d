"""Telling a file's format by its content, and opening NetCDF so that values come as stored."""

import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from hpcda.errors import InputError, RunError
from hpcda.io.netcdf import open_netcdf

# Attributes that new values would make untrue. With the first two, the library rounds what it is
# given. The last is that of GFDL's models, which refuse a restart that does not match it.
OUTDATED = ("least_significant_digit", "_Quantize", "checksum")


def format_of(path: Path) -> Literal["NetCDF", "GRIB", "binary", "text"]:
    try:
        with path.open("rb") as file:
            head = file.read(1024)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror})") from None
    if head.startswith((b"CDF", b"\x89HDF")):
        return "NetCDF"
    if head.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError(f"{path} is a zip or gzip archive. Unpack it, and name the files in it")
    if b"GRIB" in head:  # perhaps after a bulletin's header
        return "GRIB"
    return "binary" if b"\0\0" in head else "text"


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    with open_netcdf(path) as dataset:
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        yield dataset


@contextmanager
def copied(source: Path, target: Path, changing: Collection[str] = ()) -> Iterator[Any]:
    """A copy byte for byte, open for changes. Variables that are `changing` lose the `OUTDATED`."""
    import netCDF4

    try:
        shutil.copyfile(source, target)
        with netCDF4.Dataset(target, "r+") as dataset:  # the library reads them as it opens a file
            for variable in (v for name, v in dataset.variables.items() if name in changing):
                for key in (key for key in variable.ncattrs() if key.startswith(OUTDATED)):
                    variable.delncattr(key)
        with netCDF4.Dataset(target, "r+") as dataset:
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
            yield dataset
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise RunError(f"cannot write a copy of {source} in {target.parent}: {reason}") from error
