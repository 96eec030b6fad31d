"""Quality control: which of a window's observations the filter gets.

Each step sees what the earlier ones left. Duplicates share an owner, buddies come in a halo, and
the reports of a box meet on the owner of its centre.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpcda.arrays import Array, Floats, Ints
from hpcda.geometry.grids import anchors
from hpcda.observations.buddies import BuddyCheck
from hpcda.observations.network import delivered
from hpcda.observations.quality import Flag, out_of_range
from hpcda.observations.screening import Passive, among, duplicates
from hpcda.observations.table import Observations
from hpcda.observations.thinning import Boxes, Groups, SuperObservations
from hpcda.observations.window import Window
from hpcda.operators import Operator
from hpcda.parallel.route import Route
from hpcda.times import to_numpy

# The least error, as a share of the spread. Below it the eigenproblem would lose, to rounding, the
# directions that no observation sees.
SHARPEST = 1e-5


@dataclass(frozen=True)
class QualityControl:
    """By default it takes all that can be compared with the model."""

    gross_error_limit: float = np.inf  # in standard deviations of the innovation
    height_mismatch_limit: float = 500  # m, between a station and the model's ground
    excluded: Sequence[str] = ()  # stations
    without_duplicates: bool = False
    passive: Passive = field(default_factory=Passive)
    buddy_check: BuddyCheck | None = None
    thinning: Boxes | None = None
    super_observations: SuperObservations | None = None

    def before_comparing(self, table: Observations, operator: Operator, height: Floats) -> Array:
        """Passive reports are set aside here, so that every experiment scores the same ones."""
        missing = np.isnan(table.value) | np.isnan(table.error)
        real = np.isnan(table.sigma)  # noise can take a simulated humidity below zero
        below, above = operator.beyond(height)
        implausible = out_of_range(table, operator.layout.variables) if real.any() else real
        reasons = {
            Flag.NOT_IN_MODEL: ~operator.known,
            Flag.OUT_OF_RANGE: real & implausible,
            Flag.MISSING_VALUE: missing | ~operator.located,
            Flag.OUTSIDE_DOMAIN: ~operator.inside,
            Flag.HEIGHT_MISMATCH: abs(operator.ground_above_station) > self.height_mismatch_limit,
            Flag.BELOW_GROUND: below,
            Flag.ABOVE_TOP: above,
            Flag.EXCLUDED_STATION: among(table.station, self.excluded),
            Flag.PASSIVE: self.passive(table),
        }
        qc = np.zeros(len(table), np.int8)
        for flag, applies in reversed(reasons.items()):  # so that the first reason stays
            qc[applies] = flag
        if self.without_duplicates:
            for flag in (Flag.ASSIMILATED, Flag.PASSIVE):
                qc[duplicates(table, qc == flag)] = Flag.DUPLICATE
        return qc

    def after_comparing(
        self, window: Window, background_error: Callable[[Window], Floats]
    ) -> Window:
        """All ranks call this together. Only reports that have passed the checks are thinned."""
        error = np.maximum(window.assumed_error, SHARPEST * window.prediction.spread)
        window = replace(window, assumed_error=error)
        if np.isfinite(self.gross_error_limit):
            # With the spread in the limit, good data pass while the ensemble still knows little.
            limit = self.gross_error_limit * np.hypot(error, background_error(window))
            window = flagged(window, Flag.GROSS_ERROR, np.abs(window.innovation) > limit)
        if self.buddy_check:
            window = flagged(window, Flag.BUDDY_CHECK, _odd(self.buddy_check, window))
        if self.thinning:
            rows, route, groups = _boxed(self.thinning, window)
            window = flagged(window, Flag.THINNED, rows[route.back(groups.follows)])
        return _merged(self.super_observations, window) if self.super_observations else window


def flagged(window: Window, flag: Flag, rows: Array) -> Window:
    """Those of some rows that are still good get the flag."""
    qc = window.qc.copy()
    qc[rows] = np.where(qc[rows], qc[rows], flag)
    return replace(window, qc=qc)


def _odd(check: BuddyCheck, window: Window) -> Ints:
    network, good = window.network, np.flatnonzero(window.used)
    world, radius = network.band.world, network.band.grid.metric.angle(check.radius)
    ranks, index = network.to_neighbors(radius, good)
    route = Route(world, ranks, good[index])
    pool = Observations(**delivered(route, vars(window.observations)))
    innovation, error = route.send(np.c_[window.innovation, window.assumed_error]).T
    return good[check(pool, innovation, error, np.flatnonzero(route.sources == world.rank))]


def _boxed(boxes: Boxes, window: Window) -> tuple[Ints, Route, Groups]:
    """The owned rows that have a box, their way there, and the groups of those that came here."""
    band, table = window.network.band, window.observations
    rows = np.flatnonzero(window.used & (boxes.sizes_of(table) > 0))
    route = Route(band.world, band.owner[anchors(band.grid, boxes.centres(table[rows]))], rows)
    return (
        rows,
        route,
        boxes.groups(Observations(**delivered(route, vars(table))), to_numpy(window.time)),
    )


def _merged(merge: SuperObservations, window: Window) -> Window:
    rows, route, groups = _boxed(merge.boxes, window)
    table = window.observations
    innovation, *errors = route.send(np.c_[window.innovation, table.error, window.assumed_error]).T
    means = [groups.mean(innovation), *(merge.errors(groups, error) for error in errors)]
    leads = (np.bincount(groups.group) > 1)[groups.group] & ~groups.follows
    follows, leads, *means = route.back(
        np.c_[groups.follows, leads, *(m[groups.group] for m in means)]
    ).T
    means[0] = window.prediction.mean[rows] + means[0]
    merged = np.array([table.value, table.error, window.assumed_error])
    merged[:, rows] = np.where(leads, means, merged[:, rows])
    table = replace(table, value=merged[0], error=merged[1])
    window = replace(window, observations=table, assumed_error=merged[2])
    return flagged(window, Flag.IN_SUPER_OBSERVATION, rows[follows > 0])
