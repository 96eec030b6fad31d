"""Giving back part of what the analysis took from the spread.

Both schemes are written as increments, which are exactly zero where the analysis changed nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcda.choosing import Parts, Place
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme


@dataclass(frozen=True)
class RelaxToPriorPerturbations(Scheme):
    """Blend each analysis perturbation with the background's (Zhang et al. 2004)."""

    fraction: float  # 0 keeps the analysis perturbations, 1 restores the background's

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        lost = background.perturbations
        lost -= analysis.perturbations
        return analysis.plus(lost, self.fraction)


@dataclass(frozen=True)
class RelaxToPriorSpread(Scheme):
    """Stretch the perturbations toward the background's size (Whitaker and Hamill 2012)."""

    fraction: float  # 0 keeps the analysis spread, 1 restores the background's

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        lost = self.fraction * (background.spread - analysis.spread)
        growth = lost / np.where(analysis.spread > 0, analysis.spread, np.inf)
        return analysis.plus(analysis.perturbations, growth)


PLACE = Place.RELAXATION


def chosen(parts: Parts) -> Iterator[Scheme]:
    inflation = parts.settings.inflation
    if inflation.rtpp:
        yield RelaxToPriorPerturbations(inflation.rtpp)
    if inflation.rtps:
        yield RelaxToPriorSpread(inflation.rtps)
