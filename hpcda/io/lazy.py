"""Many files as one dataset, of which only the parts that are used are ever read."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from hpcda.arrays import Array, starts_of
from hpcda.io.files import check_version
from hpcda.io.netcdf import open_netcdf, read_variable


def open_series(files: Sequence[Path], along: str) -> xr.Dataset:
    """Join files along their first dimension. Unlike `open_mfdataset`, this needs no dask."""
    lengths = []
    for path in files:
        with open_netcdf(path) as dataset:
            check_version(path, int(dataset.format_version))
            lengths.append(len(dataset.dimensions[along]))
    with xr.open_dataset(files[int(np.argmax(lengths))], engine="netcdf4") as first:
        variables = {}
        for name, variable in first.variables.items():
            if name == "obs":  # it only counts the rows, and an index would be read at once
                continue
            if along in variable.dims:
                joined = Joined(files, starts_of(np.array(lengths)), str(name), variable)
                data = indexing.MemoryCachedArray(indexing.LazilyIndexedArray(joined))  # type: ignore[no-untyped-call]
                variables[name] = xr.Variable(variable.dims, data, variable.attrs)
            else:
                variables[name] = variable.load()
        return xr.Dataset(variables, attrs=first.attrs)


class Joined(BackendArray):
    def __init__(self, files: Sequence[Path], starts: Array, name: str, like: xr.Variable) -> None:
        self.files, self.starts, self.name = files, starts, name
        self.shape, self.dtype = (int(starts[-1]), *like.shape[1:]), like.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> Array:
        rows = np.arange(self.shape[0])[key[0]]
        wanted = np.atleast_1d(rows)
        rest = np.broadcast_to(0, self.shape[1:])
        for axis in reversed(range(rest.ndim)):
            rest = rest[(slice(None),) * axis + (key[axis + 1],)]
        result = np.empty((len(wanted), *np.shape(rest)), self.dtype)
        file_of = np.searchsorted(self.starts, wanted, side="right") - 1
        for number in np.unique(file_of):
            within = wanted[file_of == number] - self.starts[number]
            span = slice(within.min(), within.max() + 1)
            with open_netcdf(self.files[number]) as dataset:
                values = read_variable(dataset, self.name, (span, *key[1:]))
            result[file_of == number] = values[within - span.start]
        return result.reshape(np.shape(rows) + result.shape[1:])
