"""Recording what the schemes have estimated: numbers in estimates.csv, and fields in estimates/."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from hpcda.arrays import Array
from hpcda.geometry.layout import Layout
from hpcda.io.fields import FieldFormat
from hpcda.io.logbook import as_cell
from hpcda.schemes.base import Scheme
from hpcda.times import iso

HEADER = "time,name,platform,variable,value"


def rows_of(schemes: Sequence[Scheme], time: datetime) -> str:
    estimates = (estimate for scheme in schemes for estimate in scheme.estimates())
    return "".join(
        f"{iso(time)},{e.name},{as_cell(e.platform)},{e.variable},{e.value!r}\n" for e in estimates
    )


class EstimatedFields:
    """Each kind of field has a variable for each of the state's: `T_bias`, `u_inflation`."""

    def __init__(self, schemes: Sequence[Scheme], layout: Layout, dtype: type) -> None:
        self.schemes = schemes
        self.formats = {
            kind: FieldFormat(_layout_of(kind, layout), dtype)
            for scheme in schemes
            for kind in scheme.fields()
        }
        self.schema = {name: c for f in self.formats.values() for name, c in f.schema.items()}

    def record(self) -> dict[str, Array]:
        return {
            name: values
            for scheme in self.schemes
            for kind, field in scheme.fields().items()
            for name, values in self.formats[kind].split(field).items()
        }


def _layout_of(kind: str, layout: Layout) -> Layout:
    variables = (
        replace(
            v,
            name=f"{v.name}_{kind}",
            standard_name="",
            units="1" if kind == "inflation" else v.units,
        )
        for v in layout.variables
    )
    return replace(layout, variables=tuple(variables))
