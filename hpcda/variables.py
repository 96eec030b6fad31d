"""What a variable is, and the table of those of the atmosphere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace


class Unstated(float):
    """An error that nobody gave. It serves as a scale, but no observation is drawn with it."""


@dataclass(frozen=True)
class Variable:
    """One quantity of a model's state.

    Parameters
    ----------
    name
        One word, as files and observations spell it.
    units, standard_name
        As the CF conventions write them.
    on_levels
        Whether it has a value on each level, or one for the column.
    non_negative
        Whether an analysis must not take it below zero.
    typical_error
        Of an observation, in `units`. It makes variables comparable, and a twin experiment
        observes with it unless `observations.errors` gives another.
    plausible
        The least and the greatest value that a report may have.
    bounds
        The least and the greatest value that an analysis may give it, such as (0, 1) for a
        fraction. Either may be infinite.

    Examples
    --------
    >>> Variable("ozone", "kg kg-1", on_levels=True, typical_error=1e-8).on_levels
    True
    """

    name: str
    units: str = "1"
    standard_name: str = ""
    on_levels: bool = False
    non_negative: bool = False
    typical_error: float = Unstated(1.0)
    plausible: tuple[float, float] = (-math.inf, math.inf)
    bounds: tuple[float, float] = (-math.inf, math.inf)

    @property
    def limits(self) -> tuple[float, float]:
        """What `bounds` and `non_negative` leave."""
        least, most = self.bounds
        return max(least, 0) if self.non_negative else least, most


# The plausible values reach beyond anything that has been measured in the lower atmosphere.
ATMOSPHERE = (
    Variable("u", "m s-1", "eastward_wind", True, False, 1.0, (-200, 200)),
    Variable("v", "m s-1", "northward_wind", True, False, 1.0, (-200, 200)),
    Variable("T", "K", "air_temperature", True, False, 1.0, (150, 345)),
    Variable("q", "kg kg-1", "specific_humidity", True, True, 1e-4, plausible=(0, 0.05)),
    Variable("ps", "Pa", "surface_air_pressure", typical_error=100.0, plausible=(3e4, 1.15e5)),
)
# T and q at 2 m and the wind at 10 m, by the variable above each. Surface reports see these.
NEAR_SURFACE = {
    above.name: replace(above, name=name, on_levels=False, non_negative=False)
    for above, name in zip(ATMOSPHERE, ("U10", "V10", "T2", "Q2"), strict=False)
}
WINDS = ("u", "v", "U10", "V10")
# What the built-in operators give.
DERIVED = (
    Variable("wind_speed", "m s-1", plausible=(0, 200)),
    Variable("relative_humidity", "1", plausible=(0, 1.5)),
    Variable("dew_point", "K", plausible=(140, 320)),
    Variable("virtual_temperature", "K", plausible=(150, 350)),
    Variable("geopotential_height", "m", plausible=(-1500, 1e5)),
    Variable("sea_level_pressure", "Pa", plausible=(8.5e4, 1.1e5)),
    Variable("precipitable_water", "kg m-2", plausible=(0, 150)),
    Variable("layer_temperature", "K", plausible=(150, 350)),
    Variable("refractivity", "1", plausible=(0, 600)),
)
KNOWN = {variable.name: variable for variable in (*ATMOSPHERE, *DERIVED)}
Z500 = Variable("z500", "m", "geopotential_height")


def headline(names: Sequence[str]) -> str:
    """The variable that stands for a run: the last, but of WRF's the wind, since its last is W."""
    return "u" if {"u", "PH", "MU"} <= {*names} else names[-1]


def plain_units(units: str) -> str:
    """As people write them, where CF does otherwise."""
    return {"m s-1": "m/s", "kg kg-1": "kg/kg", "kg m-2": "kg/m²", "1": ""}.get(units, units)
