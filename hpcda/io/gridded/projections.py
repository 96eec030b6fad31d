"""Latitudes and longitudes from a map's own axes, by Appendix F of the CF conventions."""

from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.metrics import east_and_north, unit_vectors
from hpcda.io.gridded.stored import values_of
from hpcda.io.gridded.units import LENGTHS, plain_unit

ROTATED = "rotated_latitude_longitude"


def geographic(place: str, mapping: Any, y: Any, x: Any) -> tuple[Floats, Floats]:
    """In degrees, of (y, x), from the variables of the mapping and of its two axes."""
    facts, points = vars(mapping), np.meshgrid(values_of(y), values_of(x), indexing="ij")
    try:
        if mapping.grid_mapping_name == ROTATED:
            return _unrotated(facts, *points)
        if (unit := plain_unit(getattr(x, "units", ""))) not in LENGTHS:
            raise ValueError(f"{x.name} should have the units m or km")
        return _unprojected(facts, *(LENGTHS[unit][0] * axis for axis in points))
    except (KeyError, ValueError, RuntimeError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{place} cannot be placed by the mapping {mapping.name}: {reason}. Add to it with "
            "members.attributes, or give a file of latitudes and longitudes in members.grid"
        ) from error


def _unrotated(facts: dict[str, Any], lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """The true pole lies on the rotated meridian `north_pole_grid_longitude`."""
    pole = np.array([[facts[f"grid_north_pole_{a}itude"] for a in ("lat", "long")]], float)
    east, north = east_and_north(pole)
    turned = np.c_[lat.ravel(), lon.ravel() - float(facts.get("north_pole_grid_longitude", 0))]
    a, b, c = unit_vectors(turned)
    x, y, z = (a * north - b * east + c * unit_vectors(pole)).reshape(3, *lat.shape)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def _unprojected(facts: dict[str, Any], y: Floats, x: Floats) -> tuple[Floats, Floats]:
    import pyproj

    system = pyproj.CRS.from_cf(facts)
    lon, lat = pyproj.Transformer.from_crs(system, system.geodetic_crs, True).transform(x, y)
    return np.where(np.isfinite(lat), lat, np.nan), np.where(np.isfinite(lon), lon, np.nan)
