"""The observations of one cycle, shared out over the ranks and compared with the ensemble."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

import numpy as np

from hpcda._compiled.fields import moments
from hpcda.arrays import Array, Bools, Floats, Ints, starts_of
from hpcda.ensemble import Ensemble
from hpcda.geometry.grids import nearest_columns
from hpcda.geometry.layout import Layout
from hpcda.observations.table import Observations
from hpcda.operators.interpolation import operator_for
from hpcda.parallel.partition import Partition
from hpcda.parallel.transpose import Transpose
from hpcda.parallel.world import World

T = TypeVar("T")


class Decomposition:
    """Who owns which columns and observations. It lasts as long as the network stays the same.

    An observation belongs to the band that holds its nearest column.
    """

    def __init__(
        self,
        world: World,
        layout: Layout,
        observations: Observations,
        members: Partition,
        bands: Partition,
    ) -> None:
        self.world, self.layout, self.bands = world, layout, bands
        self.band = bands.of(world.rank)
        self.transpose = Transpose(world, members, bands)
        self.operator = operator_for(layout, observations)

        self.position, self.platform = observations.position, observations.platform
        self.site_start = observations.site_starts()
        self.nearest_column = nearest_columns(layout.grid, observations.position)
        self.owner = bands.owner(self.nearest_column)
        self.owned = np.flatnonzero(self.owner == world.rank)
        self._by_owner = np.argsort(self.owner, kind="stable")
        self._canonical = np.argsort(self._by_owner)
        shares = Partition(starts_of(np.bincount(self.owner, minlength=world.size)))
        self._to_owners = Transpose(world, members, shares)
        self._plans: dict[str | int, tuple[Any, object]] = {}

    def plan(self, key: object, make: Callable[[], T]) -> T:
        """Something that depends on the network and the bands alone, made only once."""
        name = key if isinstance(key, str) else id(key)
        if name not in self._plans:
            self._plans[name] = make(), key  # holding the key keeps its id from being reused
        return self._plans[name][0]

    def to_owners(self, by_member: Floats) -> Floats:
        """From a few members' values at all observations to all members' at the owned ones."""
        if self.world.size > 1:
            by_member = by_member.take(self._by_owner, axis=1)
        return self._to_owners.to_bands(by_member[:, None])[:, 0]

    def from_owners(self, owned: Floats) -> Floats:
        """The reverse of `to_owners`."""
        by_member = self._to_owners.to_members(owned[:, None])[:, 0]
        return by_member if self.world.size == 1 else by_member[:, self._canonical]

    def to_all(self, owned: Array) -> Array:
        """Join the owners' values along the last axis, in the canonical order."""
        return owned if self.world.size == 1 else self.world.joined(owned)[..., self._canonical]

    def observe(self, members: Floats, drift: Floats | None = None) -> "Prediction":
        """H(x) of the members that this rank holds whole, plus any drift, as in `Window`."""
        values = self.to_owners(self.operator(members))
        if drift is not None:
            values = values + drift
        mean, spread = self.to_all(np.array(moments(np.ascontiguousarray(values))))
        return Prediction(values, mean, spread)


@dataclass(frozen=True)
class Prediction:
    """H(x) of an ensemble. No rank has all members' values at all observations."""

    owned: Floats  # (member, observation owned by this rank)
    mean: Floats  # at all observations
    spread: Floats


@dataclass
class Window:
    """What filters and schemes know of a cycle. Every rank has all of each array."""

    cycle: int  # from 1
    time: datetime
    decomposition: Decomposition
    observations: Observations
    came: Ensemble  # the background on this rank's band, before any scheme
    forecast: Prediction  # of that
    prediction: Prediction  # of the background as the schemes have left it
    height: Floats  # ln(sigma), under the background's mean surface pressure
    value: Floats  # as reported, but a super-observation stands in the row of one of its parts
    error: Floats  # likewise
    assumed_error: Floats  # the standard deviation that the filter is told
    qc: Array
    # Of the background covariance, for the filter to apply: one factor, or (height, column).
    inflation: float | Floats = 1.0
    # H(x) at each owned observation's own time, minus H(x) at the analysis's, by member.
    drift: Floats | None = None

    def inflation_at(self, group: int | Ints, columns: Ints) -> Floats:
        if isinstance(self.inflation, np.ndarray):
            return self.inflation[group, columns]
        return np.full(len(columns), self.inflation, float)

    def observe(self, ensemble: Ensemble) -> Prediction:
        """H(x) of an ensemble on this rank's band."""
        decomposition = self.decomposition
        with decomposition.world.stopwatch("observe"):
            members = decomposition.transpose.to_members(ensemble.members)
            return decomposition.observe(members, self.drift)

    def fit(self, members: Floats) -> Prediction:
        """H(x) of the analysis, by member. Its increment is taken to last through the window."""
        drift = None if self.drift is None else Ensemble(self.drift[:, None]).mean
        return self.decomposition.observe(members, drift)

    @property
    def used(self) -> Bools:
        return self.qc == 0

    @property
    def innovation(self) -> Floats:
        return self.value - self.prediction.mean

    def owned_rows(self, width: int, innovation_at: int) -> Floats:
        """For each owned observation its perturbations, zeros, and its innovation."""
        owned = self.decomposition.owned
        rows = np.zeros((len(owned), width))
        rows[:, : len(self.prediction.owned)] = (
            self.prediction.owned - self.prediction.mean[owned]
        ).T
        rows[:, innovation_at] = self.innovation[owned]
        return rows
