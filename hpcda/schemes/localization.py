"""The horizontal length, from the ensemble's own covariances (Ménétrier et al. 2015).

With ⟨ ⟩ a mean over pairs of points i, j at the distance s, and over recent cycles, the factor that
leaves the least error in a Gaussian ensemble's covariance P is

    f(s) = (K − 1)/((K + 1)(K − 2)) · (K − 1 − ⟨P_ii P_jj⟩/⟨P_ij²⟩)

The taper is fitted to f(s)/f(0), averaged over variables and levels. That is a factor on the gain,
so for a filter that tapers R⁻¹ it is first turned into the weight that does the same.
"""

from dataclasses import dataclass

import numpy as np

from hpcda._compiled.tapers import Taper
from hpcda.arrays import Array, Floats
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError
from hpcda.filters.ensrf import Ensrf
from hpcda.geometry.pairs import sample_pairs
from hpcda.observations.window import Window
from hpcda.parallel.band import ColumnHalo
from hpcda.parallel.sums import Sums, totals
from hpcda.schemes.base import Estimate, Scheme

MOST_SLOTS = 40  # of a state that has more, an even sample is taken
PRODUCTS = 100_000  # pairs times slots
STEPS = 8  # lengths to a factor of two; the estimate may stray by one step from that in use


@dataclass(eq=False)
class AutomaticLength(Scheme):
    """The length moves in steps, and seldom, so that the halos last for many cycles."""

    switch = Switch("localization.horizontal", "auto")
    needs = (Need.LOCALIZATION,)

    memory: float = parameter(
        "localization.memory",
        50.0,
        'the number of cycles over which "auto" averages the covariances',
        Need.CYCLE,
        ge=1,
    )
    stretch: float = parameter(
        "localization.stretch",
        1.0,
        'a factor on the length that "auto" finds, which by itself suits a single analysis',
        ge=0.01,
        le=100,
    )

    def setup(self) -> None:
        self.localization = localization = self.context.localization
        if self.context.members < 3:
            raise InputError('localization.horizontal = "auto" needs at least 3 members')
        slots = self.context.layout.shape[0]  # without those that schemes have added
        self.slots = np.linspace(0, slots - 1, min(slots, MOST_SLOTS)).round().astype(np.intp)
        self.pairs = sample_pairs(localization, PRODUCTS // max(len(self.slots), 4))
        self.moments = np.zeros((2, len(self.slots), len(self.pairs.distances)))
        self.gains = np.zeros(2)  # Σ v/(v + R) over the observations, and their number

    def begin(self, window: Window) -> None:
        first, kept = not self.moments.any(), 1 - 1 / self.memory
        variance = np.square(window.prediction.spread[window.used])
        share = variance / (variance + np.square(window.assumed_error[window.used]))
        sums = [self._moments(window.raw_background), Sums([share, np.ones(len(share))])]
        moments, gains = totals(self.context.band.world, sums)
        # In each slot every cycle counts alike, however large its spread.
        size = moments[1].sum(axis=1, keepdims=True)
        self.moments = kept * self.moments + moments / np.where(size > 0, size, np.inf)
        self.gains = kept * self.gains + gains
        if self.moments[0].any():
            step = STEPS * np.log2(self.stretch * self._best_length())
            if first or abs(step - STEPS * np.log2(self.localization.horizontal)) > 1:
                self.localization.horizontal = float(f"{2 ** (round(step) / STEPS):.3g}")

    def estimates(self) -> list[Estimate]:
        return [Estimate("localization", self.localization.horizontal)]

    def state(self) -> dict[str, Array]:
        length = np.array(self.localization.horizontal)
        return {"moments": self.moments, "gains": self.gains, "length": length}

    def restore(self, state: dict[str, Array]) -> None:
        self.moments, self.gains = state["moments"], state["gains"]
        self.localization.horizontal = float(state["length"])

    def _moments(self, ensemble: Ensemble) -> Sums:
        """Σ P_ij² and Σ P_ii P_jj, each of (slot, distance), but for a common factor."""
        band, pairs = self.context.band, self.pairs
        own = band.owner[pairs.columns[0]] == band.world.rank
        halo = band.plan(self, lambda: ColumnHalo(band, pairs.columns[:, own]))
        ends = np.array([halo.fetch(state[0, self.slots]) for state in ensemble.one_by_one()])
        x = Ensemble(ends - ends[0]).perturbations  # exactly zero where the members agree
        # Summed member by member: NumPy's own order would depend on how many pairs a rank has.
        covariance, first, second = (
            sum(x[:, :, i] * x[:, :, j]) for i, j in ((0, 1), (0, 0), (1, 1))
        )
        return Sums([covariance**2, first * second], pairs.group[own], len(pairs.distances))

    def _best_length(self) -> float:
        (squares, products), k = self.moments, self.context.members
        count = (seen := squares > 0).sum(axis=0)
        factors = seen * optimal_factor(k, squares + ~seen, products) / optimal_factor(k, 1, 1)
        curve = (factors.sum(axis=0)[count > 0] / count[count > 0]).clip(0, 1)
        if self.gains[1] and not isinstance(self.context.filter, Ensrf):
            curve = as_weight(curve, min(self.gains[0] / self.gains[1], 0.99))
        return fitted_length(self.localization.taper, self.pairs.distances[count > 0], curve)


def as_weight(factor: Floats, gain: float) -> Floats:
    """The weight on R⁻¹ that multiplies the gain v/(v + R) of one observation by a factor."""
    return factor * (1 - gain) / (1 - factor * gain)


def optimal_factor(members: int, squares: Floats | float, products: Floats | float) -> Floats:
    """f, from ⟨P_ij²⟩ and ⟨P_ii P_jj⟩."""
    k = members
    return (k - 1) / ((k + 1) * (k - 2)) * (k - 1 - np.divide(products, squares))


def fitted_length(taper: Taper, distances: Floats, curve: Floats) -> float:
    """By least squares along the distance. Beyond its first zero the curve is only noise."""
    curve = curve * np.logical_and.accumulate(curve > 0)
    widths = np.gradient(np.r_[0, distances])[1:]
    lengths = np.geomspace(distances[0] / 4, 2 * distances[-1], 500)
    misfit = np.square(taper(distances, lengths[:, None]) - curve) * widths
    return float(lengths[misfit.sum(axis=1).argmin()])
