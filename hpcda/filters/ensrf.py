"""The serial ensemble square-root filter (Whitaker and Hamill 2002).

Observations are taken one after another, in the canonical order. Each must first feel all earlier
ones within its reach, so its owner finishes it and sends it to the ranks that it reaches. The
observations of one site travel in one message, and a rank waits only for sites that it needs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from hpcda._compiled.ensrf import EXTRA, Chain, update_state
from hpcda._compiled.letkf import LANE_COUNT
from hpcda.arrays import Floats, Ints, starts_of
from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter
from hpcda.filters.local import Kept, Neighborhood
from hpcda.filters.workload import workload
from hpcda.geometry.layout import Layout
from hpcda.geometry.localization import Localization
from hpcda.geometry.metrics import chord
from hpcda.observations.table import Observations
from hpcda.observations.window import Decomposition, Window
from hpcda.parallel.halo import Halo

PAIRS_AT_ONCE = 500_000


class Links(NamedTuple):
    """From each of a range of sites to the later ones, owned here, that it reaches."""

    sites: range
    start: Ints
    targets: Ints
    weights: Floats


class Ensrf(Filter):
    def __init__(self, layout: Layout, localization: Localization, members: int) -> None:
        self.layout, self.localization, self.members = layout, localization, members

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        decomposition, vertical = window.decomposition, self.localization.vertical
        relay = decomposition.plan(self, lambda: Relay(self.localization, decomposition))
        near = relay.near
        active = np.flatnonzero(window.used[near.rows])
        rows, site_start = near.rows[active], np.searchsorted(active, near.site_start)
        height, acting = near.heights(window, rows)

        padded = -(-self.members // LANE_COUNT) * LANE_COUNT
        observed = np.zeros((len(rows), padded + EXTRA))
        owned = window.owned_rows(padded + EXTRA, innovation_at=padded)
        mine = decomposition.owner[rows] == decomposition.world.rank
        observed[mine] = owned[window.used[decomposition.owned]]
        nearest = vertical.nearest_group(height), decomposition.nearest_column[rows]
        observed[:, :padded] *= np.sqrt(window.inflation_at(*nearest))[:, None]
        chain = Chain(
            self.members,
            observed,
            np.square(window.assumed_error[rows]),
            np.array([height, acting]),
            site_start,
            relay.owned.view(np.uint8),
            vertical.taper.kind,
            vertical.length,
        )
        relay.run(chain, observed, site_start.tolist())

        levels = near.levels(window, rows, np.ones(len(rows)), site_start)
        analysis = background.members.copy()
        for tile in near.tiles():
            for level in levels:
                update_state(background.members, background.mean, analysis, observed, level, tile)
        return Ensemble(analysis)

    def costs(self, observations: Observations, groups: Ints) -> Floats:
        return (workload(self.localization, observations, groups).observations + 10).sum(axis=0)


class Relay:
    """A rank's part in the chain: which sites it finishes, sends and waits for."""

    def __init__(self, localization: Localization, decomposition: Decomposition) -> None:
        self.world = world = decomposition.world
        self.near = near = Neighborhood(localization, decomposition, with_owned=True)
        owners = decomposition.owner[decomposition.site_start[:-1]]
        self.owned = owners[near.sites] == world.rank
        self._links = Kept[Links]()

        peers = [np.flatnonzero(~self.owned), owners[near.sites[~self.owned]]]
        for rank, wanted in enumerate(Halo(world, owners, near.sites).requests):
            if rank != world.rank and len(wanted):
                theirs = [np.searchsorted(near.sites, wanted), np.full(len(wanted), rank)]
                peers = [np.append(*pair) for pair in zip(peers, theirs, strict=True)]
        # (site, the other rank), in the order in which they must be sent or received
        self.messages = np.array(peers).T[np.argsort(peers[0], kind="stable")]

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
