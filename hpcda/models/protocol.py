"""What the cycle needs from a model."""

from abc import ABC, abstractmethod
from datetime import datetime

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout

STATES_PER_STREAM = 16


class Model(ABC):
    layout: Layout

    @abstractmethod
    def forecast(self, states: Floats, start: datetime, end: datetime) -> Floats:
        """Advance states of (member, slot, column) into a new array.

        A member that blows up comes back with NaN or infinity in it.
        """

    @abstractmethod
    def climatology(self, time: datetime, stream: int) -> Floats:
        """`STATES_PER_STREAM` unrelated states that are typical of a time of year.

        Different streams are independent, and a stream always gives the same states.
        """

    def climatology_key(self, time: datetime) -> str | None:
        """Text that names all that the climatology depends on, if it is worth caching."""
        return None

    def truncated(self, state: Floats, time: datetime) -> Floats:
        """A state from elsewhere, without the scales that this model cannot hold."""
        return state

    def variants(self, random: np.random.Generator, count: int) -> list["Model"]:
        """Models with other plausible parameters, one for each member of a mixed ensemble."""
        raise InputError("ensemble.mixed_physics: this model has no parameters to vary")

    def with_shorter_step(self, factor: int) -> "Model | None":
        """The same model with its time step divided, for a second try after a blow-up."""
        return None
