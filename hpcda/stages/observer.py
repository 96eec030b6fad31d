"""Fetching a window's observations, sharing out the work, and comparing them with the forecast."""

from dataclasses import dataclass, field, replace

import numpy as np

from hpcda._compiled.letkf import LANE_COUNT
from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter
from hpcda.geometry.layout import Layout
from hpcda.observations.quality import QualityControl
from hpcda.observations.selection import Selection
from hpcda.observations.sources import Source
from hpcda.observations.table import Observations
from hpcda.observations.window import Decomposition, Window
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.stages.forecaster import State
from hpcda.stages.own_times import OwnTimes

ERRORS = 1e-30, 1e30  # between which squares and their ratios stay finite
# The least error, as a share of the spread. Below it the eigenproblem would lose, to rounding, the
# directions that no observation sees.
SHARPEST = 1e-5


@dataclass
class Observer:
    world: World
    layout: Layout
    share: Partition  # of the members
    source: Source
    quality: QualityControl
    error_factor: float = 1.0
    selection: Selection = field(default_factory=Selection)
    own_times: OwnTimes | None = None
    _decomposition: Decomposition | None = field(default=None, init=False)

    def collect(self, forecast: State, filter: Filter) -> tuple[Observations, Decomposition]:
        """The bands are cut anew, to equal cost, whenever the network changes."""
        observations = self.source.window(forecast.cycle, forecast.time, forecast.truth)
        if self._decomposition is None or self._decomposition.position is not observations.position:
            bands = self._bands(observations, filter)
            self._decomposition = Decomposition(
                self.world, self.layout, observations, self.share, bands
            )
        if self.own_times and self.own_times.simulated:
            drift = self.own_times.of_truth(
                forecast, self._decomposition.operator, observations.time
            )
            observations = replace(observations, value=observations.value + drift)
        return observations, self._decomposition

    def compare(
        self,
        forecast: State,
        background: Ensemble,
        observations: Observations,
        decomposition: Decomposition,
    ) -> Window:
        operator, drift = decomposition.operator, None
        if self.own_times and self.own_times.sampling:
            by_member = self.own_times.of_members(forecast, operator, observations.time)
            drift = decomposition.to_owners(by_member)
        prediction = decomposition.observe(forecast.members, drift)
        height = operator.log_sigma(self.world.joined(background.mean[operator.pressure_slots]))
        qc = self.quality.before_comparing(observations, operator)
        qc = self.quality.within_column(qc, height, top=self.layout.height.min())
        error = np.clip(observations.error, *ERRORS)
        return Window(
            forecast.cycle,
            forecast.time,
            decomposition,
            observations,
            background,
            prediction,
            prediction,
            height,
            observations.value,
            error,
            self.error_factor * error,
            self.selection.before_comparing(observations, qc),
            drift=drift,
        )

    def check(self, window: Window, filter: Filter) -> None:
        """Flag the observations that are at odds with the background, and thin the rest."""
        floor = SHARPEST * window.prediction.spread
        window.assumed_error = np.maximum(window.assumed_error, floor)
        if np.isfinite(self.quality.gross_error_limit):
            expected = np.hypot(window.assumed_error, filter.background_error(window))
            window.qc = self.quality.after_comparing(window.qc, window.innovation, expected)
        self.selection.after_comparing(window)

    def _bands(self, observations: Observations, filter: Filter) -> Partition:
        """Cuts fall between whole vectors of columns, as a part of one costs as much as all."""
        world, columns = self.world, self.layout.columns
        if world.size == 1:
            return Partition.even(columns, 1)
        mine = Partition.even(-(-columns // LANE_COUNT), world.size).indices(world.rank)
        groups = np.minimum(mine[:, None] * LANE_COUNT + np.arange(LANE_COUNT), columns - 1)
        cuts = Partition.balanced(world.joined(filter.costs(observations, groups)), world.size)
        return Partition(np.minimum(cuts.edges * LANE_COUNT, columns))
