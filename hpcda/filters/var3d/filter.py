"""3DVAR. The increment is U v, where v minimises

    ½ v'v + ½ (H U v − d)' R⁻¹ (H U v − d)

With several members each has its own minimisation, on the rank that holds it (Meng 2007, §IV.5b).
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from hpcda.arrays import Array, Floats
from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter
from hpcda.filters.var3d.covariance import Deviations, Root, Statistics, root_of
from hpcda.filters.var3d.statistics import estimate
from hpcda.geometry.layout import Layout
from hpcda.observations.window import Window
from hpcda.parallel.reproducible import generator

TOLERANCE = 1e-3  # of the gradient, relative to its first size; for a small state, its cube
MOST_ITERATIONS = 200


def minimize(
    root: Root, h: csr_array, d: Floats, shape: tuple[int, ...], tolerance: float
) -> Floats:
    """The increment, by conjugate gradients. The rows of H and d are divided by their errors."""

    def hessian(v: Floats) -> Floats:
        return (
            v
            + root.adjoint(
                (h.T @ (h @ root.apply(v.reshape(shape)).ravel())).reshape(shape)
            ).ravel()
        )

    downhill = root.adjoint((h.T @ d).reshape(shape)).ravel()
    operator = LinearOperator((len(downhill),) * 2, hessian, dtype=float)
    v, _ = cg(operator, downhill, rtol=tolerance, maxiter=MOST_ITERATIONS)
    return root.apply(v.reshape(shape))


@dataclass
class Var3d(Filter):
    layout: Layout
    seed: int
    trained: Callable[[], Statistics] | None  # if None, B comes from the ensemble
    evolving: bool = False  # from the latest background, and not only from the first
    scale: float = 1.0  # of the standard deviations
    deviations: Deviations = "level"
    statistics: Statistics = field(default_factory=dict)
    _root: Root | None = None

    def start(self) -> None:
        if self.trained:
            self.statistics = self.trained()

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        decomposition, used = window.decomposition, window.used
        if not used.any():
            return background
        world, transpose = decomposition.world, decomposition.transpose
        members = transpose.to_members(background.members)
        if self.evolving or not self.statistics:
            errors = members - world.joined(background.mean)
            self.statistics = estimate(self.layout, errors, world, transpose.members)
            self._root = None
        self._root = self._root or root_of(
            self.layout, self.statistics, self.scale, self.deviations
        )

        error = window.assumed_error[used]
        h = decomposition.operator.matrix(window.height, used, 1 / error)
        predicted = decomposition.from_owners(window.prediction.owned)
        innovations = (window.value - predicted)[:, used] / error
        if background.size > 1 and len(members):
            innovations += self._noise(window, background.size)[transpose.members.of(world.rank)]
        tolerance = TOLERANCE**3 if "covariance" in self.statistics else TOLERANCE
        analysis = members.copy()
        for state, d in zip(analysis, innovations, strict=True):
            state += minimize(self._root, h, d, state.shape, tolerance)
        return Ensemble(transpose.to_bands(analysis))

    def background_error(self, window: Window) -> Floats:
        """A single state has no spread, and B knows nothing of a cold start. So each variable's
        error is at least what the median of its innovations implies."""
        error, variable = window.prediction.spread.copy(), window.observations.variable
        for name in self.layout.slots:
            if (rows := window.used & (variable == name)).any():
                typical = np.median(np.abs(window.innovation[rows])) / 0.6745  # as for a Gaussian
                error[rows] = np.maximum(error[rows], 2 * typical)
        return error

    def memory(self) -> dict[str, Array]:
        return self.statistics

    def recall(self, memory: dict[str, Array]) -> None:
        self.statistics = memory

    def _noise(self, window: Window, members: int) -> Floats:
        """Each member's observations get errors of their own, or the spread would collapse."""
        random = generator(self.seed, "perturbed observations", window.cycle)
        noise = random.standard_normal((members, np.count_nonzero(window.used)))
        return noise - noise.mean(axis=0)
