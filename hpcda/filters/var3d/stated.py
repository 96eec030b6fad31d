"""A B of stated lengths and sizes, for any grid on the Earth (after Barker et al. 2004).

A streamfunction ψ with Gaussian correlations, across and in ln σ, gives the wind. The mass is in
geostrophic and hydrostatic balance with it:

    u = −∂ψ/∂y,    v = ∂ψ/∂x,    Φ = b f ψ,    T = −(∂Φ/∂ln σ)/R,    ps = ρ Φ at the ground

Unbalanced parts fill T and ps up to their stated sizes, as means over the domain. The factor b is
1, unless balance alone would exceed those. Humidity errs by a share of itself.
"""

import copy
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array, diags_array

from hpcda.arrays import Array, Floats, starts_of
from hpcda.errors import InputError
from hpcda.filters.var3d.lattice import Bumps, bumps_along
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import SEA_LEVEL, Meters
from hpcda.geometry.metrics import AlongChannel
from hpcda.geometry.plane import PlaneGrid
from hpcda.operators.surface import near_surface
from hpcda.parallel.reproducible import mixed, uniform_by_key
from hpcda.physics import GAS_CONSTANT, ROTATION, STANDARD_TEMPERATURE

DENSITY = SEA_LEVEL / (GAS_CONSTANT * STANDARD_TEMPERATURE)  # kg/m³, at the ground
SHALLOWER = 3**0.5  # than a Gaussian field is its derivative, and so all but ψ
HUMIDITY = 0.01  # kg/kg, times σ³: where no state says how moist the air is
AMOUNTS = ("q", "Q2")  # whose sizes are shares


def stated_statistics(
    layout: Layout,
    horizontal: float,
    vertical: float,
    usual: Mapping[str, float],
    others: Mapping[str, float],
) -> dict[str, Array]:
    """Lengths are in km and in ln σ. The layout need not have all that has a `usual` size."""
    if "lat" not in layout.grid.coordinates or isinstance(layout.grid.metric, AlongChannel):
        raise InputError("a stated covariance needs a grid on the Earth, not a ring or a channel")
    if isinstance(layout.levels, Meters):
        raise InputError("a stated covariance needs levels of pressure or sigma, not of metres")
    spare = [name for name in layout.slots if name not in (*usual, "p", *_followers(layout))]
    for name in sorted(others.keys() - {*spare}):
        raise InputError(
            f"covariance.others.{name}: beside winds, T, q, ps and what follows from them, the "
            f"state has {', '.join(spare) or 'nothing'}"
        )
    by_slot = layout.by_slot({**dict.fromkeys(layout.slots, 0.0), **usual, **others})
    if not by_slot.any():
        raise InputError(
            f"the stated covariance gives no error to any of {', '.join(layout.slots)}. Give one a "
            "size in covariance.others."
        )
    return {"lengths": np.array([horizontal, vertical]), "sizes": by_slot}


def _followers(layout: Layout) -> dict[str, str]:
    """Fields without levels, each with the variable whose error on the lowest level it has."""
    mass = {"MU": "ps"} if "MU" in layout.slots else {}  # WRF's
    return mass | {field: name for name, field in near_surface(layout).items()}


class _Term(NamedTuple):
    """A part of U: some rows of the control, spread across and then over the slots."""

    field: int
    across: csr_array  # of (column, bump)
    upward: Floats  # of (slot, mode)


