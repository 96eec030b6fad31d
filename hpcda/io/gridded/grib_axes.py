"""The grids and levels of GRIB messages, as CF coordinates."""

from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.io.gridded.overlay import Overlay

LEVELS = {  # by the type of level
    "isobaricInhPa": {"units": "hPa"},
    "heightAboveGround": {"units": "m", "standard_name": "height"},
    "heightAboveSea": {"units": "m", "standard_name": "altitude"},
    "depthBelowSea": {"units": "m", "standard_name": "depth"},
}


def plane_of(dataset: Overlay, keys: Any, suffix: str) -> tuple[str, ...]:
    """Adds a message's latitudes and longitudes. Returns its dimensions, in its values' order."""
    lat, lon = keys.get_array("latitudes"), keys.get_array("longitudes")
    dimensions: tuple[str, ...] = (f"cell{suffix}",)
    shape = lat.shape
    rows, width = (keys.get(key, 0) or 0 for key in ("Nj", "Ni"))
    if rows * width == lat.size and not keys.get("alternativeRowScanning", 0):
        way = -1 if keys.get("jPointsAreConsecutive", 0) else 1
        dimensions, shape = (f"y{suffix}", f"x{suffix}")[::way], (rows, width)[::way]
        x = np.arange(width) * (-1.0 if keys.get("iScansNegatively", 0) else 1.0)
        dataset.add(f"x{suffix}", (f"x{suffix}",), x)
    dataset.add(f"lat{suffix}", dimensions, lat.reshape(shape), units="degrees_north")
    dataset.add(f"lon{suffix}", dimensions, lon.reshape(shape), units="degrees_east")
    return dimensions


def levels_of(dataset: Overlay, keys: Any, levels: Floats) -> str:
    """Adds an axis of such levels, unless it is there, and returns its name."""
    kind = name = keys["typeOfLevel"]
    if len(levels) == 1 and (kind not in LEVELS or keys["shortName"] == "lnsp"):
        return "single"  # ECMWF keeps ln ps and the orography on the first model level
    while name in dataset.variables and not np.array_equal(dataset[name][...], levels):
        name += "_"
    facts = LEVELS.get(kind, {})
    if kind == "hybrid" and keys.get("PVPresent", 0):
        halves = keys.get_array("pv").reshape(2, -1)
        a, b = ((halves[:, 1:] + halves[:, :-1]) / 2)[:, levels.astype(int) - 1]
        dataset.add(f"a_{name}", (name,), a, units="Pa")
        dataset.add(f"b_{name}", (name,), b)
        facts = {"formula_terms": f"ap: a_{name} b: b_{name}"}
    dataset.add(name, (name,), levels, **facts)
    return name
