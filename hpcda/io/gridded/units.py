"""Units as files spell them, which is often not as UDUNITS does: "mb", "gpm", "degrees K"."""

import re
from collections.abc import Mapping

from hpcda.physics import FREEZING_POINT, STANDARD_GRAVITY

Conversion = tuple[float, float]  # SI = factor × value + offset


def _spelled(words: str, factor: float = 1, offset: float = 0) -> dict[str, Conversion]:
    return dict.fromkeys(words.split(), (factor, offset))


# By the units of a `Variable`: the spellings that convert to them, as `plain_unit` leaves them.
UNITS = {
    "Pa": _spelled("pa pascal pascals")
    | _spelled("hpa hectopascal hectopascals mb mbar millibar millibars", 100)
    | _spelled("kpa", 1000),
    "m s-1": _spelled("m/s ms-1 m/sec meter/second meters/second metre/second")
    | _spelled("cm/s cms-1", 0.01)
    | _spelled("kt kts knot knots", 1852 / 3600),
    "K": _spelled("k degk kelvin degreek degreesk degreeskelvin")
    | _spelled(
        "c °c degc celsius degreec degreesc degreecelsius degreescelsius", 1, FREEZING_POINT
    ),
    "kg kg-1": _spelled("kg/kg kgkg-1 g/g gg-1 1") | _spelled("g/kg gkg-1 grams/kg 1e-3", 1e-3),
    "1": _spelled("1 fraction 0-1") | _spelled("% percent", 0.01),
    "m": _spelled("m gpm meter meters metre metres")
    | _spelled("m2s-2 m2/s2 j/kg jkg-1", 1 / STANDARD_GRAVITY)
    | _spelled("dam", 10),
}
LENGTHS = _spelled("m meter meters metre metres") | _spelled("km", 1e3)
LENGTHS |= _spelled("cm centimeter centimeters", 1e-2) | _spelled("mm", 1e-3)
BRACKETS = re.compile(r"[\[(](.*)[\])]\s*$")


def plain_unit(text: object) -> str:
    return re.sub(r"[\s*^_.(){}]", "", str(text).lower())


def stated_unit(attributes: Mapping[str, object], like: str) -> str:
    """From `units`, or else from a long name such as "Pressure [hPa]". Empty if neither has it."""
    if unit := plain_unit(attributes.get("units", "")):
        return unit
    brackets = BRACKETS.search(str(attributes.get("long_name", "")))
    return unit if brackets and (unit := plain_unit(brackets[1])) in UNITS[like] else ""
