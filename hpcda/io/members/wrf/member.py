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
from hpcda.geometry.regional import ProjectedGrid
from hpcda.io.gridded.quantities import OBSERVED, P
from hpcda.io.members.member import DatasetMember, index_of
from hpcda.io.members.winds import Turn
from hpcda.io.members.wrf.balance import NEEDED, Balance, moistening
from hpcda.io.members.wrf.file import (
    BASE_THETA,
    CORE,
    WrfFile,
    between,
    on_faces,
    times_in,
    write_time,
)
from hpcda.io.members.wrf.further import bounds_of, further_variables
from hpcda.io.members.wrf.near_surface import NearSurface
from hpcda.physics import KAPPA, REFERENCE_PRESSURE

AIR = ("u", "v", "T", "q", "p", "ps")
HEEDED = ("also", "omit")  # of the settings in [members]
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
        self.lacking = [name for name in NEEDED if name not in file]
        self.notes = self._notes()

        grid = ProjectedGrid(file["XLAT"], file["XLONG"])
        if min(grid.shape) < 3 or not grid.widest_step:
            raise InputError(f"{path}: XLAT and XLONG do not place the grid on the Earth")
        given = "COSALPHA" in file and "SINALPHA" in file
        turn = np.array([file["COSALPHA"], file["SINALPHA"]]) if given else grid.rotation()
        self.turn = Turn(*turn.reshape(2, *grid.shape))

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

    def _air(self, file: WrfFile) -> dict[str, Floats]:
        u, v = self.turn.to_earth(between(file["U"], 2), between(file["V"], 1))
        vapor = file["QVAPOR"]
        pressure, surface = file["P"] + file["PB"], file["PSFC"][None]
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

    def _notes(self) -> list[str]:
        if self.lacking:
            return [f"without {', '.join(self.lacking)}, the analysis cannot be put in balance"]
        asked = [name for name in BALANCED if name in self.choice.also]
        return [f"{name} follows from the balance, whatever members.also says" for name in asked]

    def store(self, dataset: Any, state: Floats) -> Counter[str]:
        file, losses = WrfFile(self.path, dataset, self.index), Counter[str]()
        for name, increment in self._increments(file, state):
            if name not in file:
                continue
            if name in ("U", "V"):
                increment = on_faces(increment, 2 if name == "U" else 1)
            elif "bottom_top_stag" in file.dimensions(name):
                increment = np.pad(increment, [(1, 0), (0, 0), (0, 0)])
            increment = increment.reshape(increment.shape[-len(file.dimensions(name)) :])
            losses += file.add(name, increment, bounds_of(name))
        return losses

    def _set_time(self, dataset: Any, time: datetime) -> None:
        write_time(dataset, self.index, time)

    def _increments(self, file: WrfFile, state: Floats) -> Iterator[tuple[str, Floats]]:
        """Of the file's variables, on the mass points. Each is stored before the next is made."""
        old, new = self._fields(self.state), self._fields(state)
        yield from zip("UV", self.turn.to_grid(*(new[n] - old[n] for n in "uv")), strict=True)
        yield from self.near.increments(old, new, self.turn)
        yield from self._thermodynamics(file, old, new)

        water = file["SMOIS"] if "SMOIS" in self.further and "SH2O" in file else None
        for name, parts in self.further.items():
            if self.lacking or name not in BALANCED:
                yield name, np.concatenate([new[v.name] - old[v.name] for v in parts])
        if water is not None and "SH2O" not in self.further:  # the frozen share stays as it was
            yield "SH2O", file["SH2O"] * (file["SMOIS"] - water) / np.maximum(water, 1e-9)
        elif "SH2O" in self.further and "SMOIS" in file:
            yield "SH2O", np.minimum(file["SMOIS"] - file["SH2O"], 0)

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
        yield "PSFC", surface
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
