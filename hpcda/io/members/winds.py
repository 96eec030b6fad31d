"""Winds and currents along a grid's own axes, which the state has toward the east and north."""

import re
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.io.gridded.quantities import description, plain_words
from hpcda.io.members.frame import Frame, Source

ALONG_GRID = r"\bgrid\b|\b[xy] (wind|velocity|component|direction)|along [ij]"
ALONG_EARTH = r"eastward|northward|zonal|meridional|earth"


class Turn(NamedTuple):
    """By the angle from east to the grid's x, anticlockwise, at the file's points."""

    cos: Floats
    sin: Floats

    def to_earth(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x * self.cos - y * self.sin, y * self.cos + x * self.sin

    def to_grid(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        return u * self.cos + v * self.sin, v * self.cos - u * self.sin


def turn_of(frame: Frame, components: list[Source]) -> Turn | None:
    """None if they point east and north already. One component alone cannot be turned."""
    contents, name = frame.contents, components[0].stored.name
    standard = plain_words(getattr(contents.dataset[name], "standard_name", ""))
    if len(frame.plane.dimensions) == 1 and re.search(ALONG_GRID, standard):
        raise InputError(
            f"{contents.path}: {name} points along the grid, but a list of cells has no such "
            "direction. If it points east or north, say so in "
            f"members.attributes.{name}.standard_name"
        )
    if (angle := frame.plane.turn(contents.dataset, frame.across)) is None:
        return None
    along = {_is_along_grid(frame, source) for source in components}
    if along == {False}:
        return None
    if along != {True}:
        raise InputError(
            f"{contents.path}: its grid is turned, and it does not say whether {name} points along "
            "the grid or the Earth. Give each component a standard name, as in "
            f"members.attributes.{name}.standard_name=x_wind or eastward_wind"
        )
    if len(components) < 2:
        raise InputError(
            f"{contents.path}: {name} points along a grid that is turned, so it needs the other "
            f"component too. Or leave it out with members.omit={name}"
        )
    return Turn(*np.asarray(angle))


def _is_along_grid(frame: Frame, source: Source) -> bool | None:
    """What GRIB said goes first, as its converters call every wind eastward."""
    facts = vars(frame.contents.dataset[source.stored.name])
    if "GRIB_uvRelativeToGrid" in facts:
        return bool(int(facts["GRIB_uvRelativeToGrid"]))
    staggered = "grid" if source.staggers else ""
    for words in (plain_words(facts.get("standard_name", "")), staggered, description(facts)):
        if re.search(f"{ALONG_GRID}|{ALONG_EARTH}", words):
            return bool(re.search(ALONG_GRID, words))
    return None
