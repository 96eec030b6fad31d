"""WRF's history and input files.

The state lies on the mass points: winds toward the east and north, temperature, specific humidity
and pressure. Only its increments go back, to the staggered and perturbation variables.

    θ = T + 300 K,    p = P + PB,    temperature = θ (p/p₀)^(R/cp),    q = QVAPOR/(1 + QVAPOR)
"""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError, check_name
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import InState
from hpcda.geometry.regional import ProjectedGrid
from hpcda.io.gridded.quantities import OBSERVED, P
from hpcda.io.gridded.stored import Stored
from hpcda.io.members.member import Choice, DatasetMember, index_of
from hpcda.physics import GAS_CONSTANT, KAPPA, REFERENCE_PRESSURE, VAPOR_GAS_CONSTANT
from hpcda.variables import Variable

BASE_THETA = 300.0  # K
SPELLING = "%Y-%m-%d_%H:%M:%S"

CORE = ("U", "V", "T", "QVAPOR", "P", "PSFC")
FIXED = ("PB", "HGT", "XLAT", "XLONG", "Times")
COMPANIONS = {"PH": 10.0, "MU": 100.0, "W": 0.1}  # with typical errors; WRF derives P from two
PLANE = ("south_north", "west_east")


def is_wrf(dataset: Any) -> bool:
    return {"bottom_top", "west_east_stag", "south_north_stag"} <= dataset.dimensions.keys()


def times_in(path: Path, dataset: Any) -> list[datetime]:
    if lacking := [name for name in (*CORE, *FIXED) if name not in dataset.variables]:
        raise InputError(
            f"{path} is a WRF file without {', '.join(lacking)}. Use wrfout or wrfinput files."
        )
    texts = [row.tobytes().decode("latin-1") for row in np.atleast_2d(dataset["Times"][:])]
    try:
        times = [datetime.strptime(text[:19], SPELLING).replace(tzinfo=UTC) for text in texts]
    except ValueError as error:
        raise InputError(f"{path}: Times: {error}") from None
    if not times:
        raise InputError(f"{path} holds no time")
    return times


