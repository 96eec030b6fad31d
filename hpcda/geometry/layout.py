"""A state is an array of (slot, column); a slot is one variable on one level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcda.arrays import Bools, Floats, Ints, starts_of
from hpcda.errors import InputError
from hpcda.geometry.grids import Grid
from hpcda.geometry.levels import Hybrid, InState, Meters
from hpcda.variables import Variable

FILLER = 1.0  # stands on masked points during an analysis: a number that has a logarithm
ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Layout:
    """What a model's state holds. The methods `on_…_levels` make one on other levels than sigma.

    Parameters
    ----------
    grid
        A `Ring`, `GlobalGrid`, `RegionalGrid`, `ProjectedGrid` or `Mesh`.
    variables
        In the order of the slots. One on levels has a slot for each.
    sigma
        p/ps of each level, from the top down.
    orography, land_fraction
        The ground's height in metres, and the share of land, by column or in the grid's shape.
    levels
        What the levels are, if not sigma. That then has typical values, or only their order.
    masked
        True or 1 on points whose numbers mean nothing: by column or in the grid's shape, perhaps
        with levels or slots before that. It is kept as booleans of (slot, column).
    splined
        The variables that are observed on a cubic spline through the levels, in place of lines.

    Examples
    --------
    >>> from hpcda import ATMOSPHERE, gaussian_grid
    >>> Layout(gaussian_grid(8), ATMOSPHERE, [0.3, 0.9]).shape
    (9, 32)
    """

    grid: Grid
    variables: tuple[Variable, ...]
    sigma: Floats = field(default_factory=lambda: np.empty(0))
    orography: Floats | None = None
    land_fraction: Floats | None = None
    levels: Hybrid | InState | Meters | None = None
    masked: Bools | None = None
    splined: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        """A user's model may give lists, and fields in the shape of its grid."""
        object.__setattr__(self, "variables", tuple(self.variables))
        for name in ("sigma", "orography", "land_fraction"):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, np.asarray(values, float).ravel())
        if self.masked is not None:
            object.__setattr__(self, "masked", self._by_slot_and_column(np.asarray(self.masked)))

    def _by_slot_and_column(self, mask: Bools) -> Bools:
        """A mask may be given by column, by level and column, or by slot and column."""
        if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
            raise InputError(
                "a layout's mask should be True or 1 where masked, and else False or 0"
            )
        given, (slots, columns), grid = mask.shape, self.shape, self.grid.shape
        for count in (slots, 1, len(self.sigma)):
            if given in ((count, columns), (count, *grid), *[(columns,), grid] * (count == 1)):
                mask = mask.astype(bool, copy=False).reshape(count, columns)
                if count in (slots, 1):
                    return np.ascontiguousarray(np.broadcast_to(mask, self.shape))
                return np.vstack([mask if v.on_levels else mask.all(0) for v in self.variables])
        raise InputError(
            f"a layout's mask should have the shape {self.shape} of (slot, column), or the grid's "
            f"shape {grid} with or without levels before it, but has {given}"
        )

    def filled(self, states: Floats, columns: Ints | slice = ALL, value: Any = FILLER) -> Floats:
        """States of (…, slot, column) with a value, or those of other states, on masked points."""
        return states if self.masked is None else np.where(self.masked[:, columns], value, states)

    def bounded(self, states: Floats) -> Floats:
        """States of (…, slot, column), cut off at their variables' `bounds`."""
        least, most = (self.by_slot({v.name: v.bounds[i] for v in self.variables}) for i in (0, 1))
        return self.filled(states.clip(least[:, None], most[:, None]), value=states)

    def finite(self, states: Floats) -> Bools:
        """Whether each state of (…, slot, column) has numbers wherever it is not masked."""
        return np.asarray(np.isfinite(self.filled(states)).all(axis=(-2, -1)))

    @cached_property
    def area(self) -> Floats:
        """Each point's share of the part of its slot that is not masked.

        It is of (slot, column), with one row for all slots if there is no mask.
        """
        if self.masked is None:
            return self.grid.area[None]
        area = self.grid.area * ~self.masked
        return area / np.maximum(area.sum(axis=1, keepdims=True), 1e-300)

    @cached_property
    def in_use(self) -> Bools:
        """By slot, whether any of its points is not masked."""
        return np.broadcast_to(self.area.any(axis=1), self.shape[:1])

    def extended(self, variables: Sequence[Variable], sources: Sequence[Sequence[str]]) -> "Layout":
        """With more variables. Each is masked where any of those that it comes from is."""
        wider = replace(self, variables=(*self.variables, *variables), masked=None)
        if self.masked is None:
            return wider
        masks: list[Any] = [self.masked]
        for variable, names in zip(variables, sources, strict=True):
            parts = [self.masked[self.slots[name]] for name in names]
            masks.append(np.any(parts, axis=0) if variable.on_levels else np.vstack(parts).any(0))
        return replace(wider, masked=np.vstack(masks))

    @classmethod
    def on_hybrid_levels(
        cls, grid: Grid, variables: Sequence[Variable], a: ArrayLike, b: ArrayLike, **more: Any
    ) -> "Layout":
        """A layout on levels whose pressure is p = a + b ps.

        Parameters
        ----------
        grid, variables
            As in `Layout`.
        a, b
            One number for each level, from the top down. `a` is in Pa, and `b` has no unit.
        **more
            Its `orography`, `land_fraction` and `masked`.
        """
        levels = Hybrid(*np.broadcast_arrays(np.asarray(a, float), np.asarray(b, float)))
        return cls(grid, tuple(variables), levels.sigma, levels=levels, **more)

    @classmethod
    def on_pressure_levels(
        cls, grid: Grid, variables: Sequence[Variable], pressure: ArrayLike, **more: Any
    ) -> "Layout":
        """A layout on levels of fixed pressure.

        Parameters
        ----------
        grid, variables
            As in `Layout`.
        pressure
            Of each level, in Pa, from the top down.
        **more
            Its `orography`, `land_fraction` and `masked`.
        """
        return cls.on_hybrid_levels(grid, variables, pressure, 0, **more)

    @classmethod
    def on_depth_levels(
        cls, grid: Grid, variables: Sequence[Variable], depth: ArrayLike, **more: Any
    ) -> "Layout":
        """A layout on levels in the sea.

        Parameters
        ----------
        grid, variables
            As in `Layout`.
        depth
            Of each level, in metres below the sea's surface. Top or bottom may come first.
        **more
            Its `orography`, `land_fraction` and `masked`.

        Examples
        --------
        >>> salt = Variable("salt", on_levels=True)
        >>> Layout.on_depth_levels(hpcda.gaussian_grid(8), [salt], [5, 50, 500]).shape
        (3, 32)
        """
        return cls._on_meters(grid, variables, Meters("depth", np.array(depth, float)), **more)

    @classmethod
    def on_height_levels(
        cls, grid: Grid, variables: Sequence[Variable], height: ArrayLike, **more: Any
    ) -> "Layout":
        """A layout on levels of fixed height.

        Parameters
        ----------
        grid, variables
            As in `Layout`.
        height
            Of each level, in metres above the sea. Top or bottom may come first.
        **more
            Its `orography`, `land_fraction` and `masked`.
        """
        return cls._on_meters(grid, variables, Meters("height", np.array(height, float)), **more)

    @classmethod
    def _on_meters(
        cls, grid: Grid, variables: Sequence[Variable], levels: Meters, **more: Any
    ) -> "Layout":
        order = np.linspace(0, 1, levels.values.size + 2)[1:-1]
        return cls(grid, tuple(variables), order, levels=levels, **more)

    def variable(self, name: str) -> Variable:
        return self.variables[[*self.slots].index(name)]

    @property
    def has_pressure(self) -> bool:
        """Whether the pressure on each level can be known."""
        if isinstance(self.levels, Meters | InState):
            return "p" in self.slots
        fixed = self.levels is not None and not self.levels.follow_ground
        return bool(len(self.sigma)) and (fixed or "ps" in self.slots)

    @cached_property
    def coordinate(self) -> Floats:
        """Of each level, ascending: ln(sigma), or metres. The localisation measures in it."""
        if isinstance(self.levels, Meters):
            return self.levels.coordinate_at(self.levels.altitude)
        return np.log(self.sigma)

    @property
    def level_values(self) -> Floats:
        """As files and tables name the levels: by sigma, or in metres."""
        return self.levels.values if isinstance(self.levels, Meters) else self.sigma

    @property
    def columns(self) -> int:
        """The number of the grid's columns."""
        return len(self.grid.positions)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of one state: (slot, column)."""
        return len(self.height), self.columns

    @cached_property
    def slots(self) -> dict[str, slice]:
        """Each variable's slice of the slots, by name: `state[layout.slots["T"]]` is T."""
        starts = starts_of(
            np.array([len(self.sigma) if v.on_levels else 1 for v in self.variables])
        )
        return {v.name: slice(*starts[i : i + 2].tolist()) for i, v in enumerate(self.variables)}

    @cached_property
    def height(self) -> Floats:
        """The `coordinate` of each slot. A variable without levels lies on the surface, at 0."""
        return np.concatenate([self.coordinate if v.on_levels else [0] for v in self.variables])

    @cached_property
    def typical_error(self) -> Floats:
        """By slot."""
        return self.by_slot({v.name: v.typical_error for v in self.variables})

    def by_slot(self, values: Mapping[str, float]) -> Floats:
        """Spread a number for each variable over its slots."""
        return np.concatenate(
            [np.full(s.stop - s.start, values[name]) for name, s in self.slots.items()]
        )
