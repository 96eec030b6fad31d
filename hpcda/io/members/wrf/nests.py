"""A member whose domains are nested, with a file for each.

The filter analyses every domain on its own columns. Their increments are then made to agree: a
nest's go over into its parent's toward its edge, and the parent's beneath it become the mean of
the nest's, as WRF's feedback would make them.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.metrics import unit_vectors
from hpcda.geometry.nested import RIM, Nest, NestedGrid
from hpcda.geometry.plane import PlaneGrid
from hpcda.io.members.member import Choice, Member
from hpcda.io.members.wrf.domains import beside
from hpcda.io.members.wrf.file import opened_wrf
from hpcda.io.members.wrf.member import WrfMember

BLENDED = 3  # of the parent's cells, or else the `RIM`: the width over which increments go over
MISPLACED = 0.25  # of a parent's cell; a nest that is further from its stated place has moved


class NestedMember(Member):
    def __init__(self, paths: Sequence[Path], choice: Choice, time: datetime | None) -> None:
        """The files may come in any order. `paths` has them by their domains' numbers."""
        members = []
        for path in paths:
            with opened_wrf(path, time) as file:
                members.append(WrfMember(path, file.dataset, choice, time))
        self.members = members = sorted(members, key=lambda member: member.domain.number)
        first = members[0]
        self.path, self.names, self.notes = first.path, first.names, first.notes
        self.grid = _joined_grid(members)
        fields: dict[str, Any] = {
            name: np.concatenate([getattr(member.layout, name) for member in members])
            for name in ("orography", "land_fraction")
            if getattr(first.layout, name) is not None
        }
        self.layout = replace(first.layout, grid=self.grid, **fields)
        self.state = np.concatenate([vars(member).pop("state") for member in members], axis=1)

    @property
    def paths(self) -> list[Path]:
        return [member.path for member in self.members]

    def write(self, target: Path, state: Floats, time: datetime | None = None) -> Counter[str]:
        """The outermost domain goes to the target, such as wrfinput_d01, and its nests beside."""
        return self.write_all(beside(target, self.grid.numbers), state, time)

    def write_all(
        self, targets: Sequence[Path], state: Floats, time: datetime | None = None
    ) -> Counter[str]:
        increments, members = self._agreeing(state - self.state), [*map(copy, self.members)]
        for member, own in zip(members, self.grid.parts, strict=True):
            member.state = self.state[:, own]
        states = [m.state + increments[:, o] for m, o in zip(members, self.grid.parts, strict=True)]
        del increments
        winds = [m.wind_increments(state) for m, state in zip(members, states, strict=True)]
        for number, nest in reversed([*enumerate(self.grid.nests, 1)]):
            _feed_back_winds(nest, winds[number], winds[nest.parent])
        losses = Counter[str]()
        for member, target, new, wind in zip(members, targets, states, winds, strict=True):
            with member.copy(target, time) as dataset:
                losses += member.store(dataset, new, wind)
        return losses

    def refuse_unlike(self, first: Member) -> None:
        if isinstance(first, NestedMember) and self.grid.nests != first.grid.nests:
            raise InputError(
                f"the nests of {self.path} and {first.path} lie in different places. Nests that "
                "move can be analysed only while all members have them in the same place."
            )
        super().refuse_unlike(first)

    def _agreeing(self, increments: Floats) -> Floats:
        """In place. The soil is each domain's own, as their coasts differ."""
        nests = [*enumerate(self.grid.nests, 1)]
        for slots in self._slots_of_air():
            fields = self.grid.split(increments[slots])
            for number, nest in nests:
                own, share = fields[number], _own_share(nest)
                own[...] = share * own + (1 - share) * nest.refined(fields[nest.parent])
            for number, nest in reversed(nests):
                inner = nest.coarsened(fields[number])[:, 1:-1, 1:-1]
                fields[nest.parent][:, *nest.beneath(1)] = inner
        return increments

    def _slots_of_air(self) -> Iterator[slice]:
        layers = [parts for parts in self.members[0].further.values() if len(parts) > 1]
        soil = {variable.name for parts in layers for variable in parts}
        return (slots for name, slots in self.layout.slots.items() if name not in soil)


def _own_share(nest: Nest) -> Floats:
    """Of a nest's increment: none in its outermost cells, and all of it further in."""
    y, x = (np.arange(count * nest.ratio) for count in nest.cells)
    depth = np.minimum.outer(np.minimum(y, y[::-1]), np.minimum(x, x[::-1]))
    return np.minimum(depth / max(RIM, BLENDED * nest.ratio), 1)


def _feed_back_winds(nest: Nest, own: dict[str, Floats], parent: dict[str, Floats]) -> None:
    """A face of the parent takes the mean of the nest's faces that lie on it."""
    rows, places = nest.beneath(1)
    u = nest.coarsened(own["U"][:, :, :: nest.ratio], (-2,))
    v = nest.coarsened(own["V"][:, :: nest.ratio], (-1,))
    parent["U"][:, rows, places.start : places.stop + 1] = u[:, 1:-1, 1:-1]
    parent["V"][:, rows.start : rows.stop + 1, places] = v[:, 1:-1, 1:-1]


def _joined_grid(members: Sequence[WrfMember]) -> NestedGrid:
    first, numbers = members[0], [member.domain.number for member in members]
    grids, nests = [first.grid], list[Nest]()
    free = [np.ones(member.grid.shape, bool) for member in members]
    for index, member in enumerate(members[1:], 1):
        _refuse_unfit(member, members[:index])
        domain, shape = member.domain, member.grid.shape
        cells = shape[0] // domain.ratio, shape[1] // domain.ratio
        nest = Nest(numbers.index(domain.parent), domain.corner, cells, domain.ratio)
        parent, covered = grids[nest.parent], free[nest.parent][nest.beneath()]
        if tuple(domain.ratio * size for size in covered.shape) != shape or not covered.all():
            raise InputError(
                f"{member.path} should cover whole cells of {members[nest.parent].path}, and none "
                "that another nest covers"
            )
        covered[...], grid = False, member.grid
        if isinstance(parent, PlaneGrid):  # an idealised nest's file does not know its place
            lat, lon = nest.refined(parent.positions.T.reshape(2, *parent.shape))
            grid = PlaneGrid(lat[:, 0], lon[0])
        centers = nest.coarsened(unit_vectors(grid.positions).reshape(3, *shape))
        miss = np.linalg.norm(centers - parent.vectors[:, *nest.beneath()], axis=0).max()
        if miss > MISPLACED * parent.widest_step:
            raise InputError(
                f"{member.path} does not lie where its I_PARENT_START and J_PARENT_START put it in "
                f"{members[nest.parent].path}. If the nest moves, write one time to each file."
            )
        grids.append(grid)
        nests.append(nest)
    return NestedGrid(tuple(grids), tuple(nests), tuple(numbers))


def _refuse_unfit(member: WrfMember, before: Sequence[WrfMember]) -> None:
    domain, first = member.domain, before[0]
    if domain.number == before[-1].domain.number:
        raise InputError(f"{before[-1].path} and {member.path} are both of domain {domain.number}")
    if domain.parent not in [other.domain.number for other in before]:
        raise InputError(f"{member.path} lies in domain {domain.parent}; give that one's files too")
    for what, mine, theirs in (
        ("time", member.own_time, first.own_time),
        ("variables", [*member.layout.slots], [*first.layout.slots]),
        ("levels", (member.eta, len(member.layout.sigma)), (first.eta, len(first.layout.sigma))),
    ):
        if mine != theirs:
            raise InputError(f"the nest {member.path} differs from {first.path} in its {what}")