class WrfMember(DatasetMember):
    following = ("THM",)

    def _read(self, dataset: Any) -> None:
        path, choice, time = self.path, self.choice, self.time
        for key in (key for key, value in vars(choice).items() if value and key != "also"):
            raise InputError(f"members.{key} would be ignored: {path} is a WRF file. Leave it out.")
        self.index = index_of(path, times_in(path, dataset), time)
        further = self._further(dataset, choice)
        self.names = [*CORE, *(variable.name for variable in further)]

        def read(name: str) -> Floats:
            values = self._stored(dataset, name).read(dataset)
            if np.isnan(values).any():
                raise InputError(f"{path}: {name} has values that are missing or not finite")
            return values

        grid = ProjectedGrid(read("XLAT"), read("XLONG"))
        if min(grid.shape) < 3 or not grid.widest_step:
            raise InputError(f"{path}: XLAT and XLONG do not place the grid on the Earth")
        given = {"COSALPHA", "SINALPHA"} <= dataset.variables.keys()
        turn = np.array([read("COSALPHA"), read("SINALPHA")]) if given else grid.rotation()
        self.cos, self.sin = turn.reshape(2, *grid.shape)

        along, across, vapor = _between(read("U"), 2), _between(read("V"), 1), read("QVAPOR")
        pressure, surface = read("P") + read("PB"), read("PSFC")[None]
        if not (pressure.min() > 0 and (np.diff([*surface, *pressure], axis=0) < 1e3).all()):
            raise InputError(f"{path}: P + PB should be above 0, and fall from PSFC upward")
        fields = {
            "u": along * self.cos - across * self.sin,
            "v": across * self.cos + along * self.sin,
            "T": (read("T") + BASE_THETA) * (pressure / REFERENCE_PRESSURE) ** KAPPA,
            "q": vapor / (1 + vapor),
            "p": pressure,
            "ps": surface,
        }
        for variable in further:  # of levels' faces, the upper ones: the ground does not move
            values = read(variable.name).reshape(-1, *grid.shape)
            fields[variable.name] = values[-len(pressure) :]

        variables = (*(OBSERVED.get(name, P.variable) for name in list(fields)[:6]), *further)
        sigma = np.minimum((pressure / surface).mean(axis=(1, 2))[::-1], 1)
        layout = Layout(grid, variables, sigma, read("HGT"), levels=InState())
        del along, across, vapor, pressure
        fields = {name: values[::-1] for name, values in fields.items()}
        self._take(layout, fields)

    def store(self, dataset: Any, state: Floats) -> Counter[str]:
        losses, moist = Counter[str](), getattr(dataset, "USE_THETA_M", 0) == 1
        both = (self._native(values, moist) for values in (self.state, state))
        for (name, old), (_, new) in zip(*both, strict=True):
            if name not in dataset.variables:
                continue
            stored, increment = self._stored(dataset, name), new - old
            if name in ("U", "V"):
                increment = _on_faces(increment, 2 if name == "U" else 1)
            elif "bottom_top_stag" in stored.order:
                increment = np.pad(increment, [(1, 0), (0, 0), (0, 0)])
            increment = increment if len(stored.order) == 3 else increment[0]
            losses += stored.add(dataset, increment, (0 if _is_amount(name) else -np.inf, np.inf))
        return losses

    def _set_time(self, dataset: Any, time: datetime) -> None:
        dataset["Times"][self.index, :19] = np.array(list(f"{time:{SPELLING}}"), "S1")

    def _native(self, state: Floats, moist: bool) -> Iterator[tuple[str, Floats]]:
        """The file's variables on the mass points, up to what no analysis changes."""
        fields = {
            name: state[slots][::-1].reshape(-1, *self.cos.shape)
            for name, slots in self.layout.slots.items()
        }
        u, v, temperature, q, pressure, surface = (fields.pop(name) for name in list(fields)[:6])
        yield from fields.items()
        yield "U", u * self.cos + v * self.sin
        yield "V", v * self.cos - u * self.sin
        yield "P", pressure
        yield "PSFC", surface
        theta, vapor = temperature * (REFERENCE_PRESSURE / pressure) ** KAPPA, q / (1 - q)
        yield "T", theta
        yield "THM", theta * (1 + moist * VAPOR_GAS_CONSTANT / GAS_CONSTANT * vapor)
        yield "QVAPOR", vapor

    def _further(self, dataset: Any, choice: Choice) -> list[Variable]:
        vertical = ((), ("bottom_top",), ("bottom_top_stag",))
        orders = {name: self._stored(dataset, name).order for name in dataset.variables}
        fitting = [n for n, order in orders.items() if order in [(*v, *PLANE) for v in vertical]]
        fitting = [name for name in fitting if name not in (*CORE, *FIXED, "THM", "PHB")]
        asked = [name for name in choice.also if name not in CORE]
        for name in asked:
            check_name(f"members.also: what can be analysed in {self.path}", name, fitting)
        return [
            Variable(
                name,
                str(getattr(dataset[name], "units", "")) or "1",
                on_levels=len(orders[name]) == 3,
                non_negative=_is_amount(name),
                typical_error=COMPANIONS.get(name, 1e-4 if _is_amount(name) else 1.0),
            )
            for name in dict.fromkeys([*(n for n in COMPANIONS if n in fitting), *asked])
        ]

    def _stored(self, dataset: Any, name: str) -> Stored:
        order = tuple(d for d in dataset[name].dimensions if d != "Time")
        return Stored(name, order, {"Time": self.index})


def _is_amount(name: str) -> bool:
    """Mixing ratios and number concentrations, but not the flux QFX."""
    return name.startswith("Q") and name != "QFX"


def _between(values: Floats, axis: int) -> Floats:
    return (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2


def _on_faces(values: Floats, axis: int) -> Floats:
    widths = [(1, 1) if i == axis else (0, 0) for i in range(values.ndim)]
    return _between(np.pad(values, widths, "edge"), axis)
