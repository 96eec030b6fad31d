"""The observations of one cycle on one rank: as they come, as they are used, and afterwards."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from hpcda.arrays import Array, Bools, Floats, Ints, read_only
from hpcda.ensemble import Ensemble
from hpcda.observations.correlations import Correlations
from hpcda.observations.network import Network, WholeNetwork
from hpcda.observations.quality import Flag
from hpcda.observations.table import Observations
from hpcda.operators.given import change_of


@dataclass(frozen=True)
class Reports:
    """The observations of a window that this rank owns."""

    cycle: int  # from 1
    time: datetime
    network: Network
    observations: Observations
    # H(x) at each observation's own time minus H(x) at the analysis's, of (member, observation).
    time_offset: Floats | None = None

    def __post_init__(self) -> None:
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray):
                object.__setattr__(self, name, read_only(values))

    def offset(self, timing: Floats | None, change: Floats | float = 0.0) -> Floats | None:
        """What is added to the operator's values: a time offset, and the H(x) that rows bring."""
        table, given = self.observations, self.network.operator.given
        if not given.any():
            return timing
        return np.where(given, (table.hx + change).T, 0 if timing is None else timing)


def _unchanged(ensemble: Ensemble) -> Ensemble:
    return ensemble


@dataclass(frozen=True, kw_only=True)
class Window(Reports):
    """What filters and schemes know of a cycle. They cannot change it.

    Each observation is in the window of one rank, whose band has the nearest column.

    Attributes
    ----------
    cycle, time
        The number of the analysis, from 1, and its time in UTC.
    observations
        The table, with the arrays `value`, `error`, `variable`, `platform`, `position` and others.
        A super-observation stands in the row of one of its parts. The values are corrected for
        any bias that a scheme has estimated.
    raw_background
        The `Ensemble` on the band, before any scheme has changed it.
    prediction
        H(x) of the background, as an `Ensemble` of (member, observation).
    qc
        Of (observation,): the flags, as in the departures. 0 is in use.
    assumed_error
        Of (observation,): the standard deviation that the filter is to assume.
    piece
        The slice of the band's columns that the ensembles cover. Only a pointwise scheme sees less
        than all.
    """

    raw_background: Ensemble
    prediction: Ensemble  # H(x) of the background as the schemes have left it
    height: Floats  # ln(sigma), under the background's mean surface pressure
    qc: Array
    assumed_error: Floats  # the standard deviation that the filter is told
    # Of the background covariance: one factor, or a field of (height, column of the band).
    inflation: float | Floats = 1.0
    correlations: Correlations | None = None  # of the errors, where some have any
    # From the variables that a step has been given to the model's, which H(x) needs.
    physical: Callable[[Ensemble], Ensemble] = _unchanged
    bias_correction: Floats | None = None  # what has been subtracted from the reported values
    piece: slice = field(default_factory=lambda: slice(None))
    # If other fields are analysed in place of the state: for each, the slot whose weights it takes.
    like: Ints | None = None

    @property
    def used(self) -> Bools:
        """Of (observation,): whether it has passed the quality control so far."""
        return self.qc == 0

    @property
    def innovation(self) -> Floats:
        """Of (observation,): the value minus the mean of H(x)."""
        return self.observations.value - self.prediction.mean

    @property
    def observed_inflation(self) -> Floats:
        """Of (observation,): the factor in its column, as a mean over the heights."""
        if not np.ndim(self.inflation):
            return np.full(len(self.qc), self.inflation)
        return Ensemble(np.atleast_2d(self.inflation)).mean[self.network.anchor]

    @property
    def whole(self) -> WholeNetwork:
        return self.network.plan("whole", lambda: WholeNetwork(self.network))

    def corrected(self, bias: Floats | float) -> "Window":
        table = self.observations
        table, bias = replace(table, value=table.value - bias), np.full(len(table), bias, float)
        return replace(self, observations=table, bias_correction=bias)

    def independent(self, weight: Floats | float = 1.0) -> "Window":
        """With uncorrelated rows that say the same. The errors of those take in a `weight`.

        A correlated row that has no weight is no longer used.
        """
        if self.correlations is None:
            return self
        weight = np.where(self.correlations.rows & self.used, weight, 1)
        error = self.assumed_error / np.sqrt(np.where(weight > 0, weight, 1))
        qc = np.where(weight > 0, self.qc, np.int8(Flag.PASSIVE))
        rows = np.c_[self.observations.value, self.prediction.members.T]
        rows = self.correlations.whitened(rows, np.where(qc, 0, 1 / np.square(error))).T
        table, prediction = replace(self.observations, value=rows[0]), Ensemble(rows[1:])
        window = replace(self, observations=table, prediction=prediction, correlations=None)
        return replace(window, qc=qc, assumed_error=error)

    def observe(self, ensemble: Ensemble) -> Ensemble:
        """H(x) of an ensemble on this rank's band. All ranks call this together.

        Parameters
        ----------
        ensemble
            Of (member, slot, column of the band). The result is of (member, observation).
        """
        with self.network.band.world.stopwatch("observe"):
            ensemble = self.physical(ensemble)
            offset = self.offset(self.time_offset, self.change_of_given(ensemble))
            return self.network.observe(ensemble, offset)

    def fit(self, analysis: Ensemble, change_of_given: Floats | float) -> Ensemble:
        """H(x) of the analysis, whose increment is taken to last through the window."""
        timing = None if self.time_offset is None else Ensemble(self.time_offset).mean
        return self.network.observe(analysis, self.offset(timing, change_of_given))

    def change_of_given(self, changed: Ensemble) -> Floats | float:
        """In the H(x) that rows bring, of (row, member), for those rows that lie on the `piece`."""
        network, hx = self.network, self.observations.hx
        if not (given := network.operator.given).any():
            return 0.0
        start, stop, _ = self.piece.indices(len(network.band))
        rows, change = (
            given & (start <= network.anchor) & (network.anchor < stop),
            np.zeros(hx.shape),
        )
        change[rows] = change_of(
            hx[rows], network.anchor[rows] - start, self.raw_background, changed
        )
        return change


@dataclass(frozen=True)
class Outcome:
    """What an analysis leaves to be learned from and recorded."""

    reports: Reports
    raw_prediction: Ensemble  # H(x) of the background before any scheme
    window: Window  # as the filter got it
    analysis: Ensemble
    fit: Ensemble  # H(x) of the analysis
    truth: Floats | None = None  # on the band
    repeats: Sequence[Window] = ()  # if the window was analysed again: as the filter got it then

    @property
    def windows(self) -> list[Window]:
        """Their weights, one after another, lead from the background to the analysis."""
        return [self.window, *self.repeats]
