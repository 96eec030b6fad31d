"""The observations near a band, in the plain form that a user's own filter works with."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.component import Context
from hpcda.ensemble import Ensemble
from hpcda.filters.local import Neighborhood, heights_of
from hpcda.observations.table import Observations
from hpcda.observations.window import Window
from hpcda.parallel.reproducible import keys_of, mixed, repeats_of, uniform_by_key


class Point(NamedTuple):
    """Some slots of one column, which share their observations."""

    where: tuple[Any, ...]  # `members[where]` is of (member, slot)
    rows: Ints  # of the observations that reach it
    weight: Floats  # of each of those, in (0, 1]


class Nearby:
    """The observations in use that may reach this rank's band, whichever rank owns them.

    `Context.nearby` makes it. Which rows it has depends on the ranks, but those of a point do not.

    Attributes
    ----------
    observations
        Their table, with the arrays `value`, `variable`, `platform`, `position` and others.
    error
        Of (observation,): the standard deviation that the filter is to assume.
    prediction
        H(x) of the background, as an `Ensemble` of (member, observation).
    """

    observations: Observations
    error: Floats
    prediction: Ensemble

    def __init__(self, context: Context, window: Window) -> None:
        self._context, self._cycle = context, window.cycle
        self._halo = halo = Neighborhood.of_band(context.localization, window.network)
        facts = [window.used, window.assumed_error, heights_of(context.localization, window)[1]]
        arrived = halo.route.send(np.vstack([*facts, window.prediction.members]).T)
        used = np.flatnonzero(arrived[:, 0])
        self.observations = Observations(**halo.route.send_columns(vars(window.observations)))[used]
        self.error, self._acting = arrived[used, 1], arrived[used, 2]
        self.prediction = Ensemble(arrived[used, 3:].T)
        self._site = halo.site_start.searchsorted(used, "right") - 1

    @cached_property
    def noise(self) -> Floats:
        """Standard normal numbers of (member, observation), to perturb the observations with.

        An observation has the same ones on every rank, and new ones in each cycle.
        """
        from scipy.special import ndtri

        table, members = self.observations, self.prediction.size
        # Rows that are alike share their site, and so arrive together and in one order.
        keys = keys_of(*table.position.T, table.platform, table.variable, table.value)
        keys = mixed(keys + repeats_of(keys)) + np.arange(members, dtype=np.uint64)[:, None]
        return ndtri(uniform_by_key(self._context.seed, "nearby", self._cycle, mixed(keys)))

    def points(self) -> Iterator[Point]:
        """Each point of the band that an observation reaches.

        Yields
        ------
        where
            An index, with which `members[where]` is of (member, slot): the slots of one column
            that lie at one height, or all its slots without a vertical localisation.
        rows
            Of (local observation,): the places in these arrays of the observations that reach it.
        weight
            Of (local observation,): the localisation's weight of each, above 0 and at most 1.
        """
        vertical, sites = self._context.localization.vertical, self._halo.points[:, self._site]
        heights = [*zip(vertical.groups.values(), vertical.weights(self._acting), strict=True)]
        for column, place in enumerate(self._halo.column_points.T):
            across = self._context.localization.horizontal_weights(place[:, None], sites)
            near = np.flatnonzero(across > 0)
            for slots, taper in heights:
                if len(rows := near[taper[near] > 0]):
                    yield Point((slice(None), slots, column), rows, across[rows] * taper[rows])
