"""What a run has kept to start forecasts from, and which setting would keep what it has not."""

import csv
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property

from pydantic import ValidationError

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.experiment.builder import build_localization
from hpcda.experiment.models import build_model, models_of_members
from hpcda.experiment.sources import schedule_of
from hpcda.geometry.layout import FILLER
from hpcda.geometry.localization import Localization
from hpcda.io.by_time import StoredStates
from hpcda.io.runs import Run
from hpcda.models.base import Model
from hpcda.models.climatology import stream_of_states
from hpcda.models.member import of_member
from hpcda.models.python_class import PythonModel
from hpcda.models.spin_up import complete
from hpcda.models.wrf import WrfModel
from hpcda.schemes.through_time.parameters import unknowns_in
from hpcda.settings import Settings, resolve
from hpcda.settings.conditions import WRF
from hpcda.settings.declare import value_of
from hpcda.times import iso, to_numpy
from hpcda.verification.heights import shown


class StoredRun:
    """A run's settings and model, made again from its folder."""

    def __init__(self, run: Run) -> None:
        self.run, self.settings = run, settings_of(run)
        self.schedule = schedule_of(self.settings, None)
        self.model = build_model(self.settings, run.folder if WRF.test(self.settings) else None)
        if isinstance(self.model, WrfModel):
            self.model.branches_until = self.schedule.time_of(self.schedule.cycles)
        self.layout = layout = self.model.layout
        self.shown = shown(layout)

    def states(self, series: str, members: bool = False) -> StoredStates:
        """Of the "background", the "analysis" or the "truth"."""
        self.run.require(series, members)
        return StoredStates(self.run.files(series), self.layout, "_members" * members, self._land)

    @cached_property
    def _land(self) -> Floats | float:
        """Field files leave masked points out, and a user's model expects its own values there."""
        if self.layout.masked is None or not isinstance(self.model, PythonModel):
            return FILLER
        return complete([stream_of_states(self.model, self.schedule.start, 1)])[0][0]

    def model_of_mean(self) -> Model:
        """A new object, if the model keeps state of its own."""
        if isinstance(self.model, WrfModel):
            return self.model.as_mean(self.schedule.start, self.schedule.window)
        return of_member(self.model, 0, self.schedule)

    def models_of_members(self) -> Sequence[Model]:
        """Empty unless each has its own. They carry no bias, since forecasts are not corrected."""
        return models_of_members(self.settings, self.model, self.run.ensemble_size, self.schedule)

    def tuned(self, model: Model, start: datetime) -> Model:
        """With the mean of the parameters that the analysis of that time has estimated, if any."""
        if not (names := unknowns_in(value_of(self.settings, "estimation.parameters"))):
            return model
        values = self._estimates[iso(start)]
        return model.with_parameters({name: values[name] for name in names})

    @cached_property
    def _estimates(self) -> dict[str, dict[str, float]]:
        by_time: dict[str, dict[str, float]] = defaultdict(dict)
        for row in csv.DictReader(self.run.folder.estimates.read_text("utf-8").splitlines()):
            by_time[row["time"]][row["name"]] = float(row["value"])
        return by_time

    def localization_at(self, time: datetime) -> Localization:
        """With the length of that analysis, if the ensemble gave it."""
        localization = build_localization(self.settings, self.layout)
        if self.settings.localization.horizontal == "auto":
            table = self.run.estimates
            rows = table[(table["name"] == "localization") & (table["time"] == to_numpy(time))]
            if rows.empty:
                raise InputError(
                    f"{self.run.path / 'estimates.csv'} lacks the length of {iso(time)}"
                )
            localization.horizontal = float(rows["value"].iloc[0])
        return localization

    def later(self, time: datetime, windows: int) -> datetime:
        return time + windows * self.schedule.window


def settings_of(run: Run) -> Settings:
    """The observation files that they name need not be there any more."""
    if run.offline:
        run.require("analysis")
    try:
        return Settings.model_validate(run.settings)
    except ValidationError as error:
        resolve(run.folder.experiment)  # which says what is wrong
        raise InputError(f"{run.folder.experiment} is not as the run wrote it") from error
