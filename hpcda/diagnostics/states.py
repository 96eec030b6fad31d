"""Between a model's states and xarray's fields."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr

from hpcda.arrays import Floats
from hpcda.diagnostics.selecting import fields_of
from hpcda.geometry.layout import Layout
from hpcda.io.fields import FieldFormat
from hpcda.io.runs import Run
from hpcda.times import from_numpy, to_xarray


def times_of(run: Run, series: str, time: Any) -> list[datetime]:
    return [from_numpy(when) for when in np.unique(fields_of(run, series, time).time.values)]


def as_fields(layout: Layout, differences: Floats, times: Sequence[datetime]) -> xr.Dataset:
    """Of (time, slot, column)."""
    form = FieldFormat(layout, np.float64)
    variables = {
        name: (form.schema[name].dimensions, values[0], {"units": variable.units})
        for variable, (name, values) in zip(
            layout.variables, form.split(differences).items(), strict=True
        )
    }
    axes = {name: (form.schema[name].dimensions, values) for name, values in form.constants.items()}
    fields = xr.Dataset(variables, axes | {"time": list(map(to_xarray, times))})
    for name in axes:
        fields[name].attrs.update(form.schema[name].attributes)
    return fields
