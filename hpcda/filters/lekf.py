"""The local ensemble Kalman filter (Ott et al. 2004; Miyoshi 2005, §2.2.5).

Every column is the centre of a patch, whose analysis is the LETKF's transform W of that centre,
applied to the whole patch. A point's result is the mean over the patches centred near it, and so
its members times the mean of those transforms.

Enhanced inflation adds the same variance in every direction that the members span on the patch.
With G = X'X/(K − 1) over the patch, m its rank and P the analysis covariance in ensemble space,

    P ← P + Δ tr(G P)/m · G⁺
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from hpcda._compiled.tapers import Taper
from hpcda.arrays import Floats, Ints
from hpcda.component import Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter
from hpcda.filters.letkf import LocalTransform
from hpcda.filters.local import Neighborhood, inflation_field
from hpcda.geometry.localization import Localization
from hpcda.geometry.metrics import GreatCircle
from hpcda.observations.window import Window
from hpcda.parallel.band import Band, ColumnHalo


class Patches:
    """The centres whose patches a band averages, and the columns of those patches."""

    def __init__(self, lekf: "Lekf", band: Band) -> None:
        localization, radius = lekf.localization, max(lekf.averaging, 1e-9)
        metric = localization.metric
        if not isinstance(metric, GreatCircle):  # in grid points, a square
            metric, radius = replace(metric, patch=lekf.averaging), math.inf  # type: ignore[type-var]
        averaging = Localization(metric, Taper("cutoff"), radius, localization.vertical)
        self.centres, self.averaged = _neighbors(averaging, band.columns)
        self.margin, self.at_centres = averaging.angle, ColumnHalo(band, self.centres)
        if lekf.enhanced:
            columns, self.patch = _neighbors(localization, self.centres)
            self.on_patches = ColumnHalo(band, columns)


@dataclass(eq=False)
class Lekf(LocalTransform):
    switch = Switch("filter.name", "lekf")

    averaging: float = parameter(
        "filter.averaging",
        0.0,
        "average the patches centred within this distance, in the localisation's unit",
        harmless=True,
        ge=0,
        le=3000,
    )
    enhanced: bool = parameter(
        "inflation.enhanced",
        False,
        "apply the factor of inflation as enhanced variance inflation",
        harmless=True,
    )

    def __post_init__(self) -> None:
        self.has_weights = not self.enhanced

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        if not (self.averaging or self.enhanced):
            return super().analyse(background, window)  # the same analysis, and quicker
        network, localization = window.network, self.localization
        patches = network.band.plan(
            self, lambda: Patches(self, network.band), localization.horizontal
        )
        near = network.plan(
            self,
            lambda: Neighborhood(localization, network, patches.centres, patches.margin),
            localization.horizontal,
        )
        inflation = patches.at_centres.fetch(inflation_field(localization, window))
        problems = self.problems(near, window, inflation)
        analysis, k = background.members.copy(), self.members
        for level in problems.levels:
            amount = np.maximum(level.inflation - 1, 0)
            if self.enhanced:
                level = level._replace(inflation=np.ones_like(amount))
            transforms = problems.transforms(level, near.tiles())
            reached = (transforms != np.eye(k)).any(axis=(1, 2))
            if self.enhanced:
                gram = self._gram(background, level.slots, patches)
                transforms[reached] = enhance(transforms[reached], gram[reached], amount[reached])

            total = patches.averaged @ transforms.reshape(len(transforms), k * k)
            mean = total.reshape(-1, k, k) / patches.averaged.sum(axis=1)[:, None, None]
            at = level.slots[:, None], (columns := np.flatnonzero(patches.averaged @ reached))
            x = np.ascontiguousarray((background.members[:, *at] - background.mean[at]).T)
            analysis[:, *at] = background.mean[at] + (x @ mean[columns]).T
        return Ensemble(analysis)

    @property
    def piecewise(self) -> bool:
        return not (self.averaging or self.enhanced)

    def mean_increment(self, background: Ensemble, window: Window) -> Floats:
        kind = LocalTransform if self.piecewise else Filter
        return kind.mean_increment(self, background, window)

    def _gram(self, background: Ensemble, slots: Ints, patches: Patches) -> Floats:
        """X'X over each centre's patch, with each variable in units of its typical error."""
        k, scale = self.members, self.localization.vertical.layout.typical_error[slots, None]
        x = (background.members[:, slots] - background.mean[slots]) / scale
        x = np.ascontiguousarray(patches.on_patches.fetch(x).T)
        products = np.ascontiguousarray(x.transpose(0, 2, 1)) @ x
        return (patches.patch @ products.reshape(len(x), k * k)).reshape(-1, k, k)


def enhance(transforms: Floats, gram: Floats, amount: Floats) -> Floats:
    """A transform is W = T + a 1': the symmetric root T of P, and the mean's weights a = P b."""
    k = transforms.shape[-1]
    weights = transforms.mean(axis=2, keepdims=True) - 1 / k
    covariance = (transforms - weights) @ (transforms - weights)
    values, vectors = np.linalg.eigh(gram)
    spanned = values > 1e-10 * values[:, -1:]
    inverse = (vectors / np.where(spanned, values, np.inf)[:, None]) @ vectors.transpose(0, 2, 1)
    variance = (gram * covariance).reshape(-1, k * k).sum(axis=1) / np.maximum(
        spanned.sum(axis=1), 1
    )
    added = (amount * variance)[:, None, None] * inverse
    weights = weights + added @ np.linalg.solve(covariance, weights)
    values, vectors = np.linalg.eigh(covariance + added)
    return weights + (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.transpose(
        0, 2, 1
    )


def _neighbors(reach: Localization, columns: Ints) -> tuple[Ints, csr_array]:
    """The columns within reach of the given ones, and a matrix of ones that says of which."""
    reach = replace(reach, by_platform={})
    points = reach.column_points(np.arange(reach.vertical.layout.columns))
    pairs = [np.empty((2, 0), np.intp)]
    for tile in reach.tiles(points, points[:, columns], np.arange(len(columns)), lanes=1):
        centres = np.repeat(tile.columns[:, 0], np.diff(tile.group_start))
        pairs.append(np.array([centres, tile.sites])[:, tile.weights[:, 0] > 0])
    rows, found = np.concatenate(pairs, axis=1)
    distinct, index = np.unique(found, return_inverse=True)
    return distinct, csr_array((np.ones(len(rows)), (rows, index)), (len(columns), len(distinct)))
