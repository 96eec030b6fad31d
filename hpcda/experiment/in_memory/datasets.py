"""The members of an xarray dataset, which the readers of member files read and change."""

import copy
import logging
from collections import Counter
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.experiment.offline import single
from hpcda.geometry.layout import Layout
from hpcda.io.members import Choice, member_in, times_in
from hpcda.io.members.member import DatasetMember, calendar_among, listed
from hpcda.io.xarray_view import MEMBER, MemberView, WorkingCopy
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World

log = logging.getLogger("hpcda")


class HeldDataset:
    """A rank without members may give None, or an empty list."""

    def __init__(self, members: Any, choice: Choice, time: datetime | None) -> None:
        self.given, self.choice, self.time = members, choice, time
        self.calendar: str | None = None
        self.members: list[DatasetMember] = []
        dataset = members if isinstance(members, xr.Dataset) else xr.Dataset()
        if isinstance(members, xr.DataArray):
            dataset = members.to_dataset(name=members.name or "members")
        if isinstance(members, xr.Dataset | xr.DataArray) and MEMBER not in members.dims:
            raise InputError(
                f"members: the dataset has the dimensions {', '.join(map(str, members.dims))}, and "
                'none is "member". Rename one, as in dataset.rename(number="member").'
            )
        self.whole = WorkingCopy(dataset)
        self.views = [MemberView(self.whole, k) for k in range(dataset.sizes.get(MEMBER, 0))]

    def __len__(self) -> int:
        return len(self.views)

    def read(self, world: World, share: Partition) -> tuple[Layout, Floats]:
        paths = [Path(f"member {number}") for number in share.indices(world.rank)]
        times = [times_in(path, view) for path, view in zip(paths, self.views, strict=True)]
        held = [each for part in world.allgather(times) for each in part]
        self.time = self._time_of(held)
        self.calendar = calendar_among({Path(f"member {k}"): each for k, each in enumerate(held)})
        self.members = [self._open(*each) for each in zip(paths, self.views, strict=True)]

        first = copy.copy(self.members[0]) if self.members else None
        if first:
            del first.state
        first = world.broadcast(first, int(share.owner(np.array(0))))
        masked = np.zeros(first.layout.shape, bool)
        for member in self.members:
            member.refuse_unlike(first)
            masked |= False if member.layout.masked is None else member.layout.masked
        if world.is_root:
            for note in first.notes:
                log.warning("%s: %s.", first.path, note)
        states = np.reshape([member.state for member in self.members], (-1, *masked.shape))
        return single.with_mask(world, first.layout, masked), states

    def write(self, world: World, layout: Layout, states: Floats) -> tuple[Any, Floats]:
        stored, beyond = states.copy(), Counter[str]()
        for member, view, state in zip(self.members, self.views, stored, strict=True):
            if layout.masked is not None:
                np.copyto(state, member.state, where=layout.masked)
            beyond += member.store(view, state)
            state[:] = single.read_back(partial(self._open, member.path, view), state)
        single.warn_of_losses(sum(world.gather(beyond), Counter[str]()))
        result = self.whole.result()
        if isinstance(self.given, xr.DataArray):
            return result[self.given.name or "members"].rename(self.given.name), stored
        return result if isinstance(self.given, xr.Dataset) else self.given, stored

    def _open(self, path: Path, view: MemberView) -> DatasetMember:
        return member_in(path, view, self.choice, self.time)

    def _time_of(self, held: list[list[datetime]]) -> datetime | None:
        """From the times that each member holds."""
        for number, times in enumerate(held):
            if len(times) > 1 and self.time is None:
                raise InputError(f"the dataset holds {listed(times)}. Choose one with `time`.")
            if len(times) < 2 and times != held[0] and times != [self.time]:
                this, that = (listed(each) if each else "no time" for each in (times, held[0]))
                raise InputError(f"member {number} holds {this}, but member 0 holds {that}")
        return self.time or next(iter(held[0]), None)
