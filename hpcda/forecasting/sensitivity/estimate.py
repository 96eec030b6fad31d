"""Each observation's share of the change in a forecast's error (Kalnay et al. 2012):

    J_j = d_j/(K − 1) Σ_k (R⁻¹ Yᵃ)_jk Σ_i w_ij g_i Xᶠ_ik,    g = c (e + e⁻)

The last sum is the same for all observations of a site, so it is a sparse product.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from hpcda._compiled.letkf import LANE_COUNT
from hpcda.arrays import Bools, Floats, starts_of
from hpcda.filters.letkf import Letkf
from hpcda.filters.local import Level, Neighborhood, inflation_field
from hpcda.filters.problems import LocalProblems
from hpcda.forecasting.sensitivity.upstream import Origin
from hpcda.geometry.localization import Tile
from hpcda.observations.correlations import Correlations
from hpcda.observations.window import Window


def impacts(letkf: Letkf, window: Window, forecast: Floats, origins: Iterable[Origin]) -> Floats:
    """Of (observation,), with the weights that a filter on one rank gives them.

    The window has Yᵃ in its `prediction`, and d as its `innovation`. `forecast` is g Xᶠ, of
    (member, slot, column).
    """
    localization, members = letkf.localization, len(forecast)
    near, uncorrelated = (
        Neighborhood(localization, window.network),
        replace(window, correlations=None),
    )
    problems = letkf.problems(near, uncorrelated, inflation_field(localization, window))
    correlations = window.correlations and window.correlations.sent(near.route)
    y, innovation = problems.observed[:, :members], problems.observed[:, members]
    response, counted = np.zeros(len(y)), forecast.any(axis=(0, 2))
    for slots, positions in origins:
        points = localization.column_points(near.columns, positions)
        tiles = localization.tiles(near.points, points, near.order, LANE_COUNT)
        for level, at_sites in _at_sites(problems, forecast, slots & counted, tiles):
            at_rows = at_sites.repeat(np.diff(level.site_start), axis=0)
            terms = _over_errors(y, level, correlations) * at_rows
            response += np.bincount(level.active, terms.sum(axis=1), len(y))
    found = np.zeros(len(window.qc))
    found[near.route.rows] = innovation * response / (members - 1)
    return found


def _at_sites(
    problems: LocalProblems, forecast: Floats, slots: Bools, tiles: Iterable[Tile]
) -> Iterator[tuple[Level, Floats]]:
    """For each level that has any of the slots, their sum under the taper, of (site, member)."""
    levels = [level for level in problems.levels if slots[level.slots].any()]
    fields = [forecast[:, at.slots[slots[at.slots]]].sum(axis=1).T.copy() for at in levels]
    sums = [np.zeros((len(level.site_start) - 1, len(forecast))) for level in levels]
    for tile in tiles if levels else ():
        for level, field, total in zip(levels, fields, sums, strict=True):
            total += _weights(problems.chosen(level, tile), len(total), len(field)) @ field
    return zip(levels, sums, strict=True)


def _over_errors(y: Floats, level: Level, correlations: Correlations | None) -> Floats:
    """R⁻¹ Yᵃ with the vertical taper, for the rows that reach a level."""
    if correlations is None:
        return level.precision[:, None] * y[level.active]
    precision = np.zeros(len(y))
    precision[level.active] = level.precision
    return correlations.solved(y, precision)[level.active]


def _weights(tile: Tile, sites: int, columns: int) -> csr_array:
    """The horizontal taper, of (site, column)."""
    order, lanes = np.argsort(tile.sites, kind="stable"), tile.weights.shape[1]
    group = np.arange(len(tile.columns)).repeat(np.diff(tile.group_start))[order]
    starts = lanes * starts_of(np.bincount(tile.sites, minlength=sites))
    entries = tile.weights[order].ravel(), tile.columns[group].ravel(), starts
    return csr_array(entries, (sites, columns))
