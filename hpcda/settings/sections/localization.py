"""[localization]: how far an observation reaches."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, PositiveFloat, ValidationError, WrapValidator

from hpcda.settings.components import LOCALIZED, gathering
from hpcda.settings.conditions import IN_GRID_POINTS, LEVELS, TAPERED_LEVELS
from hpcda.settings.declare import Length, Off, Only, Section, setting

ONE_LENGTH = Only("runs without localization.by_latitude", lambda s: not s.localization.by_latitude)


def _domain(key: str) -> str:
    if not re.fullmatch("d[0-9][0-9]", key):
        raise ValueError("should name a domain as WRF does: d01, d02 and so on")
    return key


def _latitude(key: str) -> str:
    if not re.fullmatch(r"[-+]?[0-9]+(\.[0-9]+)?", key) or abs(float(key)) > 90:
        raise ValueError("should be a latitude in degrees, from -90 to 90")
    return key


def _one_message(value: Any, validate: Any) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError('should be a number greater than 0, or "auto"') from None


Latitude = Annotated[str, AfterValidator(_latitude)]
Domain = Annotated[str, AfterValidator(_domain)]


@gathering("localization")
class Localization(Section):
    taper: Literal["gaspari-cohn", "gaussian", "cutoff"] = setting(
        "gaspari-cohn",
        "gaspari-cohn and gaussian end at 3.65 lengths, and cutoff at one",
        LOCALIZED,
    )
    horizontal: Annotated[Length | Literal["auto"], WrapValidator(_one_message)] = setting(
        500.0,
        "the length: km along the great circle, or grid points for Lorenz-96; "
        '"auto" takes it from the ensemble',
        LOCALIZED,
        ONE_LENGTH,
    )
    by_latitude: dict[Latitude, PositiveFloat] = setting(
        {},
        'lengths at some latitudes, such as "0" = 800, linear between; without a negative one, '
        "the south mirrors the north",
        LOCALIZED,
        LEVELS,
        Off,
    )
    by_domain: dict[Domain, Length] = setting(
        {},
        "other lengths for some of WRF's nested domains, such as d02 = 150",
        LOCALIZED,
        LEVELS,
        Off,
    )
    by_platform: dict[str, Length] = setting(
        {}, "other lengths for some platforms, such as surface = 300", LOCALIZED, Off
    )
    unit: Literal["km", "grid"] = setting(
        "km", "of the length: km, or grid points", LOCALIZED, LEVELS
    )
    patch: Length = setting(
        float("inf"),
        "no weight outside a square of this half-width",
        LOCALIZED,
        IN_GRID_POINTS,
        Off,
    )
    levels: Literal["tapered", "independent", "adjacent"] = setting(
        "tapered",
        "an observation reaches by the taper, its own level, or the next ones too",
        LOCALIZED,
        LEVELS,
    )
    vertical: Length = setting(
        float("inf"),
        "the length in ln(sigma), or in metres on levels of depth or height; inf turns it off",
        LOCALIZED,
        LEVELS,
        TAPERED_LEVELS,
        Off,
    )
    surface_pressure: Literal["ground", "lowest", "everywhere"] = setting(
        "ground",
        "ps lies at sigma 1; on the lowest level; or there, but its reports reach all",
        LOCALIZED,
        LEVELS,
    )
