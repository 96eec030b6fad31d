"""Settings that are each allowed, but not together."""

import math

from hpcda.errors import InputError
from hpcda.filters.var3d.filter import GIVEN
from hpcda.schemes import SCHEMES
from hpcda.settings.components import conditions_of, filter_of, is_on
from hpcda.settings.conditions import IN_FILES
from hpcda.settings.declare import value_of
from hpcda.settings.schema import Settings
from hpcda.settings.writing import literal

# The values that these must have beside localization.vertical_modes.
BESIDE_MODES = {
    "filter.weight_stride": (1,),
    "filter.precision": ("double",),
    "localization.max_observations": (0,),
    "localization.levels": ("tapered",),
    "localization.surface_pressure": ("ground", "lowest"),
}


def refuse_conflicts(settings: Settings) -> None:
    size, fewest = settings.ensemble.size, filter_of(settings).fewest_members
    if size < fewest:
        raise InputError(
            f"ensemble.size = {size}: the filter {settings.filter.name} needs at least {fewest} "
            "members"
        )
    for kind in (kind for kind in SCHEMES if is_on(kind, settings)):
        for condition in conditions_of(*kind.needs):
            if not condition.test(settings):
                key, value, _ = kind.switch
                raise InputError(f'{key} = "{value}" needs {condition.when}')
    if settings.localization.horizontal == "auto" and settings.localization.by_domain:
        raise InputError(
            'localization.horizontal = "auto" finds one length for all domains. Give a number, '
            "or leave localization.by_domain out."
        )
    if len({*map(float, latitudes := settings.localization.by_latitude)}) < len(latitudes):
        raise InputError(f"localization.by_latitude has a latitude twice: {', '.join(latitudes)}")
    _refuse_unfit_covariance(settings)
    _refuse_beside_modes(settings)
    least, most = (value_of(settings, f"inflation.{name}") for name in ("minimum", "maximum"))
    if least > most:
        raise InputError(f"inflation.minimum = {least} is above inflation.maximum")
    if settings.model.name == "wrf" and value_of(settings, "filter.incremental"):
        raise InputError(
            "filter.incremental would start WRF cold six times in a window, and each start makes "
            "the noise that it is to remove. Leave it out."
        )
    if settings.observations.times == "spread" and settings.truth.files:
        raise InputError(
            'observations.times = "spread" needs a truth at all hours, which truth.files lacks'
        )


def _refuse_unfit_covariance(settings: Settings) -> None:
    initial, covariance = settings.ensemble.initial, value_of(settings, "filter.covariance")
    if initial == "differences" and not settings.ensemble.forecasts:
        raise InputError('ensemble.initial = "differences" needs files in ensemble.forecasts')
    if initial == "differences" and not IN_FILES.test(settings):
        raise InputError('ensemble.initial = "differences" needs a model that works with files')
    if covariance == "stated" and initial == "3dvar":
        raise InputError('to draw from a stated covariance, set ensemble.initial = "balanced"')
    if covariance == "stated" and value_of(settings, "filter.deviations") != "level":
        raise InputError("filter.deviations would be ignored: [covariance] states B's sizes")
    if value_of(settings, "filter.hybrid") and covariance not in GIVEN:
        raise InputError('filter.hybrid needs a static B: filter.covariance = "nmc" or "stated"')


def _refuse_beside_modes(settings: Settings) -> None:
    if not (modes := value_of(settings, "localization.vertical_modes")):
        return
    for key, allowed in BESIDE_MODES.items():
        if (value := value_of(settings, key)) not in allowed:
            raise InputError(
                f"{key} = {literal(value)} does not go with localization.vertical_modes, which "
                "solves whole columns in a way of its own. Leave one of them out."
            )
    if modes > 1 and math.isinf(settings.localization.vertical):
        raise InputError("localization.vertical_modes needs a length in localization.vertical")
