"""CF NetCDF on a latitude-longitude grid, on pressure, sigma or hybrid levels."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError, check_name
from hpcda.geometry.layout import Layout
from hpcda.io.gridded import times
from hpcda.io.gridded.fields import Field
from hpcda.io.gridded.files import opened
from hpcda.io.gridded.levels import model_levels
from hpcda.io.gridded.netcdf import Contents, Source
from hpcda.io.gridded.quantities import GROUND, OBSERVED, PS, QUANTITIES, Quantity
from hpcda.io.members.member import Choice, DatasetMember, index_of, same_grid
from hpcda.variables import Variable

LOWEST_AT_SEA = 9.4e4  # Pa, of a surface pressure outside a hurricane


class CfMember(DatasetMember):
    def _read(self, dataset: Any) -> None:
        path, choice, time = self.path, self.choice, self.time
        self.index = index_of(path, times.times_in(path, dataset), time) if time else 0
        self.path, self.sources, contents = path, dict[str, Source](), _contents(path, dataset)
        self.notes: list[str] = []
        values = self._read_observed(contents, dict(choice.variables))
        variables = [OBSERVED[name] for name in OBSERVED if name in values]
        for name in dict.fromkeys(choice.also):
            check_name(f"members.also: the grid of {path}", name, list(contents.axes))
            if name in OBSERVED or name in (s.stored.name for s in self.sources.values()):
                raise InputError(f"members.also: {name} is analysed anyway, or has the name of one")
            source, values[name] = contents.read(name, self.index, None)
            if not self._fits(source.field):
                raise InputError(f"members.also: {name} in {path} has another grid or other levels")
            self.sources[name] = source
            variables.append(_further(dataset[name], source.field))
        self.names = [self.sources[variable.name].stored.name for variable in variables]

        grid, vertical = self._first.field.horizontal.grid, self._first.field.vertical
        ground = self._orography(contents, choice, values.get(PS.variable.name))
        layout = Layout(grid, tuple(variables), orography=ground)
        if vertical and vertical.levels.a.any():
            a, b = vertical.levels.a, vertical.levels.b
            layout = Layout.on_hybrid_levels(grid, variables, a, b, orography=ground)
        elif vertical:
            layout = Layout(grid, tuple(variables), vertical.levels.b, ground)
        if vertical and vertical.levels.follow_ground and PS.variable not in variables:
            raise InputError(
                f"{path}: its levels follow the surface pressure, which was not found. Name it "
                "with --set members.variables.ps=NAME"
            )
        self._take(layout, values)

    def store(self, dataset: Any, state: Floats) -> Counter[str]:
        losses = Counter[str]()
        for variable in self.layout.variables:
            field, stored, factor = self.sources[variable.name]
            slots = self.layout.slots[variable.name]
            increment = field.to_file((state[slots] - self.state[slots]) / factor)
            losses += stored.add(
                dataset, increment, (0 if variable.non_negative else -np.inf, np.inf)
            )
        return losses

    def _set_time(self, dataset: Any, time: datetime) -> None:
        times.set_time(self.path, dataset, self.index, time)

    @property
    def _first(self) -> Source:
        return next(iter(self.sources.values()))

    def _read_observed(self, contents: Contents, mapping: dict[str, str]) -> dict[str, Floats]:
        values = {}
        for key, quantity in QUANTITIES.items():
            if quantity is PS and self.sources and (levels := self._first.field.vertical):
                named = levels.surface_pressure
                mapping = ({key: named} if named in contents.axes else {}) | mapping
            if key not in OBSERVED or not (name := _find(contents, quantity, mapping)):
                continue
            source, found = contents.read(name, self.index, quantity)
            if not self.sources or self._fits(source.field):
                self.sources[key], values[key] = source, found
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
        first = self._first.field
        if not same_grid(field.horizontal.grid.positions, first.horizontal.grid.positions):
            return False
        return not field.vertical or np.array_equal(first.pressure, field.pressure)

    def _orography(self, contents: Contents, choice: Choice, ps: Floats | None) -> Floats | None:
        if choice.orography:
            with opened(choice.orography) as dataset:
                ground = self._ground_in(_contents(choice.orography, dataset), choice)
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
        if not (name := _find(contents, GROUND, choice.variables)):
            return None
        source, values = contents.read(name, 0 if choice.orography else self.index, GROUND)
        if not self._fits(source.field):
            raise InputError(f"{source.field.place} is not on the grid of {self.path}")
        return np.nan_to_num(values[0])  # the sea may be masked


def _contents(path: Path, dataset: Any) -> Contents:
    if not (contents := Contents(path, dataset, model_levels)).axes:
        raise InputError(
            f"{path} has no variable on axes of latitude and longitude, and is not a WRF "
            "file. Other projected or irregular grids cannot be read."
        )
    return contents


def _find(contents: Contents, quantity: Quantity, mapping: Mapping[str, str]) -> str:
    """The variable that the user names, or else the likeliest. Empty if there is none."""
    if name := mapping.get(key := quantity.variable.name):
        check_name(f"members.variables.{key}: the grid of {contents.path}", name, [*contents.axes])
    best = [mapping[key]] if key in mapping else contents.likeliest(quantity)
    if len(best) > 1:
        raise InputError(
            f"{contents.path}: {' and '.join(best)} could each be the {quantity.title}. "
            f"Choose one with --set members.variables.{key}={best[0]}"
        )
    return best[0] if best else ""


def _further(variable: Any, field: Field) -> Variable:
    """An amount of something cannot be negative."""
    units, standard = (str(getattr(variable, key, "")) for key in ("units", "standard_name"))
    amount = any(word in standard for word in ("fraction", "concentration", "mixing_ratio"))
    return Variable(variable.name, units or "1", standard, field.vertical is not None, amount)
