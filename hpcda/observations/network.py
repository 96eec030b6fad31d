"""The observations that a rank owns: those whose nearest column lies in its band."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from hpcda.arrays import Array, Floats, Ints, starts_of
from hpcda.ensemble import Ensemble
from hpcda.geometry.grids import anchors
from hpcda.geometry.layout import Layout
from hpcda.io.spooled_ensemble import SpooledEnsemble
from hpcda.observations.table import Observations, order_by_position
from hpcda.operators import operator_for
from hpcda.operators.derived import NOTHING, Derivations
from hpcda.parallel.band import Band, ColumnHalo, Plans
from hpcda.parallel.partition import Partition
from hpcda.parallel.route import Route
from hpcda.parallel.transpose import Transpose

BINS = 1024  # of longitude, in which the ranks count their observations to sort them


class Network(Plans):
    """Where they are, and H(x) there. It lasts for as long as the same are observed."""

    def __init__(
        self, band: Band, layout: Layout, owned: Observations, derived: Derivations = NOTHING
    ) -> None:
        super().__init__()
        self.band, self.position, self.platform = band, owned.position, owned.platform
        self.site_start = owned.site_starts()
        operator = operator_for(layout, owned, derived)
        self.anchor: Ints = band.columns.searchsorted(operator.anchor)  # within the band
        self.halo = ColumnHalo(band, operator.corners)
        self.operator = operator.reading(self.halo.places)  # of fields that the halo has extended

    def calling(self) -> AbstractContextManager[None]:
        """Surrounds a call of the operator, whose functions may fail on some ranks only."""
        return self.band.world.together() if self.operator.derived else nullcontext()

    def values(self, states: Floats) -> Floats:
        """H(x) of states that the halo has extended. All ranks call this together."""
        with self.calling():
            return self.operator(states)

    def observe(self, ensemble: Ensemble, offset: Floats | None = None) -> Ensemble:
        """H(x) of members on the band, plus an offset. All ranks call this together."""
        if not isinstance(ensemble, SpooledEnsemble):
            return _predicted(self.values(self.halo.extended(ensemble.members)), offset)
        values, members = np.empty((ensemble.size, len(self.position))), ensemble.one_by_one()
        for value in values:
            value[:] = self.values(self.halo.extended(next(members)))[0]
        return _predicted(values, offset)

    def first_look(self, ensemble: Ensemble, offset: Floats | None) -> tuple[Ensemble, Floats]:
        """H(x), and each observation's ln(sigma) under the mean surface pressure."""
        if isinstance(ensemble, SpooledEnsemble):
            pressure = self.halo.extended(ensemble.mean_of(self.operator.pressure_slots))
            return self.observe(ensemble, offset), self.operator.log_sigma(pressure)
        members = self.halo.extended(ensemble.members)
        pressure = Ensemble(members[:, self.operator.pressure_slots]).mean
        return _predicted(self.values(members), offset), self.operator.log_sigma(pressure)

    def to_neighbors(self, angle: float, rows: Ints) -> tuple[Ints, Ints]:
        """Ranks, each with an index into `rows`: those that may have a column within the angle."""
        ranks, near = self.band.neighbors(angle + self.band.grid.cell_radius)
        neighbor, index = np.nonzero(near[:, self.anchor[rows]])
        return ranks[neighbor], index


def _predicted(values: Floats, offset: Floats | None) -> Ensemble:
    return Ensemble(values if offset is None else values + offset)


def to_owners(band: Band, share: Observations) -> Observations:
    """From any share of a window's observations to those owned here, in the canonical order."""
    if band.world.size > 1:
        route = Route(band.world, band.owner[anchors(band.grid, share.position)])
        share = Observations(**route.send_columns(vars(share)))
    return share.in_canonical_order()


def delivered(route: Route, columns: Mapping[str, Array]) -> dict[str, Array]:
    """Send columns of owned rows, `position` among them, to arrive in the canonical order.

    The route keeps that order. Rows of one position come from one rank, and so need no other key.
    """
    arrived = route.send_columns(columns)
    if route.world.size == 1:
        return arrived
    route.sort_by(order := order_by_position(arrived["position"]))
    return {name: values[order] for name, values in arrived.items()}


class Sorting:
    """Gives each of the last few ranks one stretch of a window's rows in the canonical order."""

    def __init__(self, band: Band, position: Floats, rows_each: int) -> None:
        """`position` is of owned rows. A rank that takes any takes about `rows_each`, or more."""
        world, axis = band.world, band.grid.positions[:, -1]
        edges = band.plan("bins", lambda: np.quantile(axis, np.arange(1, BINS) / BINS))
        bins = edges.searchsorted(position[:, -1])
        starts = starts_of(world.reduce(np.bincount(bins, minlength=BINS)))
        self.total = int(starts[-1])
        takers = min(max(self.total // rows_each, 1), world.size)
        taker = world.size - takers + starts[:-1] * takers // (self.total + 1)
        self.route = Route(world, taker[bins])
        self.first = int(starts[taker.searchsorted(world.rank)])  # the number of its first row
        self.count = len(delivered(self.route, {"position": position})["position"])

    def numbers(self) -> Ints:
        """Of the owned rows, in the whole window's order."""
        return self.route.back(self.first + np.arange(self.count))


class WholeNetwork:
    """All observations on every rank, for a filter that is not local."""

    def __init__(self, network: Network) -> None:
        self.world = network.band.world
        parts = self.world.allgather(network.position)
        self._order = order_by_position(np.concatenate(parts))
        self._shares = Partition(starts_of(np.array([len(part) for part in parts])))

    def joined(self, owned: Array) -> Array:
        """Along the last axis."""
        return np.concatenate(self.world.allgather(owned), axis=-1)[..., self._order]

    def table(self, owned: Observations) -> Observations:
        return Observations.join(self.world.allgather(owned))[self._order]

    def by_member(self, owned: Floats, members: Partition) -> Floats:
        """From all members' values at the owned observations to a few members' at all."""
        places = np.argsort(self._order)
        transpose = Transpose(self.world, members, places, self._shares, owned.shape[1])
        return transpose.to_members(owned[:, None])[:, 0]
