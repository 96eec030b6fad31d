"""CF NetCDF on a latitude-longitude grid, on pressure, sigma or hybrid levels."""

from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.io.members import cf_axes
from hpcda.io.members.cf_fields import Contents, Field
from hpcda.io.members.member import OBSERVED, Choice, Member, same_grid
from hpcda.io.members.stored import copied, opened
from hpcda.io.reanalysis.quantities import GROUND, PS, Q, T, U, V
from hpcda.variables import Variable

QUANTITIES = {"T": T, "u": U, "v": V, "q": Q, "ps": PS}  # the first that is found sets the grid
LOWEST_AT_SEA = 9.4e4  # Pa, of a surface pressure outside a hurricane


class CfMember(Member):
    def __init__(self, path: Path, dataset: Any, choice: Choice, time: datetime | None) -> None:
        self.path, contents = path, Contents(path, dataset, time)
        self.index, self.fields = contents.index, dict[str, Field]()
        self.notes: list[str] = []
        values = self._read_observed(contents, dict(choice.variables))
        variables = [OBSERVED[name] for name in OBSERVED if name in values]
        for name in dict.fromkeys(choice.also):
            contents.require(name, "members.also")
            if name in OBSERVED or name in (f.stored.name for f in self.fields.values()):
                raise InputError(f"members.also: {name} is analysed anyway, or has the name of one")
            field, values[name] = contents.read(name)
            if not self._fits(field):
                raise InputError(f"members.also: {name} in {path} has another grid or other levels")
            self.fields[name] = field
            variables.append(_further(dataset[name], field))
        self.names = [self.fields[variable.name].stored.name for variable in variables]

        grid, vertical = self._first.horizontal.grid, self._first.vertical
        ground = self._orography(contents, choice, values.get("ps"))
        layout = Layout(grid, tuple(variables), orography=ground)
        if vertical and vertical.levels.a.any():
            a, b = vertical.levels.a, vertical.levels.b
            layout = Layout.on_hybrid_levels(grid, variables, a, b, orography=ground)
        elif vertical:
            layout = Layout(grid, tuple(variables), vertical.levels.b, ground)
        if vertical and vertical.levels.follow_ground and "ps" not in values:
            raise InputError(
                f"{path}: its levels follow the surface pressure, which was not found. Name it "
                "with --set members.variables.ps=NAME"
            )
        self._take(layout, values)

    def write(self, target: Path, state: Floats, time: datetime | None = None) -> Counter[str]:
        beyond, increment = Counter[str](), state - self.state
        with copied(self.path, target) as dataset:
            for variable in self.layout.variables:
                field, slots = self.fields[variable.name], self.layout.slots[variable.name]
                count = field.add(dataset, increment[slots], variable.non_negative)
                beyond[field.stored.name] = count
            if time:
                cf_axes.set_time(self.path, dataset, self.index, time)
        return +beyond

    @property
    def _first(self) -> Field:
        return next(iter(self.fields.values()))

    def _read_observed(self, contents: Contents, mapping: dict[str, str]) -> dict[str, Floats]:
        values = {}
        for key, quantity in QUANTITIES.items():
            if key == "ps" and self.fields and (levels := self._first.vertical):
                named = levels.surface_pressure
                mapping = ({"ps": named} if named in contents.axes else {}) | mapping
            if not (name := contents.find(key, quantity, mapping)):
                continue
            field, found = contents.read(name, quantity)
            if not self.fields or self._fits(field):
                self.fields[key], values[key] = field, found
                continue
            unlike = f"{name} has another grid or other levels than {self._first.stored.name}"
            if key in mapping:
                raise InputError(f"{self.path}: {unlike}")
            self.notes.append(f"{unlike}, so it is left as it is")
        if not values:
            raise InputError(
                f"{self.path}: none of {', '.join(contents.axes)} is known as wind, temperature or "
                "humidity on levels, or as surface pressure. Name them, as in "
                "--set members.variables.T=NAME"
            )
        return values

    def _fits(self, field: Field) -> bool:
        first, mine = self._first.vertical, field.vertical
        if not same_grid(field.horizontal.grid.positions, self._first.horizontal.grid.positions):
            return False
        return not mine or bool(first and np.array_equal(first.levels.sigma, mine.levels.sigma))

    def _orography(self, contents: Contents, choice: Choice, ps: Floats | None) -> Floats | None:
        if choice.orography:
            with opened(choice.orography) as dataset:
                ground = self._ground_in(Contents(choice.orography, dataset, None), choice)
            if ground is None:
                raise InputError(
                    f"{choice.orography} has no surface altitude or geopotential. Name it with "
                    "--set members.variables.orography=NAME"
                )
            return ground
        if (ground := self._ground_in(contents, choice)) is not None or ps is None:
            return ground
        flat = np.nanmin(ps) > LOWEST_AT_SEA
        outcome = "the ground is put at sea level" if flat else "no surface report can be used"
        self.notes.append(f"there is no orography, so {outcome}; members.orography can give one")
        return np.zeros(ps.shape[1]) if flat else None

    def _ground_in(self, contents: Contents, choice: Choice) -> Floats | None:
        if not (name := contents.find("orography", GROUND, choice.variables)):
            return None
        field, values = contents.read(name, GROUND)
        if not self._fits(field):
            raise InputError(f"{contents.path}: {name} is not on the grid of {self.path}")
        return np.nan_to_num(values[0])  # the sea may be masked


def _further(variable: Any, field: Field) -> Variable:
    """An amount of something cannot be negative."""
    units, standard = (str(getattr(variable, key, "")) for key in ("units", "standard_name"))
    amount = any(word in standard for word in ("fraction", "concentration", "mixing_ratio"))
    return Variable(variable.name, units or "1", standard, field.vertical is not None, amount)
