"""What is needed from a reanalysis, the names that it goes by, and its units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.errors import InputError
from hpcda.physics import FREEZING_POINT, SCALE_HEIGHT, STANDARD_GRAVITY, STANDARD_PRESSURE

# Spellings, as `plain_unit` leaves them: (factor, offset) to SI.
Units = Mapping[str, tuple[float, float]]


def _spelled(words: str, factor: float, offset: float = 0) -> dict[str, tuple[float, float]]:
    return dict.fromkeys(words.split(), (factor, offset))


PRESSURE = (
    _spelled("pa pascal pascals", 1)
    | _spelled("hpa hectopascal hectopascals mb mbar millibar millibars", 100)
    | _spelled("kpa", 1000)
)
_SPEED = _spelled("m/s ms-1 m/sec meter/second meters/second", 1) | _spelled(
    "kt kts knot knots", 1852 / 3600
)
_TEMPERATURE = _spelled("k degk kelvin degreek degreesk degreeskelvin", 1) | _spelled(
    "c °c degc celsius degreec degreesc degreecelsius degreescelsius", 1, FREEZING_POINT
)
_MASS_FRACTION = _spelled("kg/kg kgkg-1 g/g 1", 1) | _spelled("g/kg gkg-1 grams/kg 1e-3", 1e-3)
_FRACTION = _spelled("1 fraction 0-1", 1) | _spelled("% percent", 0.01)
_HEIGHT = (
    _spelled("m gpm meter meters metre metres", 1)
    | _spelled("m2s-2 m2/s2 j/kg jkg-1", 1 / STANDARD_GRAVITY)
    | _spelled("dam", 10)
)


@dataclass(frozen=True, eq=False)
class Quantity:
    title: str
    short_names: str  # NCEP/NCAR's first, then ERA5's
    long_names: str  # a pattern, for standard names too
    units: Units
    bounds: tuple[float, float]  # of any true value, in SI units
    peak: float = -np.inf  # which some value on the globe exceeds
    on_levels: bool = True

    def __str__(self) -> str:
        return f"{self.title} ({' or '.join(self.short_names.split()[:2])})"


U = Quantity(
    "eastward wind",
    "uwnd u ua ugrd",
    r"\b(eastward wind|zonal wind|u wind|u component of wind)",
    _SPEED,
    (-400, 400),
)
V = Quantity(
    "northward wind",
    "vwnd v va vgrd",
    r"\b(northward wind|meridional wind|v wind|v component of wind)",
    _SPEED,
    (-400, 400),
)
T = Quantity("temperature", "air t ta tmp temp", r"(air |^)temperature", _TEMPERATURE, (100, 400))
Q = Quantity(
    "specific humidity",
    "shum q hus spfh qv",
    "specific humidity",
    _MASS_FRACTION,
    (-0.01, 0.1),
    peak=1e-3,
)
RH = Quantity(
    "relative humidity", "rhum r rh hur", "relative humidity", _FRACTION, (-0.5, 3), peak=0.3
)
Z = Quantity("geopotential", "hgt z zg gh h", "geopotential( height)?", _HEIGHT, (0.5, 1.5))
PS = Quantity(
    "surface pressure",
    "pres sp ps psfc",
    "surface (air )?pressure",
    PRESSURE,
    (3e4, 1.2e5),
    on_levels=False,
)
GROUND = Quantity(
    "surface geopotential",
    "hgt z orog phis zs",
    "geopotential( height)?( at (the )?surface)?|surface altitude|orography",
    _HEIGHT,
    (-1000, 9000),
    peak=1500,
    on_levels=False,
)
QUANTITIES = U, V, T, Q, RH, Z, PS, GROUND

# NCEP/NCAR calls any pressure `pres`; and a long name may only end like the one that is wanted.
_SOMETHING_ELSE = re.compile("tropopause|cloud|sea level pres|tendency|anomal|virtual|potential t")
_BRACKETS = re.compile(r"[\[(](.*)[\])]\s*$")


def recognize(name: str, attributes: Mapping[str, object], on_levels: bool) -> Quantity | None:
    standard, long, level = (
        _words(attributes.get(key, "")) for key in ("standard_name", "long_name", "level_desc")
    )
    if _SOMETHING_ELSE.search(f"{standard} {long} {level}"):
        return None
    candidates = [quantity for quantity in QUANTITIES if quantity.on_levels == on_levels]
    matches = [
        *(q for q in candidates if re.fullmatch(q.long_names, standard)),
        *(q for q in candidates if name.lower() in q.short_names.split()),
        *(q for q in candidates if re.search(f"({q.long_names})$", long or _words(name))),
    ]
    return matches[0] if matches else None


def plain_unit(text: object) -> str:
    return re.sub(r"[\s*^_.()]", "", str(text).lower())


def stated_unit(attributes: Mapping[str, object], known: Units) -> str:
    """From `units`, or else from a long name such as "Pressure [hPa]". Empty if neither has it."""
    if unit := plain_unit(attributes.get("units", "")):
        return unit
    brackets = _BRACKETS.search(str(attributes.get("long_name", "")))
    return unit if brackets and (unit := plain_unit(brackets[1])) in known else ""


def to_si(quantity: Quantity, unit: str, values: Array, pressure: Floats, place: str) -> Array:
    """Convert (level, lat, lon) in place. Without a unit, just one must make the values true."""
    if unit and unit not in quantity.units:
        raise InputError(
            f"{place}: '{unit}' is no unit of {quantity.title}; use {', '.join(quantity.units)}"
        )
    extremes = np.array([f.reduce(values, axis=(1, 2)) for f in (np.fmin, np.fmax)], float)
    if np.isnan(extremes).all():
        return values
    fitting = []
    for factor, offset in {quantity.units[unit]} if unit else set(quantity.units.values()):
        converted = factor * extremes + offset
        if quantity is Z:  # as a ratio to the usual height, both from 3 km below sea level
            usual = SCALE_HEIGHT * np.log(STANDARD_PRESSURE / pressure)
            converted = (converted + 3000) / (usual + 3000)
        least, greatest = np.nanmin(converted), np.nanmax(converted)
        possible = quantity.bounds[0] <= least and greatest <= quantity.bounds[1]
        if possible and (unit or greatest >= quantity.peak):
            fitting.append((factor, offset))
    if len(fitting) != 1:
        span = f"values from {np.nanmin(extremes):.6g} to {np.nanmax(extremes):.6g}"
        raise InputError(
            f"{place}: {span} cannot be {quantity.title} in '{unit}'"
            if unit
            else f"{place} has no units, and its {span} do not settle them. "
            "Give it a `units` attribute"
        )
    values *= fitting[0][0]
    values += fitting[0][1]
    return values


def _words(text: object) -> str:
    return re.sub(r"[\s_-]+", " ", _BRACKETS.sub("", str(text)).lower()).strip()
