"""MPAS's files, of the atmosphere or the ocean.

The state has the flow at the cells' centres. Its increments also go to the flow across the edges,
which is the one that MPAS advances. The dry air's density follows from the equation of state:

    p = ρ R T (1 + r Rv/R),    θm = θ (1 + r Rv/R)
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.io.gridded import times
from hpcda.io.gridded.overlay import Overlay
from hpcda.io.gridded.stored import Stored, values_of
from hpcda.io.members.cf import CfMember
from hpcda.io.members.completion import FIXED
from hpcda.io.members.edges import Edges
from hpcda.physics import GAS_CONSTANT, KAPPA, REFERENCE_PRESSURE, VAPOR_GAS_CONSTANT

LEVELS = "nVertLevels"
CELLS = (LEVELS, "nCells")
STANDARD = {
    "latCell": ("latitude", "radians"),
    "lonCell": ("longitude", "radians"),
    "theta": ("air_potential_temperature", "K"),
    "qv": ("humidity_mixing_ratio", "kg kg-1"),
    "pressure": ("air_pressure", "Pa"),
    "surface_pressure": ("surface_air_pressure", "Pa"),
    "ter": ("surface_altitude", "m"),
    "uReconstructZonal": ("eastward_wind", "m s-1"),
    "uReconstructMeridional": ("northward_wind", "m s-1"),
    "velocityZonal": ("eastward_sea_water_velocity", "m s-1"),
    "velocityMeridional": ("northward_sea_water_velocity", "m s-1"),
}
FLOWS = {  # across the edges, and at the centres
    "u": ("uReconstructZonal", "uReconstructMeridional"),
    "normalVelocity": ("velocityZonal", "velocityMeridional"),
}


def is_mpas(dataset: Any) -> bool:
    return {"nCells", LEVELS} <= dataset.dimensions.keys()


class MpasMember(CfMember):
    following = (*FLOWS, "rho", "qv", "theta", "theta_m", "pressure_p")

    @staticmethod
    def times_in(path: Path, dataset: Any) -> list[datetime]:
        if "xtime" not in dataset.variables:
            return times.times_in(path, dataset)
        calendar = str(getattr(dataset, "config_calendar_type", "gregorian")).strip()
        calendar = {"gregorian": "proleptic_gregorian", "gregorian_noleap": "noleap"}.get(
            calendar, calendar
        )
        found, clock = [], Overlay(dataset)
        for row in np.atleast_2d(dataset["xtime"][...]):
            text = row.tobytes().decode("latin-1")[:19].replace("_", " ")
            clock.add("xtime", (), np.zeros(()), units=f"seconds since {text}", calendar=calendar)
            found += times.dates_of(path, clock["xtime"])
        return found

    def _set_time(self, dataset: Any, time: datetime) -> None:
        if "xtime" in dataset.variables:
            text = f"{time.year:04d}-{time:%m-%d_%H:%M:%S}"
            dataset["xtime"][self.index, :19] = np.array(list(text), "S1")
        else:
            super()._set_time(dataset, time)

    def _complete(self, dataset: Overlay) -> None:
        variables, self.derived = dataset.variables, list[str]()
        if not {"latCell", "lonCell"} <= variables.keys():
            raise InputError(
                f"{self.path} is of MPAS and lacks latCell; give its mesh in members.grid"
            )
        if str(getattr(dataset, "on_a_sphere", "YES")).strip() == "NO":
            raise InputError(f"{self.path}: its mesh lies on a plane, not on the Earth")
        for name, variable in list(variables.items()):  # a mesh's file may have a state of its own
            if hasattr(variable, FIXED) and variable.dimensions[:1] in [
                ("Time",),
                ("Time of the grid",),
            ]:
                del variables[name]
        if "xtime" in variables and "Time" in dataset.dimensions:
            steps = np.arange(len(dataset.dimensions["Time"]), dtype=float)
            dataset.add("valid_time", ("Time",), steps, units="days since 2000-01-01")
        if "refBottomDepth" in variables:
            bottom = values_of(dataset["refBottomDepth"])
            depth = bottom - np.diff(bottom, prepend=0) / 2
            dataset.add(LEVELS, (LEVELS,), depth, units="m", positive="down")
            for name in variables.keys() & {"temperature", "salinity"}:
                dataset.suggest(name, standard_name=f"sea_water_{name}")
        elif "salinity" in variables:
            raise InputError(f"{self.path} lacks refBottomDepth; give its mesh in members.grid")
        if "ter" not in variables and "zgrid" in variables:
            ground = Stored("zgrid", ("nCells",), {}).read(dataset)
            dataset.add("ter", ("nCells",), ground)
        if "theta" in variables and "pressure" not in variables:
            self._derive(dataset, "pressure", self._pressure(dataset))
        self._flow(dataset)
        for name in STANDARD.keys() & variables.keys():
            dataset.suggest(name, units=STANDARD[name][1])
            if "standard_name" not in self.choice.attributes.get(name, ()):
                vars(dataset[name]).update(standard_name=STANDARD[name][0], long_name="")

    def _stored(self, name: str, across: str = "nCells") -> Stored:
        return Stored(name, (LEVELS, across), {"Time": self.index})

    def _derive(self, dataset: Overlay, name: str, values: Floats) -> None:
        dataset.add(name, CELLS, values)
        self.derived.append(name)

    def _pressure(self, dataset: Overlay) -> Floats:
        def read(name: str) -> Floats:
            return self._stored(name).read(dataset)

        if {"pressure_p", "pressure_base"} <= dataset.variables.keys():
            return read("pressure_p") + read("pressure_base")
        if not {"rho", "qv"} <= dataset.variables.keys():
            raise InputError(f"{self.path} needs pressure, or rho and qv, to go with theta")
        moist = read("theta") * _moistening(read("qv"))
        ratio = GAS_CONSTANT * read("rho") * moist / REFERENCE_PRESSURE
        return REFERENCE_PRESSURE * ratio ** (1 / (1 - KAPPA))

    def _flow(self, dataset: Overlay) -> None:
        """MPAS's first file may have zeros where the flow at the centres belongs."""
        self.edges, variables = None, dataset.variables
        self.normal = next(
            (n for n in FLOWS if "nEdges" in getattr(variables.get(n), "dimensions", ())), ""
        )
        if not self.normal:
            return
        if "cellsOnEdge" not in variables:
            raise InputError(f"{self.path} lacks cellsOnEdge; give its mesh in members.grid")
        cells = Stored("cellsOnEdge", dataset["cellsOnEdge"].dimensions, {}).read(dataset)
        lat, lon = (np.degrees(values_of(dataset[name])) for name in ("latCell", "lonCell"))
        self.edges, names = Edges(np.c_[lat, lon], cells.astype(np.intp) - 1), FLOWS[self.normal]
        if not any(n in variables and self._stored(n).read(dataset).any() for n in names):
            normal = np.nan_to_num(self._stored(self.normal, "nEdges").read(dataset))
            for name, values in zip(names, self.edges.to_centers(normal), strict=True):
                self._derive(dataset, name, values)

    def _target(self, dataset: Any) -> Overlay:
        target = super()._target(dataset)
        for name in self.derived:
            target.variables.pop(name, None)
        return target

    def store(self, dataset: Any, state: Floats) -> Counter[str]:
        losses = super().store(dataset, state)
        for stored, increment in self._consequences(state):
            if stored.name in dataset.variables:
                upward = np.argsort(
                    next(s.vertical.order for s in self.sources.values() if s.vertical)
                )
                losses += stored.add(dataset, np.nan_to_num(increment[upward]))
        return losses

    def _consequences(self, state: Floats) -> Iterator[tuple[Stored, Floats]]:
        keys = {source.stored.name: key for key, source in self.sources.items()}
        across = next(iter(self.sources.values())).across
        if self.edges and (flow := FLOWS[self.normal]) and keys.keys() >= {*flow}:
            u, v = (across.in_file(self._increment(keys[name], state)) for name in flow)
            yield self._stored(self.normal, "nEdges"), self.edges.to_edges(u, v)
        if self.found.keys() >= {"T", "p"}:
            both = (_thermodynamics(self._fields(values)) for values in (state, self.state))
            for (name, new), (_, old) in zip(*both, strict=True):
                if name not in keys:
                    yield self._stored(name), across.in_file(new - old)


def _moistening(mixing_ratio: Floats) -> Floats:
    return 1 + VAPOR_GAS_CONSTANT / GAS_CONSTANT * mixing_ratio


def _thermodynamics(fields: Mapping[str, Floats]) -> Iterator[tuple[str, Floats]]:
    pressure, q = fields["p"], fields.get("q", np.zeros(1))
    moist = fields["T"] * _moistening(q / (1 - q))
    yield "pressure_p", pressure
    yield "rho", pressure / (GAS_CONSTANT * moist)
    yield "qv", np.broadcast_to(q / (1 - q), pressure.shape)
    yield "theta", fields["T"] * (REFERENCE_PRESSURE / pressure) ** KAPPA
    yield "theta_m", moist * (REFERENCE_PRESSURE / pressure) ** KAPPA
