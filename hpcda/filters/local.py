"""What the localised filters share: the sites near a band, its tiles and its levels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from hpcda._compiled.letkf import LANE_COUNT
from hpcda.arrays import Floats, Ints, joined_ranges, starts_of
from hpcda.geometry.localization import Localization, Tile
from hpcda.observations.network import Network, delivered
from hpcda.observations.window import Window
from hpcda.parallel.route import Route

T = TypeVar("T", bound=tuple[object, ...])

KEPT_BYTES = 100e6  # of neighbours, from one cycle to the next


class Level(NamedTuple):
    """Slots at one height, which share their local observations."""

    slots: Ints
    inflation: Floats  # by column
    active: Ints  # the local observations that reach this height
    precision: Floats  # of each of these, times its vertical taper
    site_start: Ints  # delimits each site's part of `active`
    taper: Floats = np.empty(0)  # the vertical one alone, for a cap on the observations


@dataclass
class Kept(Generic[T]):
    """Remembers the items of a search, unless they take too much memory."""

    items: list[T] | None = None

    def of(self, search: Iterator[T]) -> Iterator[T]:
        if self.items is not None:
            yield from self.items
            return
        found: list[T] = []
        size = 0
        for item in search:
            size += sum(getattr(part, "nbytes", 0) for part in item)
            found = [*found, item] if size < KEPT_BYTES else []
            yield item
        if size < KEPT_BYTES:
            self.items = found


class Neighborhood:
    """The sites that may reach some columns, with all their observations, in the canonical order.

    It is the halo of observations: their owners send them along `route`.
    """

    def __init__(
        self,
        localization: Localization,
        network: Network,
        columns: Ints | None = None,
        margin: float = 0,
    ) -> None:
        """By default for the rank's band. Other columns lie within `margin` of it, in radians."""
        self.localization, band = localization, network.band
        self.columns = band.columns if columns is None else columns
        self.column_points = localization.column_points(self.columns)
        self.order = np.searchsorted(self.columns, band.grid.compact_order(self.columns))

        first, stop = network.site_start[:-1], network.site_start[1:]
        inside = np.flatnonzero(band.grid.contains(network.position[first]))
        first, stop = first[inside], stop[inside]
        # A pair for each rank that gets one of those sites.
        self.ranks, self.sent = ranks, sent = network.to_neighbors(
            localization.angle + margin, first
        )
        self.sent_start = starts_of((stop - first)[sent])
        rows = joined_ranges(first[sent], stop[sent])
        self.route = Route(band.world, np.repeat(ranks, np.diff(self.sent_start)), rows)

        leads = np.zeros(len(network.position), bool)
        leads[first] = True
        scale = localization.scales(network.platform)
        near = delivered(self.route, {"position": network.position, "scale": scale, "leads": leads})
        leads = near["leads"]
        self.site_start: Ints = np.append(np.flatnonzero(leads), len(leads))
        self.points = localization.site_points(near["position"][leads], near["scale"][leads])
        self._tiles = Kept[Tile]()

    @classmethod
    def of_band(cls, localization: Localization, network: Network) -> "Neighborhood":
        """Made once for a network and a length, and shared by all who ask."""
        return network.plan(
            localization, lambda: cls(localization, network), localization.horizontal
        )

    def tiles(self) -> Iterator[Tile]:
        search = self.localization.tiles(self.points, self.column_points, self.order, LANE_COUNT)
        return self._tiles.of(search)

    def tiles_of(self, some: Ints) -> Iterator[Tile]:
        """For some of the columns, by their ascending places, which the tiles count from 0."""
        order = some.searchsorted(self.order[np.isin(self.order, some, kind="table")])
        return self.localization.tiles(self.points, self.column_points[:, some], order, LANE_COUNT)

    def levels(
        self,
        acting: Floats,
        precision: Floats,
        site_start: Ints,
        inflation: Floats,
        like: Ints | None,
    ) -> list[Level]:
        """For some observations of the halo. `inflation` is of (height, column).

        `like` is a window's.
        """
        vertical, levels = self.localization.vertical, []
        tapers = vertical.weights(acting)
        for slots, taper, factor in zip(vertical.groups.values(), tapers, inflation, strict=True):
            active = np.flatnonzero(weight := precision * taper)
            starts = starts_of(weight != 0)[site_start]
            own = slots if like is None else np.flatnonzero(np.isin(like, slots))
            levels.append(Level(own, factor, active, weight[active], starts))
        return levels


def heights_of(localization: Localization, window: Window) -> tuple[Floats, Floats]:
    """Where the owned observations lie, and whence they act."""
    operator = window.network.operator
    lying, acting = localization.vertical.place(window.height, ~operator.on_levels)
    return lying, np.where(operator.deep, np.nan, acting)


def inflation_field(localization: Localization, window: Window) -> Floats:
    """Of (height, column of the band)."""
    return np.full((len(localization.vertical.groups), len(window.network.band)), window.inflation)
