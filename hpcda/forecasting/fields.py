"""Keeping a forecast's fields: one file for each start, with all of its lead times."""

import numpy as np

from hpcda.ensemble import Ensemble
from hpcda.forecasting.runner import Forecast
from hpcda.forecasting.stored import StoredRun
from hpcda.io.classic import write_netcdf
from hpcda.io.fields import FieldFormat
from hpcda.io.netcdf import Column, in_calendar_of
from hpcda.io.runs import FORECAST_FIELDS
from hpcda.io.series import Record, file_name
from hpcda.times import iso, to_numpy
from hpcda.verification.heights import with_heights

LEAD = Column(("time",), {"standard_name": "forecast_period", "units": "hours"})


class FieldWriter:
    """A file holds the members' mean and spread, or without members the forecast from the mean."""

    def __init__(self, stored: StoredRun, leads: int) -> None:
        single = stored.settings.output.precision == "single"
        self.format = FieldFormat(stored.shown, np.float32 if single else np.float64)
        self.stored, self.leads, self.records = stored, leads, list[Record]()

    def add(self, forecast: Forecast) -> None:
        """The last lead writes the file."""
        states = forecast.members if len(forecast.members) else forecast.single
        ensemble = Ensemble(with_heights(self.stored.layout, self.stored.layout.filled(states)))
        record = {
            "time": np.array([to_numpy(forecast.time)]),
            "lead_hours": np.array([(forecast.time - forecast.start).total_seconds() / 3600]),
        } | self.format.split(ensemble.mean)
        if len(forecast.members):
            record |= self.format.split(ensemble.spread, "_spread")
        self.records.append(record)
        if forecast.lead < self.leads:
            return
        whole = {name: np.concatenate([r[name] for r in self.records]) for name in record}
        self.records = []
        path = self.stored.run.path / FORECAST_FIELDS / file_name(forecast.start)
        title, schema = f"hpcda forecast from {iso(forecast.start)}", self.format.schema
        schema = in_calendar_of(forecast.start, schema)
        write_netcdf(path, title, schema | {"lead_hours": LEAD}, self.format.constants | whole)
