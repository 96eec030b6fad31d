"""Whether a file's places are of the model's kind: on the Earth, or on a ring."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcda.errors import InputError
from hpcda.geometry.grids import Ring
from hpcda.geometry.layout import Layout
from hpcda.observations.table import Observations

FRACTION = "ring_fraction"  # a further column: the place from 0 to 1, where the sites are unknown


def fitted(path: Path | str, table: Observations, layout: Layout) -> Observations:
    """With the fractions of a ring turned into its sites."""
    sites = layout.grid.sites if isinstance(layout.grid, Ring) else None
    if not len(table):
        return replace(table, position=np.empty((0, 1 if sites else 2)))
    if sites is None:
        if table.position.shape[1] == 1:
            raise InputError(f"{path} has sites on a ring, and the model needs lat and lon")
        return table
    if table.position.shape[1] == 2:
        raise InputError(f"{path} has lat and lon, and a model on a ring needs the column site")
    site = table.position[:, 0]
    if (fraction := table.further().get(FRACTION)) is not None and fraction.dtype == float:
        site = np.where(np.isnan(fraction), site, np.round(sites * fraction, 9) % sites)
    if (beyond := (site < 0) | (site >= sites)).any():
        raise InputError(
            f"{path} has the site {site[beyond][0]:g}, and the ring's run from 0 to {sites - 1}"
        )
    return replace(table, position=site[:, None])
