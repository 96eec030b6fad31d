"""The LETKF in gain form, with the vertical taper on P (Bishop et al. 2017; Lei et al. 2018).

No observation then needs a height. The members are modulated by the taper's modes u, and a whole
column is solved at once, with the horizontal weights w:

    Z = [u_l ∘ X_k]/√(K − 1),    D = diag(√(w/R)),    S = D H Z,    S'S = V Γ V'
    mean += Z V (1 + Γ)⁻¹ V' S' D d,    X −= Z V f(Γ) V' S' D Y,    f(γ) = 1/(1 + γ + √(1 + γ))
"""

from collections.abc import Iterator

import numpy as np

from hpcda.arrays import Floats, Ints, joined_ranges, starts_of
from hpcda.ensemble import Ensemble
from hpcda.filters.local import Neighborhood, heights_of, inflation_field
from hpcda.geometry.localization import Localization, Tile
from hpcda.geometry.vertical import VerticalModes
from hpcda.observations.window import Window

VALUES_AT_ONCE = 1 << 19  # in the matrices of a batch of columns
# A column's rows are padded to a multiple of this, and to no more. The shapes of its matrices, and
# so its bits, then do not depend on the columns that it is solved with.
PADDING = 8


class GainForm:
    def __init__(self, localization: Localization, modes: int) -> None:
        self.localization, self.modes = localization, VerticalModes(localization.vertical, modes)
        self.by_slot = self.modes.at(localization.vertical.layout.height)  # of (slot, mode)

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        near = Neighborhood.of_band(self.localization, window.network)
        inflation = inflation_field(self.localization, window)
        used = np.flatnonzero(near.route.send(window.used))
        rows = near.route.send(self._rows(background, window, inflation))[used]
        rows = np.vstack([rows, np.zeros(rows.shape[1])])  # the last is the padding
        site_start, analysis = used.searchsorted(near.site_start), background.members.copy()
        growth = self.localization.vertical.by_slot(np.sqrt(inflation))
        (slots, count), k = self.by_slot.shape, background.size
        for tile in near.tiles():
            for columns, index, weight in batches(tile, site_start, rows.shape[1], slots):
                mean = background.mean[:, columns]
                x = growth[:, columns] * (background.members[..., columns] - mean)
                x = np.ascontiguousarray(x.T)  # of (column, slot, member)
                z = (self.by_slot[..., None] * x[:, :, None]).reshape(-1, slots, count * k)
                weights = weights_of(np.sqrt(weight)[..., None] * rows[index], count * k)
                analysis[..., columns] = mean + (x + z @ weights / np.sqrt(k - 1)).T
        return Ensemble(analysis)

    def _rows(self, background: Ensemble, window: Window, inflation: Floats) -> Floats:
        """Of each owned observation: H Z, Y and d, in units of its error.

        H cannot be asked again for the H(x) that a row brings, nor for its change within the
        window. That part of Y is modulated as the row's own level is.
        """

        def seen(members: Floats) -> Floats:
            return window.network.observe(window.physical(Ensemble(members))).perturbations

        x, y = background.perturbations, window.prediction.perturbations
        lying, acting = heights_of(self.localization, window)
        rest, at_rows = y - seen(background.members), self.modes.at(acting)
        modulated = [
            (seen(background.mean + mode[:, None] * x) + own * rest) / np.sqrt(len(x) - 1)
            for mode, own in zip(self.by_slot.T, at_rows.T, strict=True)
        ]
        factor = inflation[self.localization.vertical.nearest_group(lying), window.network.anchor]
        growth = np.sqrt(np.where(np.isnan(acting), window.observed_inflation, factor))
        rows = np.vstack([growth * np.vstack([*modulated, y]), window.innovation]).T
        precision = np.where(window.used, 1 / np.square(window.assumed_error), 0)
        if window.correlations is not None:
            rows = window.correlations.whitened(rows, precision)
        return rows * np.sqrt(precision)[:, None]


def weights_of(rows: Floats, size: int) -> Floats:
    """What multiplies Z, of (column, Z's column, member). `rows` has [S, D Y, D d] of each column.

    With fewer rows than Z has columns, S S' is diagonalised in place of S'S.
    """
    s, right, few = rows[..., :size], rows[..., size:], rows.shape[1] < size
    values, vectors = np.linalg.eigh(s @ s.mT if few else s.mT @ s)
    grown = 1 + np.maximum(values, 0)[..., None]
    right = vectors.mT @ (right if few else s.mT @ right)
    weights = vectors @ (right[..., -1:] / grown - right[..., :-1] / (grown + np.sqrt(grown)))
    return s.mT @ weights if few else weights


def batches(
    tile: Tile, site_start: Ints, width: int, slots: int
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Columns with equally many rows, and those rows and their weights, of (column, row).

    `site_start` delimits each site's rows, and ends at the row that pads. A column that no
    observation reaches is left out.
    """
    candidate, lane = np.nonzero(tile.weights)
    column = tile.columns[tile.group_start.searchsorted(candidate, "right") - 1, lane]
    order = np.argsort(column, kind="stable")
    site, weight = tile.sites[candidate[order]], tile.weights[candidate, lane][order]
    columns, sites = np.unique(column, return_counts=True)
    first, sizes = starts_of(sites), np.diff(site_start)[site]
    counts = np.diff(starts_of(sizes)[first])
    padded = -(-counts // PADDING) * PADDING
    for length in np.unique(padded[padded > 0]).tolist():
        alike, step = np.flatnonzero(padded == length), VALUES_AT_ONCE // (width * (length + slots))
        for some in np.array_split(alike, -(-len(alike) // max(step, 1))):
            pairs = joined_ranges(first[some], first[some + 1])
            real = np.arange(length) < counts[some, None]
            index, weights = np.full(real.shape, site_start[-1]), np.zeros(real.shape)
            index[real] = joined_ranges(site_start[site[pairs]], site_start[site[pairs] + 1])
            weights[real] = weight[pairs].repeat(sizes[pairs])
            yield columns[some], index, weights
