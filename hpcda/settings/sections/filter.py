"""[filter]: the analysis. The filters declare the rest."""

from typing import Any

from pydantic import field_validator

from hpcda.component import Need
from hpcda.settings.components import OWN_FILTER, gathering, offering
from hpcda.settings.conditions import TRAINED
from hpcda.settings.declare import File, Off, Only, Section, choices, setting
from hpcda.settings.own_classes import word_or_class
from hpcda.settings.sections.model import Options


@gathering("filter")
class Filter(Section):
    name: str = setting("letkf", 'the analysis, or "package.module:Class"; "none" is a free run')
    path: str | None = setting(
        None, "the module's folder; by default this file's, or the working one", OWN_FILTER, File
    )
    options: Options = setting({}, "the arguments of the class", OWN_FILTER, Off)
    four_dimensional: bool = setting(
        False,
        "compare each observation with the forecast for its own time",
        offering(Need.OWN_TIMES),
        Off,
    )
    sampling_minutes: float = setting(
        60.0,
        "between the forecasts that are compared; H(x) is linear in time between them",
        Only("filter.four_dimensional = true", lambda s: s.filter.four_dimensional),
        ge=1,
        le=1e6,
    )
    statistics: str | None = setting(
        None, "a file from `hpcda train 3dvar`; without one the run trains its own", TRAINED, File
    )

    @field_validator("name", mode="wrap")
    @classmethod
    def _or_a_class(cls, name: Any, _: Any) -> str:
        return word_or_class(name, choices(cls.model_fields["name"]))
