"""Choosing among what the files offer, and making a state of the model from it."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.grids import GlobalGrid
from hpcda.geometry.layout import Layout
from hpcda.io.gridded.horizontal import fill_from_neighbors
from hpcda.io.gridded.quantities import GROUND, MIXING, PS, RH, Q, Quantity, T, U, V, Z
from hpcda.io.reanalysis import surface_pressure
from hpcda.io.reanalysis.catalog import Catalog
from hpcda.io.reanalysis.horizontal import regrid
from hpcda.io.reanalysis.vertical import Profiles, fill_gaps
from hpcda.physics import saturation_pressure, specific_humidity
from hpcda.times import iso

NEEDS = (U,), (V,), (T,), (Q, RH, MIXING), (Z, PS)  # one of each group, the first if possible
LOWEST, MIDDLE = 850e2, 500e2  # Pa; the levels must reach down to one, and at least up to the other
MOST_EMPTY = 0.1  # the share of columns without a value that may be filled from their neighbours


class Reanalysis:
    """Only metadata are read at first, and no file stays open."""

    def __init__(self, paths: Sequence[Path], layout: Layout) -> None:
        if not isinstance(layout.grid, GlobalGrid) or layout.orography is None:
            raise InputError("a reanalysis needs a model of the global atmosphere")
        if not paths:
            raise InputError("no files of the reanalysis are given")
        self.layout, self._grid, self._orography = layout, layout.grid, layout.orography
        self._name = f"the reanalysis in {paths[0]}"
        if len(paths) > 1:
            self._name += f" and {len(paths) - 1} more file{'s' * (len(paths) > 2)}"
        self._catalog = catalog = Catalog(paths)
        self._times = {quantity: catalog.times(quantity) for quantity in self._choose()}
        self.times: list[datetime] = sorted(set.intersection(*self._times.values()))
        if not self.times:
            spans = "; ".join(f"{q}, {_span(times)}" for q, times in self._times.items())
            raise InputError(f"{self._name} has no time with all its variables: {spans}")

    def require(self, times: Iterable[datetime]) -> None:
        """Complain of the first of these times at which something is lacking."""
        for time in sorted(times):
            for quantity, covered in self._times.items():
                if time not in covered:
                    raise InputError(
                        f"{self._name} has no {quantity} at {iso(time)}. "
                        f"The files have it at {_span(covered)}{_gap(covered, time)}"
                    )
                self._check_levels(quantity, time, self._catalog.levels(quantity, time))

    def state_at(self, time: datetime) -> Floats:
        """Of (slot, column), in SI units, on the model's grid, sigma levels and orography."""
        self.require([time])
        found = {quantity: self._read(quantity, time) for quantity in self._times}
        if ratio := found.get(MIXING):
            found[Q] = Profiles(Q, ratio.pressure, ratio.values / (1 + ratio.values))
        humidity = found[Q] if Q in found else _from_relative(found[RH], found[T])
        ps = self._surface_pressure(found)
        pressure = self.layout.sigma[:, None] * ps
        fields = {quantity.variable.name: found[quantity].at(pressure) for quantity in (U, V, T)}
        fields |= {"q": np.maximum(humidity.at(pressure), 0), "ps": ps[None]}
        return np.concatenate([fields[variable.name] for variable in self.layout.variables])

    def _choose(self) -> list[Quantity]:
        catalog = self._catalog
        offers = [[q for q in group if catalog.times(q)] for group in NEEDS]
        if absent := [group for group, offer in zip(NEEDS, offers, strict=True) if not offer]:
            wanted = "; ".join(", or ".join(map(str, group)) for group in absent)
            found = ", ".join(quantity.title for quantity in catalog.records) or "none of these"
            raise InputError(
                f"{self._name} lacks {wanted}. It has {found}. "
                "All but surface pressure must be on pressure levels"
            )
        chosen = []
        for offer in offers:
            levels = {q: catalog.levels(q, min(catalog.times(q))) for q in offer}
            quantity = next((q for q in offer if self._deep_enough(q, levels[q])), offer[0])
            self._check_levels(quantity, min(catalog.times(quantity)), levels[quantity])
            chosen.append(quantity)
        return chosen

    def _top(self, quantity: Quantity) -> float:
        """The pressure up to which the levels must reach."""
        return min(MIDDLE, 1.5e5 * self.layout.sigma[0]) if quantity in (U, V, T) else MIDDLE

    def _deep_enough(self, quantity: Quantity, levels: Floats) -> bool:
        return not quantity.variable.on_levels or (
            levels[0] <= self._top(quantity) and levels[-1] >= LOWEST
        )

    def _check_levels(self, quantity: Quantity, time: datetime | None, levels: Floats) -> None:
        if not len(levels):
            raise InputError(f"{self._place(quantity, time)} has only missing values")
        if not self._deep_enough(quantity, levels):
            raise InputError(
                f"{self._place(quantity, time)} has values only on "
                f"{', '.join(f'{p / 100:g}' for p in levels[::-1])} hPa. The levels of "
                f"{quantity.title} must reach from {LOWEST / 100:g} to "
                f"{self._top(quantity) / 100:g} hPa"
            )

    def _place(self, quantity: Quantity, time: datetime | None) -> str:
        return self._catalog.place(quantity, time) + (f" at {iso(time)}" if time else "")

    def _read(self, quantity: Quantity, time: datetime | None) -> Profiles:
        grid, levels, values = self._catalog.read(quantity, time)
        self._check_levels(quantity, time, levels)
        columns = values.reshape(len(levels), -1)
        if quantity.variable.on_levels:
            fill_gaps(quantity, levels, columns)
        if (empty := np.isnan(columns[0]).mean()) > MOST_EMPTY:
            raise InputError(f"{self._place(quantity, time)} is missing at {empty:.0%} of points")
        fill_from_neighbors(columns, grid)
        values = columns.reshape(values.shape)
        if quantity is PS:  # its logarithm goes with the height of the ground
            regridded = np.exp(regrid(np.log(values, dtype=float), grid, self._grid))
        else:
            regridded = regrid(values, grid, self._grid, wind=quantity in (U, V))
        return Profiles(quantity, levels, regridded)

    def _surface_pressure(self, found: dict[Quantity, Profiles]) -> Floats:
        if Z in found:
            return surface_pressure.from_heights(found[Z], found[T], self._orography)
        own = found[PS].values[0]
        if GROUND in self._catalog.records:
            ground = self._read(GROUND, None).values[0]
        else:
            ground = surface_pressure.implied_ground(
                own, found[T], self._orography, self.layout.land_fraction, self._grid
            )
        return surface_pressure.moved(own, found[T], ground - self._orography)


def _from_relative(humidity: Profiles, temperature: Profiles) -> Profiles:
    pressure = humidity.pressure[:, None]
    vapor = humidity.values * saturation_pressure(temperature.at(pressure))
    return Profiles(Q, humidity.pressure, specific_humidity(vapor, pressure))


def _span(times: set[datetime]) -> str:
    if len(times) == 1:
        return f"{iso(min(times))} only"
    return f"{len(times)} times from {iso(min(times))} to {iso(max(times))}"


def _gap(times: set[datetime], time: datetime) -> str:
    before, after = [t for t in times if t < time], [t for t in times if t > time]
    if before and after:
        return f", with none between {iso(max(before))} and {iso(min(after))}"
    return ""
