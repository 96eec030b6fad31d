"""What the cycle needs from a model."""

from abc import ABC, abstractmethod
from datetime import datetime, timedelta

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.models.spin_up import SpinUp, complete
from hpcda.parallel.reproducible import generator
from hpcda.times import Schedule

STATES_PER_STREAM = 16


class Model(ABC):
    """A model needs a `layout`, `forecast`, and either `first_state` or `climatology`."""

    layout: Layout
    spin_up = timedelta(0)  # that takes a `first_state` into the model's climate

    @abstractmethod
    def forecast(self, states: Floats, start: datetime, end: datetime) -> Floats:
        """Advance states of (member, slot, column) into a new array.

        A member that blows up comes back with NaN or infinity in it.
        """

    def first_state(self, time: datetime, random: np.random.Generator) -> Floats:
        """A state of (slot, column) to spin up from, drawn with these random numbers alone."""
        raise InputError(f"{type(self).__name__} needs a method first_state(time, random)")

    def climatology(self, time: datetime, stream: int) -> Floats:
        """`STATES_PER_STREAM` unrelated states that are typical of a time of year.

        Different streams are independent, and a stream always gives the same states.
        """
        random, start = generator(0, "climatology", member=stream), time - self.spin_up
        states = np.empty((STATES_PER_STREAM, *self.layout.shape))
        for state in states:
            first = np.asarray(self.first_state(start, random), float)
            if first.size != state.size:
                raise InputError(
                    f"{type(self).__name__}.first_state returned the shape {first.shape}, where "
                    f"(slot, column) is {state.shape}"
                )
            state[:] = first.reshape(state.shape)
        return self.forecast(states, start, time) if self.spin_up else states

    def climatology_key(self, time: datetime) -> str | None:
        """Text that names all that the climatology depends on, if it is worth caching."""
        return None

    def seconds_for(self, duration: timedelta) -> float:
        """Roughly how long one member's forecast takes, if that is known. It balances the ranks."""
        return 0

    def as_truth(self, schedule: Schedule) -> "Model":
        """The model that advances the truth of a twin experiment."""
        return self

    def truncated(self, state: Floats, time: datetime) -> Floats:
        """A state from elsewhere, without the scales that this model cannot hold."""
        return state

    def variants(self, random: np.random.Generator, count: int) -> list["Model"]:
        """Models with other plausible parameters, one for each member of a mixed ensemble."""
        raise InputError("ensemble.mixed_physics: this model has no parameters to vary")

    def with_shorter_step(self, factor: int) -> "Model | None":
        """The same model with its time step divided, for a second try after a blow-up."""
        return None


class CostlyModel(Model):
    """One whose spin-up is long, and so is done in pieces and for few states at a time."""

    @abstractmethod
    def climate_run(self, time: datetime, random: np.random.Generator, count: int) -> SpinUp:
        """So many states of one run that are typical of a time of year."""

    def climatology(self, time: datetime, stream: int) -> Floats:
        random = generator(0, "climatology", member=stream)
        return complete([self.climate_run(time, random, STATES_PER_STREAM)])[0]