class StatedRoot:
    """The control is of (mode, bump). Each independent field has some of the modes."""

    def __init__(self, layout: Layout, statistics: Mapping[str, Array], scale: float = 1.0) -> None:
        self.layout, (self.horizontal, self.vertical) = layout, statistics["lengths"]
        self.bumps = Bumps(layout.grid.positions, self.horizontal)
        sizes = {name: scale * statistics["sizes"][s.start] for name, s in layout.slots.items()}
        self.terms, self.balance = list[_Term](), 0.0
        layered = {variable.name for variable in layout.variables if variable.on_levels}
        if {"u", "v"} <= layered:
            sizes |= self._add_balanced(sizes, layered)
        for field, (name, size) in enumerate(sizes.items(), 1):
            if size:
                heights = layout.height[layout.slots[name]]
                profiles = bumps_along(heights, self.vertical / SHALLOWER)[0]
                profiles = profiles if name in layered else np.ones((1, 1))
                self._add(field, self.bumps.field, {name: size * profiles})
        self.modes = np.zeros(1 + len(sizes), np.intp)
        for field, _, upward in self.terms:
            self.modes[field] = upward.shape[1]
        self.starts = starts_of(self.modes)
        self.control_shape = int(self.modes.sum()), len(self.bumps.numbers)
        self.amounts = [layout.slots[name] for name in AMOUNTS if name in layout.slots]
        self.state = HUMIDITY * np.exp(3 * layout.height)[:, None]

    def around(self, state: Floats) -> Self:
        """For errors of this state, whose humidity sets the size of that variable's."""
        root = copy.copy(self)
        root.state = np.maximum(self.layout.filled(state, value=0), 0)
        return root

    def noise(self, seed: int, purpose: str, moment: int, member: int) -> Floats:
        """A control of standard normal numbers. Each belongs to its bump, whatever the grid."""
        from scipy.special import ndtri

        field = np.repeat(np.arange(len(self.modes)), self.modes)
        rows = field << 16 | np.arange(len(field)) - self.starts[field]
        keys = mixed(rows.astype(np.uint64))[:, None] + self.bumps.numbers.astype(np.uint64)
        return ndtri(uniform_by_key(seed, f"{purpose} {member}", moment, mixed(keys)))

    def apply(self, control: Floats) -> Floats:
        increment = np.zeros(self.layout.shape)
        for field, across, upward in self.terms:
            slots = upward.any(axis=1)
            increment[slots] += upward[slots] @ (across @ control[self._rows(field)].T).T
        return self._weighted(increment)

    def adjoint(self, increment: Floats) -> Floats:
        increment, control = self._weighted(increment.copy()), np.zeros(self.control_shape)
        for field, across, upward in self.terms:
            slots = upward.any(axis=1)
            control[self._rows(field)] += (across.T @ (increment[slots].T @ upward[slots])).T
        return control

    def _rows(self, field: int) -> slice:
        return slice(self.starts[field], self.starts[field + 1])

    def _weighted(self, increment: Floats) -> Floats:
        for slots in self.amounts:
            increment[slots] *= self.state[slots]
        return self.layout.filled(increment, value=0)

    def _add_balanced(self, sizes: Mapping[str, float], layered: set[str]) -> dict[str, float]:
        """The terms of ψ. Returns the sizes that they leave to unbalanced parts."""
        layout, bumps, wind = self.layout, self.bumps, sizes["u"]
        stream, shear = bumps_along(np.append(layout.coordinate, 0), self.vertical)
        self._add(0, -bumps.northward, {"u": wind * stream[:-1]})
        self._add(0, bumps.eastward, {"v": wind * stream[:-1]})

        coriolis = 2 * ROTATION * np.sin(np.radians(layout.grid.positions[:, 0]))
        coriolis *= not isinstance(layout.grid, PlaneGrid)  # whose latitudes are none
        potential = wind * 1e3 * self.horizontal  # the size of Φ/f
        warmth = -potential / (GAS_CONSTANT * self.vertical) * shear[:-1]
        mass = {"T": warmth} if "T" in layered else {}
        mass |= {"ps": DENSITY * potential * stream[-1:]} if "ps" in sizes else {}
        typical = np.sqrt(layout.grid.area @ coriolis**2)
        full = {name: typical * np.sqrt((p**2).sum(axis=1).mean()) for name, p in mass.items()}
        self.balance = b = min([1.0, *(sizes[name] / size for name, size in full.items() if size)])
        self._add(0, csr_array(diags_array(b * coriolis) @ bumps.field), mass)
        rest = {name: max(sizes[name] ** 2 - (b * size) ** 2, 0) for name, size in full.items()}
        return {"u": 0.0, "v": 0.0} | {name: variance**0.5 for name, variance in rest.items()}

    def _add(self, field: int, across: csr_array, profiles: Mapping[str, Floats]) -> None:
        """With the variables that follow those that have these profiles of (level, mode)."""
        slots = self.layout.slots
        for modes in {profile.shape[1] for profile in profiles.values()}:
            upward = np.zeros((self.layout.shape[0], modes))
            for name, profile in profiles.items():
                upward[slots[name]] = profile
            for name, leader in _followers(self.layout).items():
                if leader in profiles:
                    upward[slots[name]] = profiles[leader][-1]
            if "p" in slots and "ps" in profiles:
                upward[slots["p"]] = self.layout.sigma[:, None] * profiles["ps"]
            self.terms.append(_Term(field, across, upward))
