"""[filter]: the analysis. The filters declare the rest."""

from hpcda.component import Need
from hpcda.settings.components import gathering, offering
from hpcda.settings.conditions import TRAINED
from hpcda.settings.declare import File, Off, Only, Section, setting


@gathering("filter")
class Filter(Section):
    name: str = setting("letkf", 'the analysis; "none" is a free run, scored all the same')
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
