"""Stochastic seeding (Miyoshi 2005, §3.6.5): white noise gives the members new directions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from hpcda.arrays import Floats
from hpcda.choosing import Parts, Place
from hpcda.ensemble import Ensemble
from hpcda.models.augmented import Augmented
from hpcda.observations.window import Window
from hpcda.parallel.reproducible import normal_on_columns
from hpcda.schemes.base import Scheme


@dataclass(frozen=True)
class StochasticSeeding(Scheme):
    """The noise has no ensemble mean, so the analysis mean is kept."""

    deviation: Floats  # by slot
    seed: int

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        shape, band = analysis.members.shape[:2], window.decomposition.band
        noise = Ensemble(normal_on_columns(self.seed, "seeding", window.cycle, shape, band))
        return analysis.plus(noise.perturbations, self.deviation[:, None])


PLACE = Place.NOISE


def chosen(parts: Parts) -> Iterator[Scheme]:
    """The noise is a share of the observations' errors. A member's bias gets none."""
    settings, model, layout = parts.settings, parts.model, parts.layout
    if share := settings.inflation.seeding:
        own = model.base.layout if isinstance(model, Augmented) else layout
        errors = dict.fromkeys(layout.slots, 0.0) | {v.name: v.typical_error for v in own.variables}
        errors |= {n: e for n, e in settings.observations.errors.items() if math.isfinite(e)}
        yield StochasticSeeding(share * layout.by_slot(errors), settings.seed)
