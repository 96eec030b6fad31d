"""WRF's file of lateral boundaries, wrfbdy_d01.

It has a record for each interval of time, with the outermost rows of each variable at the start
and their tendency. Most are coupled: multiplied by the dry air's weight, C1 μ + C2.
"""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.io.gridded.files import copied, opened
from hpcda.io.members.wrf.balance import Coordinate
from hpcda.io.members.wrf.file import WrfFile, on_faces, opened_wrf, read_times, write_time
from hpcda.times import iso

# By the name in the file, such as U_BXS: (row from the edge, level if any, along the edge).
Edges = Mapping[str, Floats]

STARTS, ENDS = (f"md___{n}bdytimee_x_t_d_o_m_a_i_n_m_e_t_a_data_" for n in ("this", "next"))
SIDES = ("XS", "XE", "YS", "YE")  # west, east, south, north
DRIVING = ("U", "V", "T", "PH", "MU", "QVAPOR")
# What a state and its boundaries must agree in.
OPTIONS = (
    *("GRID_ID", "MAP_PROJ", "DX", "DY", "CEN_LAT", "CEN_LON", "TRUELAT1", "TRUELAT2"),
    *("STAND_LON", "USE_THETA_M", "HYBRID_OPT"),
)


class Boundaries:
    """What a boundary file covers, and changed copies of it. It holds no open file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with opened(path) as dataset:
            needed = [STARTS, ENDS, "Times", *(n for v in DRIVING for n in _names(v))]
            if lacking := [name for name in needed if name not in dataset.variables]:
                raise InputError(f"{path} is not WRF's boundary file: it has no {lacking[0]}")
            self.starts, self.ends = (read_times(path, dataset, name) for name in (STARTS, ENDS))
            self._options = {n: getattr(dataset, n) for n in OPTIONS if hasattr(dataset, n)}
            self._shapes = {name: dataset[name].shape[1:] for name in dataset.variables}
            # Condensate and aerosols have values only if real.exe was asked for them.
            species = (n[:-4] for n in dataset.variables if n[0] == "Q" and n.endswith("_BXS"))
            others = [v for v in species if v not in DRIVING]
            self._species = [v for v in others if any(dataset[n][:].any() for n in _names(v))]
        if any(end <= start for start, end in zip(self.starts, self.ends, strict=True)):
            raise InputError(f"{path} has an interval that does not end after its start")

    @property
    def times(self) -> list[datetime]:
        """At which an interval starts or ends."""
        return sorted({*self.starts, *self.ends})

    def record(self, time: datetime) -> int:
        """The one that a forecast from this time begins with."""
        for record, (start, end) in enumerate(zip(self.starts, self.ends, strict=True)):
            if start <= time < end:
                return record
        raise InputError(
            f"{self.path} has boundaries from {iso(self.starts[0])} to {iso(self.ends[-1])}, and "
            f"none for a forecast from {iso(time)}"
        )

    def at(self, time: datetime, name: str) -> Floats:
        """One of the `Edges`, at any time from the first start to the last end."""
        record = self.ends.index(time) if time in self.ends else self.record(time)
        with opened(self.path) as dataset:
            value, tendency = (part[record].astype(float) for part in _pair(dataset, name))
        return np.asarray(value + tendency * (time - self.starts[record]).total_seconds())

    def refuse_unlike(self, state: WrfFile) -> None:
        for name, mine in self._options.items():
            if not np.isclose(theirs := state.option(name, mine), mine, 1e-6, 1e-4):
                raise InputError(
                    f"{self.path} does not belong to {state.path}: {name} is {mine:g} in the one "
                    f"and {theirs:g} in the other"
                )
        sizes = [len(state.dataset.dimensions[n]) for n in ("west_east", "south_north")]
        sizes.append(len(state.dataset.dimensions["bottom_top"]))
        _, levels, rows = self._shapes["T_BXS"]
        if sizes != (mine := [self._shapes["T_BYS"][-1], rows, levels]):
            cells, others = (" x ".join(map(str, shape)) for shape in (mine, sizes))
            raise InputError(f"{self.path} is for {cells} cells, but {state.path} has {others}")

    def edges_of(self, state: Path, time: datetime | None = None) -> Edges:
        """A state file's coupled values. The time matters only in a file that has several."""
        with opened_wrf(state, time) as file:
            self.refuse_unlike(file)
            edges, width = {}, self._shapes["T_BXS"][0]
            for variable in (*DRIVING, *(name for name in self._species if name in file)):
                field = _coupled(file, variable)
                for side in SIDES:
                    rows = np.moveaxis(field, -1 if side[0] == "X" else -2, 0)
                    edges[f"{variable}_B{side}"] = rows[:: 1 if side[1] == "S" else -1][
                        :width
                    ].copy()
            return edges

    def write_updated(self, target: Path, state: Path, time: datetime | None = None) -> None:
        """A copy whose interval begins with a state file's values, and ends where it did.

        WRF takes a record's values to hold when it starts. So if the state's time is inside an
        interval, that is cut to start then. `time` chooses in a state file that has several.
        """
        with opened_wrf(state, time) as file:
            start = file.time
        record, edges = self.record(start), self.edges_of(state, time)
        old, new = ((self.ends[record] - t).total_seconds() for t in (self.starts[record], start))
        with copied(self.path, target) as dataset:
            for name, values in edges.items():
                value, tendency = _pair(dataset, name)
                end = value[record] + old * tendency[record].astype(float)
                value[record], tendency[record] = values, (end - values) / new
            for name in ("Times", STARTS):
                write_time(dataset, record, start, name)

    def write_perturbed(self, target: Path, perturbations: Mapping[datetime, Edges]) -> None:
        """A copy with coupled values added at some of the `times`, and linearly in between.

        A perturbation is the difference of `edges_of` a perturbed state and of the state itself.
        """
        if unknown := sorted(perturbations.keys() - set(self.times)):
            raise InputError(f"no interval of {self.path} starts or ends at {iso(unknown[0])}")
        with copied(self.path, target) as dataset:
            for record, (start, end) in enumerate(zip(self.starts, self.ends, strict=True)):
                first, last = (perturbations.get(time, {}) for time in (start, end))
                for name in {**first, **last}:
                    value, tendency = _pair(dataset, name)
                    change = last.get(name, 0.0) - first.get(name, 0.0)
                    value[record] = value[record] + first.get(name, 0.0)
                    tendency[record] = tendency[record] + change / (end - start).total_seconds()


def _coupled(file: WrfFile, variable: str) -> Floats:
    if variable == "MU":
        return file["MU"]
    mass, coordinate = file["MU"] + file["MUB"], Coordinate.of(file, faces=variable == "PH")
    if variable in ("U", "V"):
        axis, scale = (-1, "MAPFAC_UY") if variable == "U" else (-2, "MAPFAC_VX")
        return file[variable] * coordinate.weight(on_faces(mass, axis)) / file[scale]
    return file["THM" if variable == "T" and "THM" in file else variable] * coordinate.weight(mass)


def _names(variable: str) -> list[str]:
    return [f"{variable}_{kind}{side}" for kind in ("B", "BT") for side in SIDES]


def _pair(dataset: Any, name: str) -> tuple[Any, Any]:
    """The variables of an edge's value and of its tendency."""
    return dataset[name], dataset[f"{name[:-2]}T{name[-2:]}"]
