"""3DVAR. The increment is U v, where v minimises

    ½ v'v + ½ (H U v − d)' R⁻¹ (H U v − d)

With several members each has its own minimisation, on the rank that holds it (Meng 2007, §IV.5b).
"""

import logging
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from hpcda.arrays import Array, Floats
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter
from hpcda.filters.var3d.covariance import Deviations, Root, Statistics, root_of
from hpcda.filters.var3d.jacobian import matrix_of
from hpcda.filters.var3d.stated import StatedRoot
from hpcda.filters.var3d.statistics import estimate
from hpcda.observations.quality import Flag
from hpcda.observations.selection import flagged
from hpcda.observations.window import Window
from hpcda.operators.surface import followed
from hpcda.parallel.partition import Partition
from hpcda.parallel.reproducible import generator

log = logging.getLogger("hpcda")

TOLERANCE = 1e-3  # of the gradient, relative to its first size; for a small state, its cube
MOST_ITERATIONS = 200

Covariance = Literal["nmc", "first-ensemble", "ensemble", "stated"]
GIVEN = ("nmc", "stated")  # the covariances that need no ensemble


def minimize(
    root: Root, h: csr_array, d: Floats, shape: tuple[int, ...], tolerance: float
) -> Floats:
    """The increment, by conjugate gradients. The rows of H and d are divided by their errors."""
    from scipy.sparse.linalg import LinearOperator, cg

    def hessian(v: Floats) -> Floats:
        seen = h @ root.apply(v.reshape(downhill.shape)).ravel()
        return v + root.adjoint((h.T @ seen).reshape(shape)).ravel()

    downhill = root.adjoint((h.T @ d).reshape(shape))  # a control need not have a state's shape
    operator = LinearOperator((downhill.size,) * 2, hessian, dtype=float)
    v, _ = cg(operator, downhill.ravel(), rtol=tolerance, maxiter=MOST_ITERATIONS)
    return root.apply(v.reshape(downhill.shape))


@dataclass
class Var3d(Filter):
    """It is not local, so every rank that has a member gets all observations."""

    switch = Switch("filter.name", "3dvar")
    offers = (Need.ANALYSIS, Need.SIZE, Need.OWN_TIMES)

    covariance: Covariance = parameter(
        "filter.covariance",
        "nmc",
        "where B comes from: training, the first background, the latest, or [covariance]",
    )
    scale: float = parameter(
        "filter.scale", 1.0, "multiplies B's standard deviations", gt=0, le=1000
    )
    deviations: Deviations = parameter(
        "filter.deviations",
        "level",
        "B's standard deviations vary by level, by latitude too, or by point",
        Need.LEVELS,
    )

    def __post_init__(self) -> None:
        self.fewest_members = 1 if self.covariance in GIVEN else 2
        self.statistics: Statistics = {}
        self._root: Root | None = None

    def setup(self) -> None:
        names = () if self.covariance == "stated" else self.context.derived
        if names and self.context.band.world.is_root:
            log.warning("3DVAR cannot assimilate %s; it only scores them.", ", ".join(names))

    def start(self) -> None:
        if self.covariance in GIVEN:
            self.statistics = self.context.background_errors()

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        band, layout, whole = window.network.band, self.context.layout, window.whole
        if not (used := whole.joined(window.used)).any():
            return background
        share = Partition.even(background.size, band.world.size)
        members = band.transpose(share).to_members(background.members)
        if self.covariance == "ensemble" or not self.statistics:
            errors = members - band.joined(background.mean)
            self.statistics, self._root = estimate(layout, errors, band.world, share), None
        self._root = self._root or root_of(layout, self.statistics, self.scale, self.deviations)
        root, mean = self._root, None
        if isinstance(root, StatedRoot):
            root = root.around(mean := band.joined(background.mean))

        table, error = whole.table(window.observations), whole.joined(window.assumed_error)[used]
        operator = window.network.plan(Var3d, lambda: window.network.operator.of(table))
        h = matrix_of(operator, whole.joined(window.height), used, 1 / error, mean)
        d = (table.value - whole.by_member(window.prediction.members, share))[:, used] / error
        if background.size > 1 and len(members):
            # Each member's observations get errors of their own, or the spread would collapse.
            random = generator(self.context.seed, "perturbed observations", window.cycle)
            noise = random.standard_normal((background.size, len(error)))
            d += (noise - noise.mean(axis=0))[share.of(band.world.rank)]
        tolerance = TOLERANCE**3 if "covariance" in self.statistics else TOLERANCE
        analysis = members.copy()
        for state, innovation in zip(analysis, d, strict=True):
            state += minimize(root, h, innovation, state.shape, tolerance)
        if not isinstance(root, StatedRoot):  # which ties the fields near the ground to the air
            analysis = followed(layout, members, analysis)
        return Ensemble(band.transpose(share).to_bands(analysis))

    def accepted(self, window: Window) -> Window:
        """It needs the adjoint of H. Only with a stated B does it differentiate functions."""
        operator = window.network.operator
        lacking = operator.given if self.covariance == "stated" else ~operator.plain
        return flagged(window, Flag.PASSIVE, lacking)

    def background_error(self, window: Window) -> Floats:
        """A single state has no spread, and B knows nothing of a cold start. So each variable's
        error is at least what the median of its innovations implies."""
        error, variable = window.prediction.spread.copy(), window.observations.variable
        innovation = window.whole.joined(window.innovation)
        observed = window.whole.joined(np.where(window.used, variable, ""))
        derived = self.context.derived if self.covariance == "stated" else ()
        for name in (*self.context.layout.slots, *derived):
            if (rows := observed == name).any():
                typical = np.median(np.abs(innovation[rows])) / 0.6745  # as for a Gaussian
                error[variable == name] = np.maximum(error[variable == name], 2 * typical)
        return error

    def state(self) -> dict[str, Array]:
        return self.statistics

    def restore(self, state: dict[str, Array]) -> None:
        self.statistics = state
