"""The whole settings. Defaults are the neutral values; the presets hold the tuned ones."""

from datetime import timedelta
from typing import Annotated, Literal

from pydantic import BeforeValidator

from hpcda.calendars import ALIASES
from hpcda.settings.conditions import CYCLING, SPEEDY
from hpcda.settings.declare import Gathered, Off, Only, Section, Time, all_fields, setting
from hpcda.settings.sections.covariance import Covariance
from hpcda.settings.sections.ensemble import Ensemble
from hpcda.settings.sections.estimation import Estimation
from hpcda.settings.sections.filter import Filter
from hpcda.settings.sections.inflation import Inflation
from hpcda.settings.sections.localization import Localization
from hpcda.settings.sections.members import Members
from hpcda.settings.sections.model import Model, OwnScheme
from hpcda.settings.sections.model_error import ModelError
from hpcda.settings.sections.observations import Observations
from hpcda.settings.sections.output import Output
from hpcda.settings.sections.truth import Truth

Calendar = Annotated[
    Literal["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"],
    BeforeValidator(lambda name: ALIASES.get(str(name), name)),
]
NOT_SPEEDY = Only("models other than SPEEDY", lambda s: not SPEEDY.test(s))


class Settings(Section):
    start: Time | None = setting(
        None, "the time of the first ensemble; the first analysis is one window later"
    )
    calendar: Calendar | None = setting(
        None, "such as noleap or 360_day; by default that of the model's files", NOT_SPEEDY
    )
    cycles: int | None = setting(
        None, "analyses to make; with real observations both follow from the data", ge=1, le=10**7
    )
    window_hours: float = setting(
        6.0, "between analyses; a window is (t - half, t + half]", ge=1 / 60, le=8760
    )
    seed: int = setting(0, "of all random numbers", ge=0, lt=2**63)
    draws: Literal["by-observation", "by-row"] = setting(
        "by-observation",
        "what an observation's random numbers are keyed by; by-row repeats runs of format 1",
    )
    schemes: list[OwnScheme] = setting(
        [], 'your own, as [{ name = "package.module:Class", options = { ... } }]', Off
    )
    model: Model = Model()
    members: Members = Members()
    ensemble: Ensemble = Ensemble()
    truth: Truth = Truth()
    observations: Observations = Observations()
    filter: Filter = Filter()
    covariance: Covariance = Covariance()
    localization: Localization = Localization()
    inflation: Inflation = Inflation()
    model_error: ModelError = ModelError()
    estimation: Estimation = Estimation()
    output: Output = Output()

    @property
    def window(self) -> timedelta:
        return timedelta(seconds=round(self.window_hours * 3600))

    @property
    def windows_beyond(self) -> float:
        """How far past an analysis a model runs, to meet the observations at their own times."""
        return 0.5 if self.filter.four_dimensional or self.observations.times == "spread" else 0


# What one analysis can use, without a model and without a memory. A new setting has to be named.
OFFLINE = (
    *("window_hours", "seed", "model.name", "model.grid", "members.", "ensemble.size"),
    *("output.departures", "draws", "schemes", "observations.", "filter.", "localization."),
    *("calendar", "covariance."),
)

for _key, _field in all_fields(Settings):
    offline = _key.startswith(OFFLINE) and _key != "filter.four_dimensional"
    if not offline and Gathered not in _field.metadata:
        _field.metadata.append(CYCLING)
