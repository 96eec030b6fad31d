"""The two ensemble forecasts whose errors are compared: with an analysis, and without it.

Two single forecasts would cost less. But convection that sets in in one of them alone changes the
error by more than a good analysis does, and the members' mean averages that out.
"""

from datetime import datetime

from hpcda.arrays import Floats
from hpcda.forecasting.runner import ForecastRunner
from hpcda.forecasting.sensitivity.analyses import StoredAnalyses
from hpcda.forecasting.stored import StoredRun
from hpcda.models.base import Model


class PairedForecasts(ForecastRunner):
    """Its members are those that the filter left, and then those that it was given."""

    def __init__(self, stored: StoredRun, analyses: StoredAnalyses) -> None:
        # Perturbed physics would add differences between the members that no observation caused.
        ensemble = stored.settings.ensemble.model_copy(update={"mixed_physics": False})
        stored.settings = stored.settings.model_copy(update={"ensemble": ensemble})
        super().__init__(stored, with_members=True)
        self.analyses, self.singles, members = analyses, 0, self.names[1:]
        self.names = [*members, *(f"{name} of the background" for name in members)]

    def _new_models(self) -> list[Model]:
        return [*self.stored.models_of_members(), *self.stored.models_of_members()]

    def _first(self, start: datetime, numbers: list[int]) -> Floats:
        return self.analyses.at(start).states[numbers]
