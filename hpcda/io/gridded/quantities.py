"""What is looked for in a file, the names that it goes by, and the values that it can have."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcda.io.gridded.units import BRACKETS
from hpcda.variables import ATMOSPHERE, NEAR_SURFACE, Variable


@dataclass(frozen=True, eq=False)
class Quantity:
    variable: Variable
    title: str
    short_names: str  # NCEP/NCAR's first, then ERA5's
    bounds: tuple[float, float]  # of any true value, in the variable's units
    long_names: str = ""  # a pattern, for standard names too; by default the title
    unlike: str = "^$"  # a pattern of words that speak against it
    peak: float = -np.inf  # which some value on the globe exceeds

    def allows(self, attributes: Mapping[str, object]) -> bool:
        """Whether nothing in a variable's attributes says that it is something else."""
        words = description(attributes)
        return not (words and re.search(f"{_NEVER}|{self.unlike}", words))

    def __str__(self) -> str:
        return f"{self.title} ({' or '.join(self.short_names.split()[:2])})"


OBSERVED = {variable.name: variable for variable in ATMOSPHERE}
_HEIGHT = "geopotential( height)?"
# Words that make a variable something else, whatever its name. NCEP/NCAR calls any pressure `pres`.
_NEVER = "tropopause|cloud|sea level pres|tendency|anomal|perturbation|deviation|increment"
_NOT_AIR = r"sea (water|surface|ice)|ocean|soil|skin|near surface|\b(2|10) ?m(et(er|re)s?)?\b"
_NOT_DRY_BULB = rf"{_NOT_AIR}|dew ?point|frost|wet bulb|equivalent|brightness|liquid|moist|snow"
_NOT_VAPOR = rf"{_NOT_AIR}|dew ?point|saturat|volume|mole|\brain|snow|\bice|ozone|total water"


def _wind(name: str, toward: str, kind: str, axis: str) -> Quantity:
    long_names = rf"\b((grid )?{toward} wind|({kind}|{name}|{axis}) wind|{name} component of wind)"
    short_names = f"{name}wnd {name} {name}a {name}grd"
    unlike = f"{_NOT_AIR}|geostrophic|current"
    return Quantity(OBSERVED[name], f"{toward} wind", short_names, (-400, 400), long_names, unlike)


U, V = _wind("u", "eastward", "zonal", "x"), _wind("v", "northward", "meridional", "y")
T = Quantity(
    OBSERVED["T"],
    "temperature",
    "air t ta tmp temp",
    (100, 400),
    "(air |^)temperature",
    f"{_NOT_DRY_BULB}|virtual|potential",
)
THETA = Quantity(
    OBSERVED["T"],
    "potential temperature",
    "theta pt",
    (150, 2e4),
    "(air )?potential temperature",
    f"{_NOT_DRY_BULB}|virtual",
)
VIRTUAL = Quantity(
    OBSERVED["T"], "virtual temperature", "tv vtmp", (100, 400), "", f"{_NOT_DRY_BULB}|potential"
)
Q = Quantity(
    OBSERVED["q"],
    "specific humidity",
    "shum q hus spfh qv sphum",
    (-0.01, 0.1),
    unlike=f"{_NOT_VAPOR}|mixing ratio|relative",
    peak=1e-3,
)
MIXING = Quantity(
    OBSERVED["q"],
    "mixing ratio",
    "qvapor mixr",
    (-0.01, 0.1),
    "(humidity |vapou?r (mass )?|^)mixing ratio( of water vapou?r)?",
    f"{_NOT_VAPOR}|specific|relative",
    peak=1e-3,
)
RH = Quantity(
    Variable("rh", on_levels=True),
    "relative humidity",
    "rhum r rh hur",
    (-0.5, 3),
    unlike=f"{_NOT_AIR}|specific|mixing ratio",
    peak=0.3,
)
P = Quantity(
    Variable("p", "Pa", "air_pressure", on_levels=True, typical_error=100.0),
    "pressure",
    "pres pressure p pfull pmid prs",
    (1e-9, 1.2e5),
    "(air |^)pressure",
    f"{_NOT_AIR}|base|reference|thickness|partial|vapo|exner|velocity",
    peak=2e4,
)
PS = Quantity(
    OBSERVED["ps"],
    "surface pressure",
    "pres sp ps psfc pressfc",
    (3e4, 1.2e5),
    "surface (air )?pressure",
    "logarithm|sea water",
)
LOG_PS = Quantity(
    Variable("ps"), "logarithm of surface pressure", "lnsp lsp", (10.3, 11.7), unlike="precip"
)
# The bounds of a height are those of its ratio to the usual height of its level.
Z = Quantity(Variable("z", "m", "", True), "geopotential", "hgt z zg gh h", (0.5, 1.5), _HEIGHT)
GROUND = Quantity(
    Variable("orography", "m"),
    "surface geopotential",
    "hgt z orog phis zs",
    (-1000, 9000),
    f"(surface )?{_HEIGHT}( at (the )?surface)?|surface altitude|orography",
    peak=1500,
)
QUANTITIES = T, THETA, VIRTUAL, U, V, Q, MIXING, RH, Z, P, PS, LOG_PS, GROUND
# These are read only where the user names them, since a file's may as well be a mean over time.
_NOT_NEAR = "sea (water|ice)|sea surface|soil|skin|dew ?point|potential|relative|mixing|gust|speed"
NEAR_GROUND = {
    near.name: Quantity(near, f"{above.title} near the surface", "", above.bounds, unlike=_NOT_NEAR)
    for above, near in zip((U, V, T, Q), NEAR_SURFACE.values(), strict=True)
}


def recognize(name: str, attributes: Mapping[str, object], on_levels: bool) -> Quantity | None:
    """By `standard_name`, or else by `long_name`, or else by a usual name.

    Nothing that the file says of the variable may speak against it.
    """
    standard, long = (plain_words(attributes.get(k, "")) for k in ("standard_name", "long_name"))
    fit = [q for q in QUANTITIES if q.variable.on_levels == on_levels and q.allows(attributes)]
    long = long or plain_words(name)
    matches = [
        *(q for q in fit if re.fullmatch(q.long_names or q.title, standard)),
        *(q for q in fit if re.fullmatch(q.long_names or q.title, long)),
        *(q for q in fit if name.lower() in q.short_names.split()),
        *(q for q in fit if re.search(f"({q.long_names or q.title})$", long)),
    ]
    return matches[0] if matches else None


def description(attributes: Mapping[str, object]) -> str:
    """All that a file says in words of a variable."""
    keys = "standard_name", "long_name", "description", "level_desc"
    return "; ".join(words for key in keys if (words := plain_words(attributes.get(key, ""))))


def is_labeled(variable: object, pattern: str) -> bool:
    """Whether the name, standard name or unit of a NetCDF variable is such."""
    labels = (getattr(variable, key, "") for key in ("name", "standard_name", "units"))
    return any(re.fullmatch(pattern, str(label).lower()) for label in labels)


def plain_words(text: object) -> str:
    return re.sub(r"[\s_-]+", " ", BRACKETS.sub("", str(text)).lower()).strip()
