"""The serial ensemble square-root filter (Whitaker and Hamill 2002).

Observations are taken one after another, in the canonical order. Each must first feel all earlier
ones within its reach, so its owner finishes it and sends it to the ranks that it reaches. The
observations of one site travel in one message, and a rank waits only for sites that it needs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from hpcda._compiled.ensrf import EXTRA, Chain, update_state
from hpcda._compiled.fields import as_rows
from hpcda._compiled.letkf import LANE_COUNT
from hpcda.arrays import Floats, Ints, starts_of
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter
from hpcda.filters.local import Kept, Neighborhood, heights_of, inflation_field
from hpcda.filters.sampling_error import FEWEST_MEMBERS, correction_table
from hpcda.filters.workload import Workload
from hpcda.geometry.localization import Localization
from hpcda.geometry.metrics import chord
from hpcda.observations.network import Network
from hpcda.observations.window import Window

PAIRS_AT_ONCE = 500_000


class Links(NamedTuple):
    """From each of a range of sites to the later ones, owned here, that it reaches."""

    sites: range
    start: Ints
    targets: Ints
    weights: Floats


@dataclass(eq=False)
class Ensrf(Filter):
    switch = Switch("filter.name", "ensrf")
    offers = (*Filter.offers, Need.CORRELATIONS)
    inflates = has_weights = True

    corrected: bool = parameter(
        "localization.sampling_error_correction",
        False,
        "also lessen each gain as far as its sample correlation may be chance",
        harmless=True,
    )

    def __post_init__(self) -> None:
        self.fewest_members = FEWEST_MEMBERS if self.corrected else Filter.fewest_members

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        analysis = background.members.copy()
        for levels, seen, heights in self._chains(window):
            self._update(background, analysis, levels, seen, heights)
        return Ensemble(analysis)

    def _chains(self, window: Window) -> Iterator[tuple[slice, Window, Floats]]:
        """The levels that each chain serves, its observations, and their `heights_of`.

        Whitened rows mix heights. So if the vertical taper touches a correlated row, each level has
        a chain of its own, in which those rows lie on that level, with the taper in their errors.
        """
        localization = self.context.localization
        heights, vertical = np.array(heights_of(localization, window)), localization.vertical
        if window.correlations is not None:
            rows, tapers = window.correlations.rows & window.used, vertical.weights(heights[1])
            if window.network.band.world.greatest(int((tapers[:, rows] < 1).any())):
                for n, (height, taper) in enumerate(zip(vertical.groups, tapers, strict=True)):
                    yield (
                        slice(n, n + 1),
                        window.independent(taper),
                        np.where(rows, height, heights),
                    )
                return
        yield slice(None), window.independent(), heights

    def _update(
        self, background: Ensemble, analysis: Floats, some: slice, window: Window, heights: Floats
    ) -> None:
        network, localization, k = window.network, self.context.localization, background.size
        relay = network.plan(Relay, lambda: Relay(localization, network), localization.horizontal)
        near, vertical = relay.near, localization.vertical
        inflation = inflation_field(localization, window)
        facts = near.route.send(np.c_[window.used, np.square(window.assumed_error), *heights])
        rows = np.flatnonzero(facts[:, 0] * relay.needed)
        facts, site_start = facts[rows].T.copy(), np.searchsorted(rows, near.site_start)

        padded, own = -(-k // LANE_COUNT) * LANE_COUNT, np.flatnonzero(window.used)
        owned = as_rows(window.prediction.members, window.prediction.mean, own, padded + EXTRA)
        owned *= np.sqrt(inflation[vertical.nearest_group(heights[0]), network.anchor])[own, None]
        owned[:, padded] = window.innovation[own]
        observed = np.zeros((len(rows), padded + EXTRA))
        observed[np.repeat(relay.owned, np.diff(site_start))] = owned
        flags, taper = relay.owned.view(np.uint8), (vertical.taper.kind, vertical.length)
        table = [correction_table(k)] if self.corrected else []
        chain = Chain(k, observed, facts[1], facts[2:], site_start, flags, *taper, *table)
        relay.run(chain, observed, site_start.tolist())

        levels = near.levels(facts[3], np.ones(len(rows)), site_start, inflation, window.like)
        for tile in near.tiles():
            for level in levels[some]:
                update_state(
                    background.members, background.mean, analysis, observed, level, tile, *table
                )

    def seconds(self, work: Workload, members: int) -> Floats:
        return 3e-9 * members * (work.observations + 10).sum(axis=0)


class Relay:
    """A rank's part in the chain: which sites it finishes, sends and waits for."""

    def __init__(self, localization: Localization, network: Network) -> None:
        self.world = world = network.band.world
        self.near = near = Neighborhood(localization, network, margin=network.band.grid.cell_radius)
        owners = near.route.sources[near.site_start[:-1]]
        self.owned = owners == world.rank
        self._links = Kept[Links]()

        # The halo has sites to spare, and no rank should wait for one of those.
        reached = np.concatenate([near.column_points[:3], near.points[:3, self.owned]], axis=1)
        needed = localization.within_reach(near.points, reached)
        self.needed = np.repeat(needed, np.diff(near.site_start))  # by row
        wanted = near.route.back(self.needed)[near.sent_start[:-1]] & (near.ranks != world.rank)
        heard = np.flatnonzero(needed & ~self.owned)
        sites = np.r_[heard, np.flatnonzero(self.owned)[near.sent[wanted]]]
        # (site, the other rank), in the order in which they must be sent or received
        peers = np.c_[sites, np.r_[owners[heard], near.ranks[wanted]]]
        self.messages = peers[np.argsort(sites, kind="stable")]

    def run(self, chain: Chain, observed: Floats, site_start: list[int]) -> None:
        for found in self._links.of(self._find_links()):
            sites, links = found.sites, found[1:]
            done, finished = sites.start, -1
            first, last = np.searchsorted(self.messages[:, 0], [sites.start, sites.stop])
            for site, rank in self.messages[first:last].tolist():
                if not len(rows := observed[site_start[site] : site_start[site + 1]]):
                    continue
                if site > done:
                    chain.advance(done, site, sites.start, *links)
                    done = site
                if not self.owned[site]:
                    self.world.receive(rows, rank)
                    continue
                if site > finished:
                    chain.finish(finished := site)
                self.world.send(rows, rank)
            chain.advance(done, sites.stop, sites.start, *links)
        self.world.finish_sending()

    def _find_links(self) -> Iterator[Links]:
        points, localization = self.near.points, self.near.localization
        if not points.size:
            return
        owned, radius = np.flatnonzero(self.owned), chord(localization.angle)
        tree = cKDTree(points[:3, owned].T)
        counts = tree.query_ball_point(points[:3].T, radius, return_length=True)
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // PAIRS_AT_ONCE)) + 1
        for part in np.split(np.arange(points.shape[1]), cuts):
            sources = cKDTree(points[:3, part].T)
            pairs = sources.sparse_distance_matrix(tree, radius, output_type="ndarray")
            source, target = part[pairs["i"]], owned[pairs["j"]]
            later = np.flatnonzero(target > source)
            later = later[np.argsort(source[later], kind="stable")]
            source, target = source[later], target[later]
            weights = localization.horizontal_weights(points[:, target], points[:, source])
            reaches = weights > 0
            start = starts_of(np.bincount(source[reaches] - part[0], minlength=len(part)))
            yield Links(range(part[0], part[-1] + 1), start, target[reaches], weights[reaches])
