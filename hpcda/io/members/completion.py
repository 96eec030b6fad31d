"""A member as CF would have it: with its grid's file, its model's habits and the user's word."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.errors import InputError, check_name
from hpcda.io.gridded.files import opened
from hpcda.io.gridded.overlay import Overlay
from hpcda.io.gridded.stored import values_of
from hpcda.io.members.frame import SHIFT
from hpcda.io.members.member import Choice

FIXED = "is_of_grid"  # an attribute of what is not the member's own, and cannot be analysed
MOM = {"yh": "lath", "xh": "lonh", "yq": "latq", "xq": "lonq"}  # in histories, and in restarts
NEMO_FACES = {
    -1: ("un", "ub", "uo", "uoce", "vozocrtx"),
    -2: ("vn", "vb", "vo", "voce", "vomecrty"),
}
BIPOLAR = 66.0  # degrees; a tripolar grid's rows are no parallels north of this


@contextmanager
def with_grid(dataset: Any, choice: Choice) -> Iterator[Overlay]:
    """With what the file of the grid has and the member lacks."""
    whole = Overlay(dataset)
    with opened(choice.grid) if choice.grid else nullcontext() as grid:
        for name, variable in grid.variables.items() if grid else ():
            if name not in whole.variables and np.dtype(variable.dtype).kind in "fiu":
                _borrow(whole, dataset, variable)
        yield whole


def corrected(path: Path, dataset: Overlay, choice: Choice) -> Overlay:
    """With `members.attributes`."""
    for name, facts in choice.attributes.items():
        check_name(f"members.attributes: {path}", name, list(dataset.variables))
        vars(dataset[name]).update(facts)
    return dataset


def _borrow(whole: Overlay, own: Any, variable: Any) -> None:
    """Dimensions are matched by name, and else by size, the last ones first."""
    sizes = {name: len(dimension) for name, dimension in own.dimensions.items()}
    ours = max((v.dimensions for v in own.variables.values()), key=len, default=())
    dimensions: list[str] = []
    for name, size in reversed(list(zip(variable.dimensions, variable.shape, strict=True))):
        aliases = (name, MOM.get(name), *(old for old, new in MOM.items() if new == name))
        fitting = [d for d in aliases if d and sizes.get(d) == size]
        if size > 2 and variable.ndim > 1 and not any(d in sizes for d in aliases):
            fitting = [d for d in ours[::-1] if sizes[d] == size and d not in dimensions]
        foreign = f"{name} of the grid" if name in sizes else name
        dimensions.insert(0, fitting[0] if fitting else foreign)
    facts = vars(variable) | {FIXED: True}
    if " since " not in str(facts.get("units", "")):  # its time is not the member's
        whole.add(variable.name, tuple(dimensions), variable, **facts)


def ocean_habits(path: Path, dataset: Overlay) -> None:
    """What NEMO and MOM leave unsaid."""
    variables = dataset.variables
    if "nav_lat" in variables and "gphit" in variables and variables["gphit"].ndim == 3:
        variables["nav_lat"], variables["nav_lon"] = variables["gphit"], variables["glamt"]
        variables["nav_lat"].name, variables["nav_lon"].name = "nav_lat", "nav_lon"
        del variables["gphit"], variables["glamt"]  # which has no gaps where tiles were left out
    dataset.suggest("gphit", units="degrees_north")
    dataset.suggest("glamt", units="degrees_east")
    if variables.keys() & {"nav_lat", "gphit"}:
        _nemo_depths(dataset)
        for axis, names in NEMO_FACES.items():
            for name in names:
                if "ward" not in str(getattr(variables.get(name), "standard_name", "")):
                    dataset.suggest(name, **{SHIFT: axis})
    if ("Layer" in variables and "Interface" in dataset.dimensions) or "lath" in variables:
        dataset.suggest("Layer", positive="down")
    for name in variables.keys() & {"yh", "lath", "yt_ocean"}:
        true = any(n.startswith("geolat") for n in variables) or "standard_name" in vars(
            dataset[name]
        )
        if not true and values_of(dataset[name]).max() > BIPOLAR:
            raise InputError(
                f"{path}: {name} is only a nominal latitude if the grid is tripolar. Give MOM's "
                "static file, with geolat and geolon, in members.grid. If the latitudes are true, "
                f"say so with members.attributes.{name}.standard_name=latitude"
            )


def _nemo_depths(dataset: Overlay) -> None:
    """A restart's nav_lev has no units, and may hold the levels' numbers."""
    if (levels := dataset.variables.get("nav_lev")) is None:
        return
    values = values_of(levels)
    if (true := dataset.variables.get("gdept_1d")) is not None and true.size == levels.size:
        values = values_of(true)
    if np.ptp(values - np.arange(len(values))):
        dataset.add("nav_lev", levels.dimensions, values, units="m", positive="down")
