"""The local ensemble transform Kalman filter (Hunt et al. 2007).

Each point is analysed on its own, from the observations in its halo. The taper multiplies R⁻¹.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcda._compiled.fields import as_rows
from hpcda.arrays import Floats
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter, PieceAnalysis
from hpcda.filters.gain_form import GainForm
from hpcda.filters.local import Neighborhood, heights_of, inflation_field
from hpcda.filters.problems import Cap, LocalProblems, whitened
from hpcda.filters.solvers import few_observations, local_solver
from hpcda.filters.weight_interpolation import ReferenceColumns
from hpcda.filters.workload import Workload
from hpcda.observations.window import Window


@dataclass(eq=False, kw_only=True)
class LocalTransform(Filter):
    """What the LETKF and the LEKF share: one transform of the members at each point."""

    offers = (*Filter.offers, Need.CORRELATIONS)
    inflates = has_weights = True

    precision: Literal["double", "single"] = parameter(
        "filter.precision",
        "double",
        "of the local solves; single is quicker, and agrees to 1e-4 of the increment",
        harmless=True,
    )
    solver: Literal["rational", "eigen"] = parameter(
        "filter.solver",
        "rational",
        "how a square root is taken; eigen diagonalises every matrix, to the same result",
        harmless=True,
    )
    max_observations: int = parameter(
        "localization.max_observations",
        0,
        "at a point keep so many of each platform and variable, those of most weight; 0 keeps all",
        harmless=True,
        ge=0,
        le=10**9,
    )

    def setup(self) -> None:
        self.localization, self.members = self.context.localization, self.context.members
        self.solve = local_solver(self.members, self.precision, self.solver)

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        analysis = background.members.copy()
        problems = self._of_band(window)
        problems.solve_all(background, analysis, problems.near.tiles())
        return Ensemble(analysis)

    @property
    def piecewise(self) -> bool:
        return True

    def in_pieces(self, window: Window) -> PieceAnalysis:
        problems = self._of_band(window)

        def analyse(background: Ensemble, piece: slice) -> Ensemble:
            analysis, some = background.members.copy(), np.arange(len(window.network.band))[piece]
            problems.at(some).solve_all(background, analysis, problems.near.tiles_of(some))
            return Ensemble(analysis)

        return analyse

    def mean_increment(self, background: Ensemble, window: Window) -> Floats:
        increment, problems = np.zeros(background.mean.shape), self._of_band(window)
        problems.solve_all(background, increment, problems.near.tiles())
        return increment

    def problems(self, near: Neighborhood, window: Window, inflation: Floats) -> LocalProblems:
        """The halo exchange. `inflation` is of (height, column of the neighbourhood)."""
        k, rows = self.members, near.route.rows
        precision = np.where(window.used, 1 / np.square(window.assumed_error), 0)
        facts = [window.innovation, heights_of(self.localization, window)[1], precision]
        if self.max_observations:
            platform = np.searchsorted(self.context.platforms, window.observations.platform)
            facts.append(platform + len(self.context.platforms) * window.network.operator.variable)
        outgoing = as_rows(window.prediction.members, window.prediction.mean, rows, k + len(facts))
        outgoing[:, k:] = np.array(facts).T[rows]
        observed = near.route.send_picked(outgoing)
        acting, precision = observed[:, k + 1 : k + 3].T.copy()
        levels = near.levels(acting, precision, near.site_start, inflation, window.like)
        if window.correlations is not None:
            observed, levels = whitened(window.correlations.sent(near.route), observed, levels, k)
        cap = None
        if self.max_observations:
            kinds, kind_of = np.unique(observed[:, k + 3], return_inverse=True)
            cap = Cap(kind_of, len(kinds), self.max_observations)
            tapers = self.localization.vertical.weights(observed[:, k + 1])
            levels = list(map(cap.prepared, levels, tapers))
        return LocalProblems(self.solve, k, near, observed, levels, cap)

    def seconds(self, work: Workload, members: int) -> Floats:
        """The factors are fitted to measured times."""
        k, few = members, max(few_observations(members, self.precision), 1)
        size = np.minimum(work.observations / few, 1)  # few are solved in their own space
        solve = k**2 * (k + 120) * np.where(work.observations > 0.5, 0.15 + size**3, 0)
        assembly = k**2 * (0.85 * work.lone + 2.3 * work.stations)
        return 1e-10 * ((solve + assembly + 100 * k).sum(axis=0) + 3000 * work.sites)

    def _of_band(self, window: Window) -> LocalProblems:
        near = Neighborhood.of_band(self.localization, window.network)
        return self.problems(near, window, inflation_field(self.localization, window))


@dataclass(eq=False)
class Letkf(LocalTransform):
    switch = Switch("filter.name", "letkf")

    weight_stride: int = parameter(
        "filter.weight_stride",
        1,
        "solve at every n-th column in each direction, and interpolate the weights",
        harmless=True,
        ge=1,
        le=1000,
    )
    vertical_modes: int = parameter(
        "localization.vertical_modes",
        0,
        "taper the covariance itself between levels, with so many of the taper's modes; this is "
        "for observations of deep layers",
        Need.LEVELS,
        harmless=True,
        ge=0,
        le=1000,
    )

    def setup(self) -> None:
        super().setup()
        self.has_weights, self.gain_form = not self.vertical_modes, None
        if self.vertical_modes:
            self.gain_form = GainForm(self.localization, self.vertical_modes)

    @property
    def piecewise(self) -> bool:
        return not self.vertical_modes

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        if self.gain_form:
            return self.gain_form.analyse(background, window)
        if self.weight_stride == 1:
            return super().analyse(background, window)
        return self._interpolating(window)(background, slice(None))

    def in_pieces(self, window: Window) -> PieceAnalysis:
        return super().in_pieces(window) if self.weight_stride == 1 else self._interpolating(window)

    def mean_increment(self, background: Ensemble, window: Window) -> Floats:
        kind = Filter if self.weight_stride > 1 or self.gain_form else LocalTransform
        return kind.mean_increment(self, background, window)

    def seconds(self, work: Workload, members: int) -> Floats:
        if not self.vertical_modes:
            return super().seconds(work, members)
        size, rows = self.vertical_modes * members, work.observations.sum(axis=0)
        return 1e-9 * (10 * np.minimum(rows, size) ** 3 + rows * size**2 + 100 * size)

    def _interpolating(self, window: Window) -> PieceAnalysis:
        network, localization = window.network, self.localization
        reference = network.band.plan(
            self, lambda: ReferenceColumns(network.band, self.weight_stride)
        )
        near = network.plan(
            self,
            lambda: Neighborhood(localization, network, reference.columns, reference.margin),
            localization.horizontal,
        )
        inflation = reference.halo.fetch(inflation_field(localization, window))
        problems = self.problems(near, window, inflation)
        return lambda background, piece: reference.analyse(problems, background, piece)
