"""A dataset as it would be with further variables and attributes. The file stays as it is.

With it a model's own conventions, a file of its grid, and what the user says all become CF.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcda.arrays import Array


class Entry:
    """A variable as netCDF4 offers it: `vars` gives its attributes, and values come as stored."""

    __slots__ = ("__dict__", "dimensions", "dtype", "name", "ndim", "shape", "size", "source")

    def __init__(
        self, name: str, dimensions: tuple[str, ...], source: Any, facts: Mapping[str, Any]
    ) -> None:
        self.name, self.dimensions, self.source = name, dimensions, source
        self.dtype, self.shape = source.dtype, tuple(source.shape)
        self.ndim, self.size = len(self.shape), int(np.prod(self.shape))
        vars(self).update(facts)

    def __getitem__(self, key: Any) -> Array:
        return self.source[key]

    def __setitem__(self, key: Any, values: Array) -> None:
        self.source[key] = values

    def ncattrs(self) -> list[str]:
        return list(vars(self))


class Overlay:
    """Values that are assigned go to the dataset."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.dimensions = dataset, dict(dataset.dimensions)
        self.variables = {
            name: Entry(name, tuple(v.dimensions), v, vars(v))
            for name, v in dataset.variables.items()
        }

    def __getitem__(self, name: str) -> Entry:
        return self.variables[name]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dataset, name)

    def add(self, name: str, dimensions: tuple[str, ...], source: Any, **facts: Any) -> None:
        self.variables[name] = Entry(name, dimensions, source, facts)
        self.dimensions |= {d: range(n) for d, n in zip(dimensions, source.shape, strict=True)}

    def suggest(self, name: str, **facts: Any) -> None:
        """Attributes that hold unless the variable has its own. It need not exist."""
        if name in self.variables:
            own = vars(self[name])
            own.update({key: value for key, value in facts.items() if key not in own})
