"""What the report knows of a run: its settings, and a bounded sample of its output."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcda.errors import InputError
from hpcda.io.netcdf import open_netcdf, read_variable
from hpcda.io.runs import Run
from hpcda.report.logbooks import read_sample
from hpcda.times import from_iso, to_numpy
from hpcda.variables import KNOWN, Z500, plain_units
from hpcda.verification.departures import COLUMNS
from hpcda.verification.health import HealthSeries
from hpcda.verification.health_series import health_series
from hpcda.verification.pooling import pool
from hpcda.verification.pressure_levels import STANDARD

MOST_DEPARTURE_FILES = 8
ENOUGH_DEPARTURES = 200_000
DEPARTURES = ("analysis_time", "platform", "variable", "lat", "lon", "site", *STANDARD)


class SampledRun:
    """`output` is the whole run. The logbooks have one more column, `day`, since its start."""

    def __init__(self, path: Path, name: str = "") -> None:
        self.output, self.name = Run(path), name or path.resolve().name
        try:
            self.settings, self.summary = self.output.settings, self.output.summary
            self.offline = self.output.offline
            start = self.settings["members"]["time"] if self.offline else self.settings["start"]
            self.start = from_iso(str(start), self.output.calendar)
            self.filter: str = self.settings["filter"]["name"]
            self.scores, self.innovations, self.medians, self.estimates = (
                self._logbook(name) for name in ("scores", "innovations", "misfits", "estimates")
            )
        except (KeyError, ValueError, OSError) as error:
            reason = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"the run in {path} is damaged: {reason}") from error
        self.days: float = self.scores["day"].max() if len(self.scores) else 0.0
        self.cycles = round(self.days * 24 / self.settings["window_hours"])  # done so far
        self.has_truth = len(self.scores) > 0 and bool(self.scores["rmse"].notna().any())
        self.has_spread = len(self.scores) > 0 and bool((self.scores["spread"] > 0).any())
        self.has_spread |= self.offline and self.output.ensemble_size > 1
        self.variables: list[str] = [*self.scores["variable"].unique()] if len(self.scores) else []

    def days_at(self, times: Any) -> Any:
        return (times - to_numpy(self.start)) / np.timedelta64(1, "D")

    def later_half(self, table: pd.DataFrame) -> pd.DataFrame:
        """Averages leave out the spin-up."""
        return table[table["day"] > table["day"].max() / 2] if len(table) else table

    @cached_property
    def by_variable(self) -> pd.DataFrame:
        """`rmse` and `spread` by stage, variable and day, as root mean squares over the levels."""
        return pool(self.scores, ["stage", "variable", "day"], ["rmse", "spread"])

    @cached_property
    def compared(self) -> pd.DataFrame:
        """The rows of `innovations` that compared any observation with the background."""
        table = self.innovations
        return table[table["compared"] > 0] if len(table) else table

    @cached_property
    def has_medians(self) -> bool:
        """Runs with a truth have none, and those that an earlier version began lack the first."""
        if self.medians.empty or self.compared.empty:
            return False
        return bool(self.medians["day"].min() <= self.compared["day"].min())

    @cached_property
    def misfits(self) -> pd.DataFrame:
        """The rows of misfits.csv, or in their place root mean squares over all platforms."""
        if self.has_medians or self.compared.empty:
            return self.medians
        return self.compared.assign(platform="", background=self.compared["misfit"])

    def later_sizes(self, column: str) -> "pd.Series[float]":
        """A size in `innovations` for each variable, over the later half of the run."""
        table = self.later_half(self.compared)
        return pool(table, ["variable"], [column], count="compared")[column]

    @cached_property
    def health(self) -> HealthSeries | None:
        start = self.settings["ensemble"]
        cold = start.get("initial") == "climatology" and "first_guess" not in start
        return health_series(self.compared, self.misfits, self.by_variable, cold)

    @cached_property
    def attributes(self) -> dict[str, dict[str, Any]]:
        """Of the variables and axes in the field files, or else of the usual ones."""
        known = {v.name: {"units": v.units} for v in (*KNOWN.values(), Z500)}
        for path in self.output.files("analysis")[:1]:
            try:
                with open_netcdf(path) as dataset:
                    known |= {name: v.__dict__ for name, v in dataset.variables.items()}
            except InputError:
                break  # the maps will say so
        return known

    def units(self, variable: str) -> str:
        return plain_units(str(self.attributes.get(variable, {}).get("units", "")))

    def label(self, variable: str, words: str = "") -> str:
        """For an axis, such as "error of T (K)"."""
        if variable not in (*self.attributes, *self.variables):  # a user's operator states no unit
            return f"{words} {variable}".lstrip()
        return f"{words} {variable} ({self.units(variable) or 'no unit'})".lstrip()

    @property
    def level_label(self) -> str:
        name = self.attributes.get("level", {}).get("long_name")
        name = name or ("sigma" if self.scores["level"].max() <= 1 else "level")
        return f"{name} ({self.units('level')})" if self.units("level") else name

    @property
    def vertical(self) -> str:
        return "depth" if self.level_label.startswith("depth") else "height"

    @cached_property
    def departures(self) -> pd.DataFrame:
        """The observations of the latest cycles, from the later half of the run at most."""
        parts: list[pd.DataFrame] = []
        for path in self.output.files("departures")[: -MOST_DEPARTURE_FILES - 1 : -1]:
            with open_netcdf(path) as dataset:
                names = [n for n in (*DEPARTURES, "rank", *COLUMNS) if n in dataset.variables]
                if len(dataset.dimensions["obs"]):
                    parts.append(pd.DataFrame({n: read_variable(dataset, n) for n in names}))
            if sum(map(len, parts)) >= ENOUGH_DEPARTURES:
                break
        if not parts:
            return pd.DataFrame()
        table = pd.concat(parts[::-1], ignore_index=True)
        table["day"] = self.days_at(table["analysis_time"])
        table = table.astype({"platform": "category", "variable": "category"})
        return table if self.offline else self.later_half(table)

    @cached_property
    def observed(self) -> list[str]:
        """The model's variables, and then what operators gave."""
        further = self.departures["variable"].unique() if len(self.departures) else ()
        return [*dict.fromkeys([*self.variables, *sorted(further)])]

    def _logbook(self, name: str) -> pd.DataFrame:
        table = read_sample(self.output.path / f"{name}.csv", calendar=self.output.calendar)
        if len(table):
            table["day"] = self.days_at(table["time"])
        if name == "scores" and len(table):  # a running job may have written part of a cycle
            rows = table.groupby("day")["day"].transform("size")
            table = table[rows == rows.iloc[0]]
        return table
