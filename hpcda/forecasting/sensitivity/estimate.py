"""Each observation's share of the change in a forecast's error (Kalnay et al. 2012):

    J_j = d_j/((K − 1) R_jj) Σ_k Yᵃ_jk Σ_i w_ij g_i Xᶠ_ik,    g = c (e + e⁻)

The last sum is the same for all observations of a site, so it is a sparse product.
"""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

from hpcda._compiled.letkf import LANE_COUNT
from hpcda.arrays import Bools, Floats, starts_of
from hpcda.filters.letkf import Letkf
from hpcda.filters.local import Neighborhood, inflation_field
from hpcda.filters.problems import LocalProblems
from hpcda.forecasting.sensitivity.upstream import Origin
from hpcda.geometry.localization import Tile
from hpcda.observations.window import Window


def impacts(letkf: Letkf, window: Window, forecast: Floats, origins: Iterable[Origin]) -> Floats:
    """Of (observation,), with the weights that a filter on one rank gives them.

    The window has Yᵃ in its `prediction`, and d as its `innovation`. `forecast` is g Xᶠ, of
    (member, slot, column).
    """
    localization, members = letkf.localization, len(forecast)
    near = Neighborhood(localization, window.network)
    problems = letkf.problems(near, window, inflation_field(localization, window))
    response = np.zeros(len(problems.observed))
    for slots, positions in origins:
        points = localization.column_points(near.columns, positions)
        tiles = localization.tiles(near.points, points, near.order, LANE_COUNT)
        response += _response(problems, forecast, slots & forecast.any(axis=(0, 2)), tiles)
    found = np.zeros(len(window.qc))
    found[near.route.rows] = problems.observed[:, members] * response / (members - 1)
    return found


def _response(
    problems: LocalProblems, forecast: Floats, slots: Bools, tiles: Iterable[Tile]
) -> Floats:
    """(K − 1) J/d, as far as it comes from some slots."""
    members, response = problems.members, np.zeros(len(problems.observed))
    levels = [level for level in problems.levels if slots[level.slots].any()]
    fields = [forecast[:, at.slots[slots[at.slots]]].sum(axis=1).T.copy() for at in levels]
    for tile in tiles if levels else ():
        for level, field in zip(levels, fields, strict=True):
            sizes = np.diff(level.site_start)
            at_sites = _weights(problems.chosen(level, tile), len(sizes), len(field)) @ field
            products = problems.observed[level.active, :members] * at_sites.repeat(sizes, axis=0)
            terms = level.precision * products.sum(axis=1)
            response += np.bincount(level.active, terms, len(response))
    return response


def _weights(tile: Tile, sites: int, columns: int) -> csr_array:
    """The horizontal taper, of (site, column)."""
    order, lanes = np.argsort(tile.sites, kind="stable"), tile.weights.shape[1]
    group = np.arange(len(tile.columns)).repeat(np.diff(tile.group_start))[order]
    starts = lanes * starts_of(np.bincount(tile.sites, minlength=sites))
    entries = tile.weights[order].ravel(), tile.columns[group].ravel(), starts
    return csr_array(entries, (sites, columns))
