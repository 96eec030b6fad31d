"""The ground under a member, and the layout that stands on it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import Hybrid, InState, Meters
from hpcda.io.gridded.files import opened
from hpcda.io.gridded.levels import model_levels
from hpcda.io.gridded.netcdf import Contents
from hpcda.io.gridded.projections import ROTATED
from hpcda.io.members import air
from hpcda.io.members.frame import Frame, MisfitError
from hpcda.io.members.member import Choice, same_grid
from hpcda.variables import Variable

LOWEST_AT_SEA = 9.4e4  # Pa, of a surface pressure outside a hurricane
FLAT = 1.0  # m


def contents_of(path: Path, dataset: Any) -> Contents:
    if not (contents := Contents(path, dataset, model_levels)).axes:
        raise InputError(
            f"{path} has no variable with latitudes and longitudes, or with a grid_mapping and its "
            "axes. Mark them in members.attributes, or give a file that has them in members.grid"
        )
    mappings = [getattr(v, "grid_mapping_name", "") for v in dataset.variables.values()]
    for name, (plane, *_) in contents.axes.items():
        lat, lon, named = (
            dataset[plane.lat],
            dataset[plane.lon],
            vars(dataset[name]).get("grid_mapping", ""),
        )
        rotated = "rotat" in str(named) or (ROTATED in mappings and not named)
        apart = not plane.mapping and lat.dimensions != lon.dimensions
        if rotated and apart and getattr(lat, "standard_name", "") != "latitude":
            raise InputError(
                f"{path} speaks of a rotated pole, but {name} names no mapping that it has. Give "
                f"one in members.attributes.{name}.grid_mapping, or if {lat.name} is a true "
                f"latitude, say so with members.attributes.{lat.name}.standard_name=latitude"
            )
    return contents


def orography(frame: Frame, choice: Choice, ps: Floats | None, notes: list[str]) -> Floats | None:
    """In metres, by column."""
    if choice.orography:
        with opened(choice.orography) as dataset:
            ground = _ground_in(contents_of(choice.orography, dataset), frame, choice)
        if ground is None:
            raise InputError(
                f"{choice.orography} has no surface altitude or geopotential. Name it with "
                "--set members.variables.orography=NAME"
            )
        return ground
    if frame.vertical and frame.vertical.is_depth:
        return None
    if (ground := _ground_in(frame.contents, frame, choice)) is not None or ps is None:
        return ground
    flat = np.nanmin(ps) > LOWEST_AT_SEA
    outcome = "the ground is put at sea level" if flat else "no surface report can be used"
    notes.append(f"there is no orography, so {outcome}; members.orography can give one")
    return np.zeros(ps.shape[1]) if flat else None


def _ground_in(contents: Contents, member: Frame, choice: Choice) -> Floats | None:
    if not (found := air.find(contents, "orography", choice.variables, contents.axes)):
        return None
    frame = member if contents is member.contents else Frame(contents, 0, found.name, None)
    try:
        if same_grid(frame.across.grid.positions, member.across.grid.positions):
            return np.nan_to_num(frame.columns(*found)[1][0])  # the sea may be masked
    except MisfitError:
        pass
    raise InputError(f"{contents.path}: {found.name} is not on the grid of {member.contents.path}")


def layout_of(
    frame: Frame,
    levels: Hybrid | Meters | InState | None,
    variables: list[Variable],
    fields: Mapping[str, Floats],
    ground: Floats | None,
) -> Layout:
    grid, path = frame.across.grid, frame.contents.path
    if len({variable.name for variable in variables}) < len(variables):
        raise InputError(f"members.also: a layer in {path} would get the name of another variable")
    if levels is None:
        return Layout(grid, tuple(variables), orography=ground)
    if isinstance(levels, Hybrid) and levels.a.any():
        return Layout.on_hybrid_levels(grid, variables, levels.a, levels.b, orography=ground)
    if isinstance(levels, Hybrid):
        return Layout(grid, tuple(variables), levels.b, ground)
    if isinstance(levels, InState):
        pressure = fields["p"]
        if not (np.nan_to_num(np.diff(pressure, axis=0), nan=1) > 0).all():
            raise InputError(f"{path}: the pressure should grow downward in every column")
        typical = np.nanmean(pressure, axis=1)
        surface = np.nanmean(fields["ps"]) if "ps" in fields else 1e5
        sigma = typical / max(surface, typical[-1])
        return Layout(grid, tuple(variables), sigma, ground, levels=levels)
    if levels.kind == "depth":
        return Layout.on_depth_levels(grid, variables, levels.values)
    assert frame.vertical
    if frame.vertical.above_ground and ground is not None and np.abs(ground).max() > FLAT:
        axis = (*frame.vertical.dimensions, "NAME")[0]
        raise InputError(
            f"{path}: its levels are heights above a ground that is not flat. Give the pressure on "
            "each in members.variables.p. If they are above the sea, say so with "
            f"members.attributes.{axis}.standard_name=altitude"
        )
    return Layout.on_height_levels(grid, variables, levels.values, orography=ground)
