"""What the cycle needs from a model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.models.spin_up import SpinUp, complete
from hpcda.parallel.mpi import own_communicator
from hpcda.parallel.reproducible import generator
from hpcda.times import Schedule

STATES_PER_STREAM = 16


class Model(ABC):
    """A model needs a `layout`, `forecast`, and either `first_state` or `climatology`.

    One that keeps state of its own between forecasts adds `for_member`, `save` and `load`.

    Attributes
    ----------
    layout
        The grid, the variables and the levels.
    spin_up
        The time that takes a `first_state` into the model's climate.
    """

    layout: Layout
    spin_up = timedelta(0)

    @abstractmethod
    def forecast(self, states: Floats, start: datetime, end: datetime) -> Floats:
        """Advance states of (member, slot, column) into a new array.

        A member that blows up comes back with NaN or infinity in it.

        Parameters
        ----------
        states
            Of (member, slot, column), in the variables' units. They may be changed.
        start, end
            In UTC.
        """

    @cached_property
    def comm(self) -> Any:
        """The mpi4py communicator that a model may use, in place of COMM_WORLD.

        It holds the one rank that advances a member. It is there from `__init__` on.
        """
        return own_communicator()

    def for_member(self, number: int) -> "Model":
        """A new object that advances one member alone, and may keep state of its own.

        It is asked for on the rank that holds the member, perhaps more than once.

        Parameters
        ----------
        number
            Of the member, from 0. The truth of a twin experiment has the one after the last.
        """
        return self

    def save(self, folder: Path) -> None:  # noqa: B027
        """Write the state that a member's object keeps. It is called after each window.

        Parameters
        ----------
        folder
            An empty one, for files of any name. It lasts only for this call.
        """

    def load(self, folder: Path) -> None:  # noqa: B027
        """Take up a state, in place of whichever the object has.

        Parameters
        ----------
        folder
            With the files that `save` wrote. It lasts only for this call.
        """

    def first_state(self, time: datetime, random: np.random.Generator) -> Floats:
        """A state of (slot, column) to spin up from, drawn with these random numbers alone.

        Parameters
        ----------
        time
            In UTC, at the start of the spin-up.
        random
            The generator for this state.
        """
        raise InputError(f"{type(self).__name__} needs a method first_state(time, random)")

    def climatology(self, time: datetime, stream: int) -> Floats:
        """`STATES_PER_STREAM` unrelated states that are typical of a time of year.

        Different streams are independent, and a stream always gives the same states.

        Parameters
        ----------
        time
            In UTC.
        stream
            A number that tells the streams apart. The result is of (16, slot, column).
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
        """Text that names all that the climatology depends on, if it is worth caching.

        Parameters
        ----------
        time
            That of the climatology, in UTC.
        """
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
        """Models with other plausible parameters, one for each member of a mixed ensemble.

        Parameters
        ----------
        random
            The generator to draw the parameters with.
        count
            The number of members.
        """
        raise InputError("ensemble.mixed_physics: this model has no parameters to vary")

    def with_parameters(self, values: Mapping[str, float]) -> "Model":
        """The model with other values of some parameters, for `estimation.parameters`.

        It is asked for before each forecast of a member. It may be this object, changed.

        Parameters
        ----------
        values
            By the names in the settings.
        """
        raise InputError(
            "estimation.parameters: only SPEEDY, Lorenz-96 and a class with the method "
            "with_parameters(values) have parameters to estimate"
        )

    def pushed(self, states: Floats, start: datetime, end: datetime, increments: Floats) -> Floats:
        """A forecast during which increments are added gradually, for `filter.incremental`.

        By default a window is forecast in six steps, and each step's share is added after it.

        Parameters
        ----------
        states, start, end
            As in `forecast`.
        increments
            Of (part, member, slot, column): what is to be added over each of some equal parts of
            the forecast.
        """
        each = 3 if len(increments) < 3 else 1
        seconds, steps = (end - start).total_seconds(), each * len(increments)
        times = [start + timedelta(seconds=round(seconds * n / steps)) for n in range(steps + 1)]
        for n in range(steps):
            states = self.forecast(states, times[n], times[n + 1]) + increments[n // each] / each
        return states

    def with_shorter_step(self, factor: int) -> "Model | None":
        """The same model with its time step divided, for a second try after a blow-up.

        Parameters
        ----------
        factor
            The divisor: 2, 4 or 8.
        """
        return None


class CostlyModel(Model):
    """One whose spin-up is long, and so is done in pieces and for few states at a time."""

    @abstractmethod
    def climate_run(self, time: datetime, random: np.random.Generator, count: int) -> SpinUp:
        """So many states of one run that are typical of a time of year."""

    def climatology(self, time: datetime, stream: int) -> Floats:
        random = generator(0, "climatology", member=stream)
        return complete([self.climate_run(time, random, STATES_PER_STREAM)])[0]
