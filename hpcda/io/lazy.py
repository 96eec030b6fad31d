"""Many files as one dataset, of which only the parts that are used are ever read.

xarray reads a `netCDF4.Dataset` lazily, so the files are shown to it as if they were one.
"""

from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import DummyFileManager, NetCDF4DataStore

from hpcda.arrays import Array, starts_of
from hpcda.io.classic import MISSING
from hpcda.io.files import check_version
from hpcda.io.gridded.files import opened
from hpcda.io.netcdf import TIME, read_variable
from hpcda.times import from_numpy, suits_numpy


def open_series(files: Sequence[Path], along: str) -> xr.Dataset:
    """Join files along their first dimension. Unlike `open_mfdataset`, this needs no dask."""
    sizes, names = [], []
    for path in files:
        with opened(path) as dataset:
            check_version(path, int(dataset.format_version))
            sizes.append({name: len(axis) for name, axis in dataset.dimensions.items()})
            names.append([*dataset.variables])
    coder = xr.coders.CFDatetimeCoder(
        None if all(map(_suits_numpy, (files[0], files[-1]))) else True
    )
    lengths = np.array([size[along] for size in sizes])
    joined: dict[Hashable, xr.Variable] = {}
    for number in np.argsort(-lengths, kind="stable"):  # only some files may have a variable
        if {*names[number]} - {"obs", *joined}:
            dataset = _as_one(
                files[number], files, along, sizes, drop_variables="obs", decode_times=coder
            )
            joined |= {name: v for name, v in dataset.variables.items() if name not in joined}
    return xr.Dataset(joined, attrs=dataset.attrs).set_coords(list(dataset.coords))


def _suits_numpy(path: Path) -> bool:
    """Whether a file's times can be datetime64, and need not be cftime's."""
    with opened(path) as dataset:
        if getattr(clock := dataset.variables.get("time"), "units", "") != TIME["units"]:
            return True
        ends = read_variable(dataset, "time", slice(None, None, max(len(clock) - 1, 1)))
        return all(suits_numpy(from_numpy(time, clock.calendar)) for time in ends)


def _as_one(
    model: Path,
    files: Sequence[Path],
    along: str,
    sizes: Sequence[Mapping[str, int]],
    **reading: Any,
) -> xr.Dataset:
    """The variables that the `model` among the files has."""
    starts, variables = starts_of(np.array([size[along] for size in sizes])), {}
    with opened(model) as dataset:
        for name, like in dataset.variables.items():
            if along in like.dimensions:  # a text is as wide as the longest in its file
                rest = (max(size.get(d, 0) for size in sizes) for d in like.dimensions[1:])
                own = {"name": name, "dtype": like.dtype, "shape": (int(starts[-1]), *rest)}
                variables[name] = Joined(like, files=files, starts=starts, **own)
        whole = StandIn(dataset, variables=variables)
        store = NetCDF4DataStore(DummyFileManager(whole))  # type: ignore[no-untyped-call]
        # `obs` only counts the rows, and an index would be read at once.
        joined = xr.open_dataset(store, **reading).variables
        for stand_in in (whole, *variables.values()):
            del stand_in.like
    for variable in joined.values():
        variable.encoding = {}  # of one file only; `drop_encoding` reads the values in older xarray
    with xr.open_dataset(model, engine="netcdf4", **reading) as first:
        parts = {n: joined[n] if n in joined else v.load() for n, v in first.variables.items()}
        return xr.Dataset(parts, attrs=first.attrs).set_coords(list(first.coords))


class StandIn:
    """For an object of netCDF4's, `like`, which answers all else while its file is open."""

    def __init__(self, like: Any, **own: Any) -> None:
        vars(self).update(own, like=like)

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("like"), name)

    def close(self, *_: bool) -> None:
        """No file stays open, and values always come as they are stored."""

    set_auto_maskandscale = set_auto_chartostring = close


class Joined(StandIn):
    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        """Each entry of the key indexes its own axis, as in netCDF4."""
        rows, *rest = (np.arange(size)[part] for size, part in zip(self.shape, key, strict=True))
        wanted = np.atleast_1d(rows)
        result = np.zeros((len(wanted), *(len(part) for part in rest if part.ndim)), self.dtype)
        file_of = np.searchsorted(self.starts, wanted, side="right") - 1
        for number in np.unique(file_of) if result.size else ():
            within = wanted[file_of == number] - self.starts[number]
            span = slice(within.min(), within.max() + 1)
            with opened(self.files[number]) as dataset:
                if self.name not in dataset.variables:
                    result[file_of == number] = MISSING if self.dtype.kind == "f" else 0
                    continue
                values = dataset[self.name][span, *key[1:]][within - span.start]
            result[file_of == number, *map(slice, values.shape[1:])] = values
        return result.reshape(np.shape(rows) + result.shape[1:])
