"""Where the observations of each window come from, and a twin experiment's simulated ones."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Protocol

import numpy as np

from hpcda.arrays import Array, Floats, Times
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.observations.network import Network, Sorting, to_owners
from hpcda.observations.planted import Faults
from hpcda.observations.table import Observations
from hpcda.observations.window import Reports
from hpcda.operators.derived import NOTHING, Derivations, Derived
from hpcda.parallel.band import Band
from hpcda.parallel.reproducible import generator, keys_of, repeats_of, uniform_by_key
from hpcda.parallel.world import World
from hpcda.times import Schedule, to_numpy
from hpcda.variables import ATMOSPHERE

TIMES_IN_A_WINDOW = 6  # at which simulated stations may report


class Source(Protocol):
    """All ranks call its methods together."""

    platforms: tuple[str, ...]  # of all windows, in order
    derived: Derivations  # what serves the names that are not variables of the model
    optional_columns: tuple[str, ...]  # those fields of the table that some row fills
    form: Observations  # without rows, and with every column
    members: int  # for how many the rows bring H(x), or 0

    def sample(self, schedule: Schedule) -> Observations:
        """A share of a full window, by which to cut the bands. No site is on two ranks."""

    def rows(self, world: World, schedule: Schedule) -> float:
        """In a window, on average."""

    def reports(self, band: Band, cycle: int, time: datetime, truth: Floats | None) -> Reports: ...


def reports_of(
    band: Band,
    layout: Layout,
    cycle: int,
    time: datetime,
    share: Observations,
    derived: Derivations = NOTHING,
) -> Reports:
    """From any share of the observations on each rank."""
    owned = to_owners(band, share)
    return Reports(cycle, time, Network(band, layout, owned, derived), owned)


def derivations(
    layout: Layout, operators: Derivations, observed: set[str], given: set[str], erring: set[str]
) -> Derivations:
    """What serves the `observed` names. The `given` bring H(x), and the `erring` have errors."""
    served = (observed & {*operators}) | (given - {*layout.slots})
    usual = {variable.name for variable in ATMOSPHERE}
    for name in sorted((observed & {*layout.slots, *served}) - erring - usual):
        raise InputError(
            f"the observations of {name} have no error. Give them the column error, or "
            f"name a table with a row for {name} in observations.error_table."
        )
    return {name: operators.get(name, Derived()) for name in sorted(served)}


class SimulatedSource:
    """The truth at fixed stations, plus Gaussian noise and any planted `faults`."""

    faults = Faults()

    def __init__(
        self,
        layout: Layout,
        share: Observations,
        seed: int,
        spread_over: timedelta | None = None,
        by_row: bool = False,
        derived: Derivations = NOTHING,
        optional_columns: tuple[str, ...] = (),
        platforms: tuple[str, ...] = ("simulated",),
    ) -> None:
        """With `spread_over`, each station reports at a random time in a window of that length.

        The values here are still those of the analysis's time: the sampler adds their offsets.
        A draw is keyed by its observation, or else `by_row` of the whole window's table.
        """
        self.layout, self.share, self.seed = layout, share, seed
        self.spread_over, self.by_row = spread_over, by_row
        self.platforms, self.form = platforms, share[:0]
        self.derived, self.optional_columns, self.members = derived, optional_columns, 0

    def sample(self, schedule: Schedule) -> Observations:
        return self.share

    def rows(self, world: World, schedule: Schedule) -> float:
        return float(world.reduce(np.array([len(self.share)]))[0])

    def reports(self, band: Band, cycle: int, time: datetime, truth: Floats | None) -> Reports:
        assert truth is not None
        fixed = band.plan(
            self, lambda: reports_of(band, self.layout, cycle, time, self.share, self.derived)
        )
        network, table, truth = (
            fixed.network,
            fixed.observations,
            fixed.network.halo.extended(truth),
        )
        table = replace(
            table,
            time=self._times(fixed, cycle, time),
            pressure=network.operator.simulated_pressure(truth),  # for the record: H uses sigma
        )
        value, noise = network.values(truth[None])[0], self._noise(fixed, cycle)
        if self.faults:
            lots = uniform_by_key(self.seed, "gross errors", cycle, _keys(fixed))
            noise = self.faults.noise(noise, lots, table, network.operator, truth)
            value = value + self.faults.bias(table, time, value)
        return Reports(cycle, time, network, replace(table, value=value + table.error * noise))

    def _noise(self, fixed: Reports, cycle: int) -> Floats:
        from scipy.special import ndtri

        network, purpose = fixed.network, (self.seed, "observation errors", cycle)
        if self.by_row:
            rows, total = network.plan("rows", lambda: numbered(network.band, network.position))
            return generator(*purpose).standard_normal(total)[rows]
        return ndtri(uniform_by_key(*purpose, _keys(fixed)))

    def _times(self, fixed: Reports, cycle: int, time: datetime) -> Times:
        network, times = fixed.network, np.full(len(fixed.observations), to_numpy(time))
        if self.spread_over is None:
            return times
        sites, last = network.position[network.site_start[:-1]], TIMES_IN_A_WINDOW // 2
        purpose = self.seed, "observation times", cycle
        if self.by_row:
            rows, total = network.plan("sites", lambda: numbered(network.band, sites))
            steps = generator(*purpose).integers(1 - last, last, total, endpoint=True)[rows]
        else:
            steps = last - np.floor(2 * last * uniform_by_key(*purpose, keys_of(*sites.T)))
        seconds = steps * self.spread_over.total_seconds() // TIMES_IN_A_WINDOW
        return times + np.repeat(seconds, np.diff(network.site_start)).astype("timedelta64[s]")


def numbered(band: Band, position: Floats) -> tuple[Array, int]:
    """The numbers of owned rows in the whole window's order, and how many that has."""
    sorting = Sorting(band, position, 1)
    return sorting.numbers(), sorting.total


def _keys(fixed: Reports) -> Array:
    """The rows of one place, model level and variable are told apart by their order."""

    def made() -> Array:
        table = fixed.observations
        keys = keys_of(*table.position.T, table.sigma, table.variable)
        return keys + repeats_of(keys)

    return fixed.network.plan("keys", made)
