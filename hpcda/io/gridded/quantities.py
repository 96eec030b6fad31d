"""What is looked for in a file, the names that it goes by, and the values that it can have."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcda.io.gridded.units import BRACKETS
from hpcda.variables import ATMOSPHERE, Variable


@dataclass(frozen=True, eq=False)
class Quantity:
    variable: Variable
    title: str
    short_names: str  # NCEP/NCAR's first, then ERA5's
    bounds: tuple[float, float]  # of any true value, in the variable's units
    long_names: str = ""  # a pattern, for standard names too; by default the title
    peak: float = -np.inf  # which some value on the globe exceeds

    def __str__(self) -> str:
        return f"{self.title} ({' or '.join(self.short_names.split()[:2])})"


OBSERVED = {variable.name: variable for variable in ATMOSPHERE}
_HEIGHT = "geopotential( height)?"


def _wind(name: str, toward: str, kind: str) -> Quantity:
    long_names = rf"\b({toward} wind|{kind} wind|{name} wind|{name} component of wind)"
    short_names = f"{name}wnd {name} {name}a {name}grd"
    return Quantity(OBSERVED[name], f"{toward} wind", short_names, (-400, 400), long_names)


U, V = _wind("u", "eastward", "zonal"), _wind("v", "northward", "meridional")
T = Quantity(OBSERVED["T"], "temperature", "air t ta tmp temp", (100, 400), "(air |^)temperature")
Q = Quantity(OBSERVED["q"], "specific humidity", "shum q hus spfh qv", (-0.01, 0.1), peak=1e-3)
PS = Quantity(
    OBSERVED["ps"], "surface pressure", "pres sp ps psfc", (3e4, 1.2e5), "surface (air )?pressure"
)
RH = Quantity(
    Variable("rh", on_levels=True), "relative humidity", "rhum r rh hur", (-0.5, 3), peak=0.3
)
# The bounds of a height are those of its ratio to the usual height of its level.
Z = Quantity(Variable("z", "m", "", True), "geopotential", "hgt z zg gh h", (0.5, 1.5), _HEIGHT)
GROUND = Quantity(
    Variable("orography", "m"),
    "surface geopotential",
    "hgt z orog phis zs",
    (-1000, 9000),
    f"{_HEIGHT}( at (the )?surface)?|surface altitude|orography",
    peak=1500,
)
# By the name of their variable. The first that a member has sets its grid and levels.
QUANTITIES = {quantity.variable.name: quantity for quantity in (T, U, V, Q, RH, Z, PS, GROUND)}

# NCEP/NCAR calls any pressure `pres`; and a long name may only end like the one that is wanted.
_SOMETHING_ELSE = re.compile("tropopause|cloud|sea level pres|tendency|anomal|virtual|potential t")


def recognize(name: str, attributes: Mapping[str, object], on_levels: bool) -> Quantity | None:
    """By `standard_name`, or else by a usual name, or else by `long_name`."""
    standard, long, level = (
        _words(attributes.get(key, "")) for key in ("standard_name", "long_name", "level_desc")
    )
    if _SOMETHING_ELSE.search(f"{standard} {long} {level}"):
        return None
    candidates = [q for q in QUANTITIES.values() if q.variable.on_levels == on_levels]
    long = long or _words(name)
    matches = [
        *(q for q in candidates if re.fullmatch(q.long_names or q.title, standard)),
        *(q for q in candidates if name.lower() in q.short_names.split()),
        *(q for q in candidates if re.search(f"({q.long_names or q.title})$", long)),
    ]
    return matches[0] if matches else None


def is_labeled(variable: object, pattern: str) -> bool:
    """Whether the name, standard name or unit of a NetCDF variable is such."""
    labels = (getattr(variable, key, "") for key in ("name", "standard_name", "units"))
    return any(re.fullmatch(pattern, str(label).lower()) for label in labels)


def _words(text: object) -> str:
    return re.sub(r"[\s_-]+", " ", BRACKETS.sub("", str(text)).lower()).strip()
