"""A member in one of WRF's input, history or restart files.

The state lies on the mass points: winds toward the east and north, temperature, specific humidity
and pressure. Only its increments go back, to the staggered and perturbation variables.

    θ = T + 300 K,    p = P + PB,    temperature = θ (p/p₀)^(R/cp),    q = QVAPOR/(1 + QVAPOR)

The state's p, PH and MU can be observed, but what is written for them comes from the balance with
its temperature, humidity and surface pressure.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError, RunError
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import InState
from hpcda.geometry.plane import DEGREE, PlaneGrid
from hpcda.geometry.regional import ProjectedGrid
from hpcda.io.gridded.quantities import OBSERVED, P
from hpcda.io.members.member import DatasetMember, index_of
from hpcda.io.members.winds import Turn
from hpcda.io.members.wrf.balance import Balance, checked_levels, lacking_in, moistening
from hpcda.io.members.wrf.domains import Domain, grid_of
from hpcda.io.members.wrf.file import (
    BASE_THETA,
    CORE,
    WrfFile,
    between,
    on_faces,
    times_in,
    write_time,
)
from hpcda.io.members.wrf.further import SOIL_WATER, bounds_of, further_variables, liquid_following
from hpcda.io.members.wrf.near_surface import NearSurface
from hpcda.physics import KAPPA, REFERENCE_PRESSURE

AIR = ("u", "v", "T", "q", "p", "ps")
HEEDED = ("also", "omit", "periodic", "only_prognostic")  # of a Choice
BALANCED = ("PH", "MU")


class WrfMember(DatasetMember):
    def _read(self, dataset: Any) -> None:
        path, choice = self.path, self.choice
        for key in (key for key, value in vars(choice).items() if value and key not in HEEDED):
            raise InputError(f"members.{key} would be ignored: {path} is a WRF file. Leave it out.")
        self.index = index_of(path, times_in(path, dataset), self.time)
        file = WrfFile(path, dataset, self.index)
        self.near = near = NearSurface(file, choice)
        self.further = further_variables(file, [n for n in choice.also if n not in near.names])
        self.names = [*CORE, *near.names, *self.further]
        changing = (*self.names, "TH2", "THM", "AL", "ALT", "SH2O")
        self.following = [level for name in changing for level in file.time_levels(name)]
        self.lacking = lacking_in(file)
        self.eta = [] if self.lacking else checked_levels(file).round(5).tolist()
        self.grid = grid = grid_of(file, choice.periodic)
        self.domain, self.own_time, self.notes = Domain.of(file), file.time, [*self._notes()]
        self.turn = Turn(*self._rotation(file).reshape(2, *grid.shape))

        fields = self._air(file)
        sigma = np.minimum((fields["p"] / fields["ps"]).mean(axis=(1, 2))[::-1], 1)
        variables = [OBSERVED.get(name, P.variable) for name in AIR] + near.variables
        fields |= near.read(file, fields, self.turn, sigma[-1])
        for name, parts in self.further.items():
            values = file[name].reshape(len(parts), -1, *grid.shape)
            # Of the layers' faces, the upper ones: the ground does not move.
            fields.update(zip((v.name for v in parts), values[:, -len(sigma) :], strict=True))
            variables += parts
        layout = Layout(grid, tuple(variables), sigma, file["HGT"], levels=InState())
        fields = {name: values[::-1] for name, values in fields.items()}
        self._take(layout, fields)

    def _rotation(self, file: WrfFile) -> Floats:
        if not isinstance(self.grid, ProjectedGrid):
            return np.multiply.outer([1, 0], np.ones(self.grid.shape))
        if "COSALPHA" in file and "SINALPHA" in file:
            return np.array([file["COSALPHA"], file["SINALPHA"]])
        return self.grid.rotation()

    def _air(self, file: WrfFile) -> dict[str, Floats]:
        u, v = self.turn.to_earth(between(file["U"], 2), between(file["V"], 1))
        vapor = file["QVAPOR"]
        pressure, surface = file["P"] + file["PB"], file["PSFC"][None]
        if not (surface.any() or self.lacking):  # an idealised run may never set it
            surface = Balance(file).surface_pressure()[None]
        if not (pressure.min() > 0 and (np.diff([*surface, *pressure], axis=0) < 1e3).all()):
            raise InputError(f"{self.path}: P + PB should be above 0, and fall from PSFC upward")
        return {
            "u": u,
            "v": v,
            "T": (file["T"] + BASE_THETA) * (pressure / REFERENCE_PRESSURE) ** KAPPA,
            "q": vapor / (1 + vapor),
            "p": pressure,
            "ps": surface,
        }

    def _notes(self) -> Iterator[str]:
        if isinstance(self.grid, PlaneGrid):
            yield (
                "an idealised run has no place on the Earth, so an observation's lat and lon are "
                f"taken as y and x from the south-western corner, in units of {DEGREE:.3f} km"
            )
        if self.lacking:
            yield f"without {', '.join(self.lacking)}, the analysis cannot be put in balance"
        elif asked := [name for name in BALANCED if name in self.choice.also]:
            yield f"the balance sets {' and '.join(asked)}, whatever members.also says"

    def wind_increments(self, state: Floats) -> dict[str, Floats]:
        """Of U and V, on the cells' faces."""
        old, new = self._fields(self.state), self._fields(state)
        along, across = self.turn.to_grid(new["u"] - old["u"], new["v"] - old["v"])
        y, x = self.grid.joined if isinstance(self.grid, PlaneGrid) else (False, False)
        return {"U": on_faces(along, 2, x), "V": on_faces(across, 1, y)}

    def store(
        self, dataset: Any, state: Floats, winds: dict[str, Floats] | None = None
    ) -> Counter[str]:
        """`winds` take the place of the state's `wind_increments`."""
        file, losses = WrfFile(self.path, dataset, self.index), Counter[str]()
        for name, increment in (winds or self.wind_increments(state)).items():
            losses += file.add(name, increment)
        for name, increment in self._increments(file, state):
            if name not in file:
                continue
            if "bottom_top_stag" in file.dimensions(name):
                increment = np.pad(increment, [(1, 0), (0, 0), (0, 0)])
            increment = increment.reshape(increment.shape[-len(file.dimensions(name)) :])
            losses += file.add(name, increment, bounds_of(name))
        return losses

    def _set_time(self, dataset: Any, time: datetime) -> None:
        write_time(dataset, self.index, time)

    def _increments(self, file: WrfFile, state: Floats) -> Iterator[tuple[str, Floats]]:
        """Of all but U and V, on the mass points. Each is stored before the next is made."""
        old, new = self._fields(self.state), self._fields(state)
        yield from self.near.increments(old, new, self.turn)
        yield from self._thermodynamics(file, old, new)

        soil = [file[n] for n in SOIL_WATER if n in file and self.further.keys() & SOIL_WATER]
        for name, parts in self.further.items():
            if self.lacking or name not in BALANCED:
                yield name, np.concatenate([new[v.name] - old[v.name] for v in parts])
        if len(soil) == 2:
            yield "SH2O", liquid_following(file, soil[0], soil[1], analysed="SH2O" in self.further)

    def _thermodynamics(
        self, file: WrfFile, old: dict[str, Floats], new: dict[str, Floats]
    ) -> Iterator[tuple[str, Floats]]:
        balance, before = None if self.lacking else Balance(file), file["QVAPOR"]
        yield "QVAPOR", new["q"] / (1 - new["q"]) - old["q"] / (1 - old["q"])
        after, surface = file["QVAPOR"], new["ps"] - old["ps"]  # as it was stored: not below 0
        if balance:
            mass = balance.mass_change(surface[0], after - before)
            pressure = balance.pressure_change(mass, after - before)
            if min((balance.mass + mass).min(), (old["p"] + pressure).min(), new["T"].min()) <= 0:
                raise RunError(f"the new state of {self.path} has no air, or no heat, somewhere")
        else:
            pressure = new["p"] - old["p"]
        yield "PSFC", surface * file["PSFC"].any()
        yield "P", pressure

        theta = old["T"] * (REFERENCE_PRESSURE / old["p"]) ** KAPPA
        warming = new["T"] * (REFERENCE_PRESSURE / (old["p"] + pressure)) ** KAPPA - theta
        moist = (theta + warming) * moistening(after) - theta * moistening(before)
        del theta, before, after
        yield "T", warming
        yield "THM", moist if file.option("USE_THETA_M", 0) == 1 else warming
        if balance:
            volume = balance.volume_change(pressure, moist)
            yield "MU", mass
            yield "PH", balance.geopotential_change(mass, volume)
            if file.is_restart:  # a cold start diagnoses them
                yield from (("AL", volume), ("ALT", volume))

    def _fields(self, state: Floats) -> dict[str, Floats]:
        return {
            name: state[slots][::-1].reshape(-1, *self.turn.cos.shape)
            for name, slots in self.layout.slots.items()
        }
