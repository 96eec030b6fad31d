"""What a run has kept to start forecasts from, and which setting would keep what it has not."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from pydantic import ValidationError

from hpcda.errors import InputError
from hpcda.experiment.models import build_model, models_of_members
from hpcda.experiment.sources import schedule_of
from hpcda.io.by_time import StoredStates
from hpcda.io.runs import Run
from hpcda.models.base import Model
from hpcda.settings import Settings, resolve
from hpcda.variables import Z500
from hpcda.verification.heights import has_heights


class StoredRun:
    """A run's settings and model, made again from its folder."""

    def __init__(self, run: Run) -> None:
        self.run, self.settings = run, settings_of(run)
        self.schedule = schedule_of(self.settings, None)
        self.model = build_model(self.settings)
        self.layout = layout = self.model.layout
        self.shown = replace(layout, variables=layout.variables + (Z500,) * has_heights(layout))

    def states(self, series: str, members: bool = False) -> StoredStates:
        """Of the "background", the "analysis" or the "truth"."""
        self.run.require(series, members)
        return StoredStates(self.run.files(series), self.layout, "_members" * members)

    def models_of_members(self) -> Sequence[Model]:
        """Empty unless each has its own. They carry no bias, since forecasts are not corrected."""
        return models_of_members(self.settings, self.model, self.run.ensemble_size, self.schedule)

    def later(self, time: datetime, windows: int) -> datetime:
        return time + windows * self.schedule.window


def settings_of(run: Run) -> Settings:
    """The observation files that they name need not be there any more."""
    try:
        return Settings.model_validate(run.settings)
    except ValidationError as error:
        resolve(run.folder.experiment)  # which says what is wrong
        raise InputError(f"{run.folder.experiment} is not as the run wrote it") from error
