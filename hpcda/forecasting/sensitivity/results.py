"""The files of `hpcda impact`: one for each analysis, and the table of their totals."""

import logging
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.errors import InputError
from hpcda.io.classic import write_netcdf
from hpcda.io.files import PARTIAL, changing, check_version, write_text
from hpcda.io.netcdf import Column, in_calendar_of, open_netcdf
from hpcda.io.runs import IMPACT, IMPACT_TOTALS, Run
from hpcda.io.series import file_name
from hpcda.observations.departures import SCHEMA
from hpcda.times import from_iso, iso

log = logging.getLogger("hpcda")

MEANING = "estimated change of the forecast's error; negative where the forecast gained"


class Results:
    """A file says how it was made, and is whole or absent. So the files are the checkpoint."""

    def __init__(self, run: Run, made_with: Mapping[str, str | float]) -> None:
        self.run, self.folder, self.made_with = run, run.path / IMPACT, made_with
        units = "1" if made_with["norm"] == "scaled" else "J kg-1"
        self.schema = SCHEMA | {"impact": Column(("obs",), {"long_name": MEANING, "units": units})}

    def take_up(self, speaks: bool) -> set[datetime]:
        """The analyses that are done. What was made in another way is removed."""
        totals = {path: self._totals(path) for path in self.run.files(IMPACT)}
        if stale := [path for path, found in totals.items() if found is None]:
            if speaks:
                log.info("Replacing %d files that are damaged or had other options.", len(stale))
            stale.append(self.run.path / IMPACT_TOTALS)
        for path in (*stale, *self.folder.glob(f".*{PARTIAL}")):
            with changing(path):
                path.unlink(missing_ok=True)
        return {self._time(path) for path, found in totals.items() if found}

    def write(self, time: datetime, rows: dict[str, Array], impact: Floats, actual: float) -> None:
        path, schema = self.folder / file_name(time), in_calendar_of(time, self.schema)
        data = {name: rows[name] for name in schema if name in rows} | {"impact": impact}
        totals = {"estimated": float(np.sum(impact)), "actual": actual}
        write_netcdf(path, "hpcda impact", schema, data, **self.made_with, **totals)

    def write_totals(self) -> None:
        found = ((path, self._totals(path)) for path in self.run.files(IMPACT))
        lines = [f"{iso(self._time(path))},{t[0]!r},{t[1]!r}\n" for path, t in found if t]
        write_text(
            self.run.path / IMPACT_TOTALS, "analysis_time,estimated,actual\n" + "".join(lines)
        )

    def _time(self, path: Path) -> datetime:
        return from_iso(path.stem, self.run.calendar)

    def _totals(self, path: Path) -> tuple[float, float] | None:
        """None if the file was made in another way, or a crash has torn it."""
        try:
            with open_netcdf(path) as dataset:
                facts = vars(dataset)
        except InputError:
            return None
        check_version(path, facts.get("format_version", 1))
        if any(facts.get(name) != value for name, value in self.made_with.items()):
            return None
        return float(facts["estimated"]), float(facts["actual"])
