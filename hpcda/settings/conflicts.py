"""Settings that are each allowed, but not together."""

from hpcda.errors import InputError
from hpcda.schemes import SCHEMES
from hpcda.settings.components import conditions_of, filter_of, is_on
from hpcda.settings.declare import value_of
from hpcda.settings.schema import Settings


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
    if len({*map(float, latitudes := settings.localization.by_latitude)}) < len(latitudes):
        raise InputError(f"localization.by_latitude has a latitude twice: {', '.join(latitudes)}")
    least, most = (value_of(settings, f"inflation.{name}") for name in ("minimum", "maximum"))
    if least > most:
        raise InputError(f"inflation.minimum = {least} is above inflation.maximum")
    if settings.observations.times == "spread" and settings.truth.files:
        raise InputError(
            'observations.times = "spread" needs a truth at all hours, which truth.files lacks'
        )
