"""All members on some of the columns, or at some observations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcda._compiled.fields import moments
from hpcda.arrays import Floats, read_only


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Members with their statistics. Its arrays are read-only, so a scheme returns a new one.

    Parameters
    ----------
    members
        Of (member, slot, column), or of (member, observation), in each variable's unit.

    Examples
    --------
    >>> Ensemble(np.array([[[1.0]], [[3.0]]])).mean
    array([[2.]])
    """

    members: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "members", read_only(np.ascontiguousarray(self.members, float)))

    @property
    def size(self) -> int:
        """The number of members, K."""
        return len(self.members)

    @property
    def mean(self) -> Floats:
        """The mean over the members: of (slot, column) or (observation), in their units."""
        return self._moments[0]

    @property
    def spread(self) -> Floats:
        """The standard deviation, with K − 1 in its denominator. It is shaped like the `mean`."""
        return self._moments[1]

    @property
    def perturbations(self) -> Floats:
        """The members minus their mean, in a new array of the members' shape."""
        return self.members - self.mean

    def one_by_one(self) -> Iterator[Floats]:
        """Each member, with a first axis of length 1. A large ensemble need not be held at once."""
        return iter(self.members[:, None])

    def plus(self, change: Floats, factor: Floats | float = 1.0) -> "Ensemble":
        """Add `factor` times `change`, whose memory is reused for the result."""
        change *= factor
        change += self.members
        return Ensemble(change)

    def with_spread(self, spread: Floats) -> "Ensemble":
        """Stretched about the mean. A point that has that spread, or none, keeps its bits.

        Parameters
        ----------
        spread
            The standard deviation to have, in the members' units. It broadcasts to their mean.

        Returns
        -------
        Ensemble
            A new one, with the same mean.

        Examples
        --------
        >>> Ensemble(np.array([[1.0], [2.0], [3.0]])).with_spread(2.0).members.ravel()
        array([0., 2., 4.])
        """
        growth = (spread - self.spread) / np.where(self.spread > 0, self.spread, np.inf)
        return self.plus(self.perturbations, growth)

    @cached_property
    def _moments(self) -> list[Floats]:
        flat = moments(self.members.reshape(self.size, -1))
        return [read_only(values.reshape(self.members.shape[1:])) for values in flat]
