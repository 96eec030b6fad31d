"""Soundings and surface stations for a twin experiment, as in Meng (2007), chapters II and III."""

from collections.abc import Mapping

import numpy as np

from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import Meters
from hpcda.geometry.metrics import EARTH_RADIUS
from hpcda.observations.networks import station_names, usual_error
from hpcda.observations.table import Observations
from hpcda.operators import operator_for
from hpcda.variables import ATMOSPHERE

USUAL = [variable.name for variable in ATMOSPHERE]


def platform_network(
    layout: Layout, spacing: Mapping[str, float], errors: Mapping[str, float]
) -> Observations:
    """Stations on grid points, about so many km apart by platform. Values are missing.

    A `sonde` reports u, v, T and q on every level. A `surface` station stands on the model's
    ground, and reports those as a real one does, and ps.
    """
    usual, tables = [v for v in layout.variables if v.name in USUAL], []
    asked = {name for name, error in errors.items() if np.isfinite(error)}
    for name in asked - {v.name for v in usual if v.on_levels or "surface" in spacing}:
        raise InputError(f"observations.errors.{name} would be ignored: no station reports {name}")
    if isinstance(layout.levels, Meters) or not any(v.on_levels for v in usual):
        raise InputError("observations.network needs a model with u, v, T or q on pressure levels")
    if "surface" in spacing and (layout.orography is None or "ps" not in layout.slots):
        raise InputError("observations.network: surface stations need ps and the orography")
    errors = {**{v.name: usual_error(v, layout) for v in usual if v.name not in errors}, **errors}
    ground = np.full(layout.columns, np.nan) if layout.orography is None else layout.orography
    for platform, distance in spacing.items():
        aloft, step = platform == "sonde", distance / (EARTH_RADIUS * layout.grid.widest_step)
        names = [v.name for v in usual if np.isfinite(errors[v.name]) and v.on_levels >= aloft]
        if not names:
            raise InputError(f"observations.errors: each {platform} report has an infinite error")
        columns, levels = (
            layout.grid.thinned(max(round(step), 1)),
            layout.sigma if aloft else [np.nan],
        )
        grids = np.meshgrid(columns, np.arange(len(names)), levels, indexing="ij")
        column, kind, sigma = map(np.ravel, grids)
        tables.append(
            Observations.of(
                layout.grid.positions[column],
                platform=platform,
                station=station_names(layout, column),
                variable=np.array(names)[kind],
                sigma=sigma,
                elevation=np.nan if aloft else ground[column],
                error=np.array([errors[name] for name in names])[kind],
            )
        )
    table = Observations.join(tables)
    return table if layout.masked is None else table[operator_for(layout, table).inside]
