"""The members that a rank holds: between the user's array or dataset, and states."""

import sys
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any, Protocol

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError, RunError
from hpcda.experiment.in_memory.agreement import digests, refuse_unlike
from hpcda.experiment.offline import single
from hpcda.geometry.layout import Layout
from hpcda.geometry.validation import faults_of
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.settings import resolve
from hpcda.settings.own_models import choice_of_members


class Held(Protocol):
    time: datetime | None  # of the members, once they have been read
    calendar: str | None  # theirs, unless it is the usual one

    def __len__(self) -> int: ...

    def read(self, world: World, share: Partition) -> tuple[Layout, Floats]:
        """The layout, masked where any member is, and the states. All ranks call this together."""

    def write(self, world: World, layout: Layout, states: Floats) -> tuple[Any, Floats]:
        """The like of what the user gave, and the states that it holds: `states`, if exactly."""


def hold(
    world: World,
    members: Any,
    layout: Layout | None,
    settings: Mapping[str, Any],
    keys: Collection[str],
) -> Held:
    """All ranks call this together. `keys` are those of the settings."""
    xarray = sys.modules.get("xarray")  # which a user of arrays need not wait for
    labeled = xarray and isinstance(members, xarray.Dataset | xarray.DataArray)
    if labeled and layout is not None and not hasattr(members, "shape"):
        raise InputError("layout would be ignored: that of a dataset is found in it. Leave it out.")
    kind = "a dataset" if labeled and layout is None else "an array"
    nothing = members is None or (isinstance(members, list | tuple) and not members)
    kinds = {*world.allgather(None if nothing else kind)} - {None}
    if len(kinds) > 1:
        raise InputError("some ranks give their members as an array, and others as a dataset")
    if "a dataset" in kinds:
        from hpcda.experiment.in_memory.datasets import HeldDataset

        chosen = resolve(None, {k: v for k, v in settings.items() if _of_members(k)}, offline=True)
        return HeldDataset(members, choice_of_members(chosen), chosen.members.time)
    for key in (key for key in keys if _of_members(key) and key != "members.time"):
        raise InputError(f"{key} would be ignored: it applies only to a dataset. Leave it out.")
    return HeldArray(members, layout)


class HeldArray:
    time: datetime | None = None
    calendar: str | None = None

    def __init__(self, members: Any, layout: Layout | None) -> None:
        self.members, self.layout = members, layout
        try:
            self.values = np.asarray(() if members is None else members)
        except ValueError:
            raise InputError("members: they should all have one shape") from None
        if not self.values.ndim or (len(self.values) and self.values.dtype.kind != "f"):
            what = f"values of {self.values.dtype}" if self.values.ndim else type(members).__name__
            raise InputError(
                "members should be an array of floating-point numbers or an xarray dataset, "
                f"not {what}"
            )
        if layout is not None and not isinstance(layout, Layout):
            raise InputError(f"layout should be an hpcda.Layout, not {type(layout).__name__}")
        if layout is not None and (fault := next(faults_of(layout), None)):
            raise InputError(f"layout: {fault}")

    def __len__(self) -> int:
        return len(self.values)

    def read(self, world: World, share: Partition) -> tuple[Layout, Floats]:
        layout = self._layout_of_all(world)
        states = self._by_slot(layout, self.values)
        masked = np.zeros(layout.shape, bool)
        if np.ma.is_masked(self.members):
            masked = self._by_slot(layout, self.members.mask).any(axis=0)
        layout = single.with_mask(world, layout, masked)
        states = np.ascontiguousarray(layout.filled(states), float)
        if not (finite := np.isfinite(states)).all():
            member, slot, column = where = np.unravel_index(finite.argmin(), finite.shape)
            name = next(name for name, slots in layout.slots.items() if slot < slots.stop)
            raise InputError(
                f"members: member {share.edges[world.rank] + member} has {states[where]} in {name}"
                f", at slot {slot} and column {column}. Only masked points may lack a number."
            )
        return layout, states

    def write(self, world: World, layout: Layout, states: Floats) -> tuple[Any, Floats]:
        if self.members is None or (isinstance(self.members, list | tuple) and not self.members):
            return self.members, states
        old = self._by_slot(layout, self.values)
        with np.errstate(over="ignore"):
            new = states.astype(old.dtype)
        if not layout.finite(new).all():
            raise RunError(f"the analysis has values that are too large for {old.dtype}")
        stored = states if new.itemsize >= states.itemsize else new.astype(float)
        new = layout.filled(new, value=old).astype(old.dtype, copy=False).reshape(self.values.shape)
        if isinstance(self.members, list | tuple):
            return type(self.members)(new), stored
        if hasattr(self.members, "dims"):
            return self.members.copy(data=new), stored
        if isinstance(self.members, np.ma.MaskedArray):
            mask, fill = self.members.mask.copy(), self.members.fill_value
            return np.ma.MaskedArray(new, mask, fill_value=fill), stored
        if hasattr(self.members, "rechunk"):  # of dask
            return sys.modules["dask.array"].from_array(new, self.members.chunks), stored
        return new, stored

    def _layout_of_all(self, world: World) -> Layout:
        """A rank may leave it to the others."""
        having = [0] * (self.layout is not None)
        if world.size > 1:
            facts = digests(self.layout) if self.layout else None
            having = refuse_unlike(world, "the layouts", facts)
        if not having:
            raise InputError(
                "an array needs a layout, as in layout=hpcda.Layout(hpcda.Ring(40), [hpcda.Variable"
                '("x")])'
            )
        if len(having) < world.size:
            return world.broadcast(self.layout, having[0])
        assert self.layout is not None
        return self.layout

    def _by_slot(self, layout: Layout, values: Any) -> Any:
        """The columns may have the grid's shape, and a single slot needs no axis."""
        slots, columns = layout.shape
        fields = (columns,), layout.grid.shape
        allowed = [(slots, *field) for field in fields] + [*fields] * (slots == 1)
        if len(values) and values.shape[1:] not in allowed:
            raise InputError(
                f"members has the shape {values.shape}, but for this layout (member, slot, column) "
                f"is (any, {slots}, {columns})"
            )
        return values.reshape(len(values), slots, columns)


def _of_members(key: str) -> bool:
    return key.lower().replace("__", ".").partition(".")[0] == "members"
