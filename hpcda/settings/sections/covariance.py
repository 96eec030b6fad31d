"""[covariance]: the lengths and sizes of a stated B, for 3DVAR and for balanced perturbations."""

from typing import Annotated

from pydantic import Field

from hpcda.settings.conditions import STATED
from hpcda.settings.declare import Section, setting

Size = Annotated[float, Field(ge=0)]


class Covariance(Section):
    horizontal: float = setting(
        400.0, "km; the streamfunction's correlation is exp(-r²/2L²)", STATED, ge=5, le=5000
    )
    vertical: float = setting(
        0.3, "in ln p; the streamfunction's correlation is exp(-z²/2L²)", STATED, ge=0.02, le=10
    )
    wind: float = setting(2.0, "m/s; the standard deviation of u and of v", STATED, ge=0, le=100)
    temperature: float = setting(1.0, "K; the standard deviation of T", STATED, ge=0, le=50)
    surface_pressure: float = setting(
        100.0, "Pa; the standard deviation of ps", STATED, ge=0, le=1e4
    )
    humidity: float = setting(
        0.1, "the standard deviation of q, as a share of q itself", STATED, ge=0, le=1
    )
    others: dict[str, Size] = setting(
        {}, "standard deviations of further variables, in their units: { ozone = 1e-8 }", STATED
    )
