"""How a scheme joins a run.

A module under `hpcda.schemes` takes part by having a `PLACE`, and a function
`chosen(parts)` that yields those of its schemes that the settings turn on. No list names it.
"""

from dataclasses import dataclass
from enum import IntEnum, auto

from hpcda.arrays import OnDemand
from hpcda.filters.base import Filter
from hpcda.geometry.layout import Layout
from hpcda.geometry.localization import Localization
from hpcda.models.base import Model
from hpcda.settings import Settings


class Place(IntEnum):
    """Schemes take each step in this order. Modules that share a place go by their names."""

    OBSERVATION_ERRORS = auto()
    ADDITIVE = auto()
    MULTIPLICATIVE = auto()
    BIAS = auto()
    RELAXATION = auto()
    NOISE = auto()


@dataclass(frozen=True)
class Parts:
    """What a scheme may be built from."""

    settings: Settings
    model: Model
    localization: Localization
    filter: Filter
    trained: OnDemand  # of the model's errors

    @property
    def layout(self) -> Layout:
        return self.model.layout
