"""All members on some of the columns."""

from dataclasses import dataclass
from functools import cached_property

from hpcda._compiled.fields import moments
from hpcda.arrays import Floats


@dataclass(frozen=True, eq=False)
class Ensemble:
    """An array of (member, slot, column), with its statistics. Schemes return new ensembles."""

    members: Floats

    @property
    def size(self) -> int:
        return len(self.members)

    @property
    def mean(self) -> Floats:
        return self._moments[0]

    @property
    def spread(self) -> Floats:
        """The standard deviation, with K − 1 in its denominator."""
        return self._moments[1]

    @property
    def perturbations(self) -> Floats:
        return self.members - self.mean

    def plus(self, change: Floats, factor: Floats | float = 1.0) -> "Ensemble":
        """Add `factor` times `change`, whose memory is reused for the result."""
        change *= factor
        change += self.members
        return Ensemble(change)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        mean, spread = moments(self.members.reshape(self.size, -1))
        return mean.reshape(self.members.shape[1:]), spread.reshape(self.members.shape[1:])
