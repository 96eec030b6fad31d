"""Constant multiplicative inflation (Anderson and Anderson 1999)."""

from collections.abc import Iterator
from dataclasses import dataclass

from hpcda.choosing import Parts, Place
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme


@dataclass(frozen=True)
class Multiplicative(Scheme):
    """The filter applies the factor, and only at points that observations reach."""

    factor: float  # of the background covariance

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        window.inflation *= self.factor
        return background


PLACE = Place.MULTIPLICATIVE


def chosen(parts: Parts) -> Iterator[Scheme]:
    inflation = parts.settings.inflation
    if inflation.adaptive == "none" and inflation.multiplicative != 1:
        yield Multiplicative(inflation.multiplicative)
