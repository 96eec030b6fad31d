"""Constant multiplicative inflation (Anderson and Anderson 1999)."""

from dataclasses import dataclass

from hpcda.component import Need, Switch, parameter
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme


@dataclass(frozen=True)
class Multiplicative(Scheme):
    """The localised filters apply the factor only at points that observations reach."""

    switch = Switch("inflation.multiplicative", unless="inflation.adaptive")
    needs = (Need.INFLATION,)

    factor: float = parameter(
        "inflation.multiplicative",
        1.0,
        "multiplies the background covariance; 1 is none; an adaptive factor starts from it",
        gt=0,
        le=1000,
    )

    def inflation(self, window: Window) -> float:
        return self.factor
