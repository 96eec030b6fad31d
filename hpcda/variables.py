"""What a variable is, and the table of those of the atmosphere."""

import math
from dataclasses import dataclass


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
        Of an observation, in `units`. It makes variables comparable.
    plausible
        The least and the greatest value that a report may have.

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
    typical_error: float = 1.0
    plausible: tuple[float, float] = (-math.inf, math.inf)


# The plausible values reach beyond anything that has been measured in the lower atmosphere.
ATMOSPHERE = (
    Variable("u", "m s-1", "eastward_wind", True, plausible=(-200, 200)),
    Variable("v", "m s-1", "northward_wind", True, plausible=(-200, 200)),
    Variable("T", "K", "air_temperature", True, plausible=(150, 345)),
    Variable("q", "kg kg-1", "specific_humidity", True, True, 1e-4, plausible=(0, 0.05)),
    Variable("ps", "Pa", "surface_air_pressure", typical_error=100.0, plausible=(3e4, 1.15e5)),
)
Z500 = Variable("z500", "m", "geopotential_height")


def plain_units(units: str) -> str:
    """As people write them, where CF does otherwise."""
    return {"m s-1": "m/s", "kg kg-1": "kg/kg", "1": ""}.get(units, units)
