"""What can be wrong with a layout that a user has written."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcda.geometry.grids import GlobalGrid, Ring
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import Meters
from hpcda.geometry.mesh import Mesh
from hpcda.geometry.nested import NestedGrid
from hpcda.geometry.regional import ProjectedGrid, RegionalGrid
from hpcda.variables import Variable

TAKEN = ("time", "member", "level", "lat", "lon", "site", "orography")  # in field files


def faults_of(layout: Any) -> Iterator[str]:
    """Each is worth reading only if none came before."""
    if not isinstance(layout, Layout):
        yield "it needs the attribute layout, an hpcda.Layout"
    yield from _of_grid(layout.grid)
    if not layout.variables or not all(isinstance(v, Variable) for v in layout.variables):
        yield "its layout needs a list of hpcda.Variable"
    taken = dict.fromkeys([*TAKEN, *layout.grid.axes, "area_share"])
    names = [variable.name for variable in layout.variables]
    for variable in layout.variables:
        if not re.fullmatch(r"[A-Za-z]\w*", name := variable.name, re.ASCII) or name in taken:
            yield f"a variable's name must be one word, and not {', '.join(taken)}: '{name}'"
        if names.count(name) > 1:
            yield f"it has two variables named {name}"
        if variable.on_levels and not len(layout.sigma):
            yield f"{name} is on levels, but the layout has none"
        if not 0 < variable.typical_error < np.inf:
            yield f"the typical_error of {name} should be above 0"
        if np.shape(variable.bounds) != (2,) or not np.less(*variable.limits):
            yield f"the bounds of {name} should be two numbers, (least, most)"
    if isinstance(levels := layout.levels, Meters):
        if not (levels.values.ndim == 1 and len(levels.values) and _ascends(layout.coordinate)):
            yield f"its levels should be a list of metres of {levels.kind}, rising or falling"
        if levels.kind == "depth" and levels.values.min() < 0:
            yield "its depths should be positive, in metres below the surface"
    if not (_ascends([0, *layout.sigma]) and (layout.sigma <= 1).all()):
        yield "its levels should run from the top down, above 0, with sigma at most 1"
    if layout.levels and layout.levels.follow_ground and "ps" not in names:
        yield "hybrid levels need the variable ps"
    for name in ("orography", "land_fraction"):
        field = getattr(layout, name)
        if field is not None and (len(field) != layout.columns or not np.isfinite(field).all()):
            yield f"its {name} should have a number for each of the {layout.columns} columns"


def _of_grid(grid: Any) -> Iterator[str]:
    if isinstance(grid, Ring):
        if grid.sites < 1:
            yield "its ring needs at least one site"
    elif isinstance(grid, GlobalGrid | RegionalGrid):
        if not (_ascends(grid.lat) and _ascends(grid.lon) and min(grid.shape) > 1):
            yield "its latitudes and longitudes should ascend, with at least two of each"
        if np.abs(grid.lat).max() > 90 or np.ptp(grid.lon) >= 360:
            yield "its grid should be in degrees, with no meridian twice"
        gaps = np.diff(grid.lon, append=grid.lon[0] + 360)
        if isinstance(grid, GlobalGrid) and gaps[-1] > 1.5 * gaps[:-1].max():
            yield "its longitudes do not go round the Earth; use hpcda.RegionalGrid"
    elif isinstance(grid, ProjectedGrid):
        if grid.lat.ndim != 2 or grid.lat.shape != grid.lon.shape or min(grid.shape) < 2:
            yield "its latitudes and longitudes should both be of (row, place in the row)"
        if not ((np.abs(grid.lat) <= 90) & np.isfinite(grid.lon)).all():
            yield "its grid should be in degrees, with no point missing"
        if not grid.area.min() > 0:
            yield "its grid has a point twice; use hpcda.Mesh"
    elif not isinstance(grid, Mesh | NestedGrid):
        yield "its grid should be an hpcda.Ring, GlobalGrid, RegionalGrid, ProjectedGrid or Mesh"


def _ascends(values: Any) -> bool:
    return np.ndim(values) == 1 and bool((np.diff(values) > 0).all())
