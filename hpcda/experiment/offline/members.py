"""Between member files and bands, in turns in which each rank has at most one whole member."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from hpcda.arrays import Floats
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError
from hpcda.experiment.offline import single
from hpcda.geometry.grids import Ring
from hpcda.geometry.layout import Layout
from hpcda.geometry.nested import NestedGrid
from hpcda.io.console import shown
from hpcda.io.members import Member, domain_of, open_member, times_of, wrf
from hpcda.io.spooled_ensemble import SpooledEnsemble
from hpcda.parallel.partition import Partition
from hpcda.parallel.pieces import Pieces
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.settings.own_models import choice_of_members

log = logging.getLogger("hpcda")


@dataclass
class MemberFiles:
    """All ranks make it and call `read` and `write` together."""

    world: World
    settings: Settings
    paths: list[list[Path]]  # each member's file, and then those of its nests

    def __post_init__(self) -> None:
        with self.world.together():
            self.first = first = self.open(0)
            if isinstance(first.layout.grid, Ring):
                raise InputError(
                    f"{first.path} is text; the members should be NetCDF or GRIB files"
                )
        del first.state  # only its description is kept
        if self.world.is_root:
            grid = first.layout.grid
            domains = grid.domains if isinstance(grid, NestedGrid) else [grid]
            points = " + ".join(" x ".join(map(str, domain.shape[::-1])) for domain in domains)
            shape = f"{points} points and {len(first.layout.sigma)} levels"
            log.info("%d members, with %s on %s.", len(self.paths), ", ".join(first.names), shape)
            for note in first.notes:
                log.warning("%s: %s.", first.path.name, note)

    def open(self, number: int, copies: Sequence[Path] = ()) -> Member:
        choice, time = choice_of_members(self.settings), self.settings.members.time
        return open_member(copies or self.paths[number], choice, time)

    def read(self, pieces: Pieces, folder: Path) -> tuple[Layout, SpooledEnsemble]:
        """A point that is masked in any member is masked in the layout, and analysed in none."""
        world, layout = self.world, self.first.layout
        masked = np.zeros(layout.shape, bool)
        with world.together():
            self._spooled = SpooledEnsemble(pieces, len(self.paths), layout.shape[0], folder)
        for turn in self._turns("Reading"):
            states = np.empty((0, *layout.shape))
            with world.together():
                if world.rank < len(turn):
                    member = self.open(turn[world.rank])
                    member.refuse_unlike(self.first)
                    if member.layout.masked is not None:
                        masked |= member.layout.masked
                    states = member.state[None]
                    del member
            self._spool(turn, states)
        layout = single.with_mask(world, layout, masked)
        if world.is_root and layout.masked is not None:
            count = layout.masked.sum()
            log.info("%d values are masked in some or all, and stay as they are.", count)
        return layout, self._spooled

    def write(
        self, ensemble: Ensemble, pieces: Pieces, store: Callable[[int, Floats], Floats]
    ) -> Ensemble:
        """`store` writes a whole member by its number, and returns the state that it has stored.

        Those states are the result, and take the place of the ensemble that `read` returned.
        """
        world, shape = self.world, self.first.layout.shape
        for turn in self._turns("Writing"):
            share, on = Partition.even(len(turn), world.size), partial(_part, ensemble, turn)
            states = pieces.to_members(share, shape[0], on)
            with world.together():
                if len(states):
                    states[0] = store(turn[world.rank], states[0])
            self._spool(turn, states)
            del states
        return self._spooled

    def _spool(self, turn: range, states: Floats) -> None:
        share = Partition.even(len(turn), self.world.size)
        for piece, values in self._spooled.pieces.to_bands(share, states):
            with self.world.together():
                self._spooled.write(turn, piece, values)

    def _turns(self, what: str) -> Iterable[range]:
        numbers, ranks = range(len(self.paths)), self.world.size
        turns = [numbers[start : start + ranks] for start in numbers[::ranks]]
        return shown(turns, what) if self.world.is_root else turns


def _part(ensemble: Ensemble, members: range, piece: slice) -> Floats:
    if isinstance(ensemble, SpooledEnsemble):
        return ensemble.read(members, piece)
    return ensemble.members[members.start : members.stop, :, piece]


def into_members(world: World, paths: list[Path]) -> dict[Path, list[Path]]:
    """Each member's files, by that of its outermost domain. All ranks call this together."""
    with world.together():
        mine = {path: domain_of(path) for path in paths[world.rank :: world.size]}
    found = {path: domain for part in world.allgather(mine) for path, domain in part.items()}
    if None in found.values():
        return {path: [path] for path in paths}
    with world.alike():
        members = wrf.into_members({path: found[path] or 0 for path in paths})
    return {files[0]: files for files in members}


def described(world: World, settings: Settings, paths: list[Path]) -> Layout:
    """Of a member at any of its times, which says what can be observed."""
    with world.together():
        time = settings.members.time or next(iter(times_of(paths[0])), None)
        return open_member(paths, choice_of_members(settings), time).layout
