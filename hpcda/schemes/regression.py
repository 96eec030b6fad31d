"""Linear regressions that are updated in each cycle, one for each group of observations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from hpcda.arrays import Array, Floats, Ints, Texts
from hpcda.parallel.reproducible import keys_of
from hpcda.parallel.sums import Sums, totals
from hpcda.parallel.world import World

# Predictors that agree to the root of this cannot be told apart, and share their coefficient.
INDISTINCT = 1e-12


@dataclass
class Regressions:
    """The groups are those that any rank has met. Every rank has all, in the order of the keys."""

    STATE: ClassVar = ("keys", "labels", "coefficients", "moments", "counts")

    keys: Array  # 64 bits of each group's labels
    labels: Texts  # (group, label)
    coefficients: Floats  # (group, predictor)
    moments: Floats  # (group, predictor, predictor): the sum of Fᵀ R⁻¹ F over all cycles
    counts: Floats  # of the rows in that sum

    def __post_init__(self) -> None:
        self.taught = np.empty(0, np.intp)  # the groups that had rows in the latest update

    @classmethod
    def empty(cls, labels: int, predictors: int) -> Self:
        sums = (np.zeros((0, *[predictors] * axes)) for axes in (1, 2, 0))
        return cls(np.zeros(0, np.uint64), np.zeros((0, labels), str), *sums)

    def __call__(self, labels: Sequence[Array], predictors: Floats) -> Floats:
        """F β of rows, from their predictors of (predictor, row). It is 0 in a new group."""
        keys, values = keys_of(*labels), np.zeros(predictors.shape[1])
        known = np.isin(keys, self.keys)
        group = self.keys.searchsorted(keys[known])
        values[known] = _product(predictors[:, known], self.coefficients[group])
        return values

    def update(
        self,
        world: World,
        labels: Sequence[Array],
        predictors: Floats,
        residual: Floats,
        error: Floats,
        memory: float,
    ) -> Floats:
        """Returns the change in each row's F β. All ranks call this together."""
        group, f = self._groups(world, labels), predictors / error
        terms = f[:, None] * f, f * (residual / error), np.ones(len(group))
        sums = totals(world, [Sums(term, group, len(self.keys)) for term in terms])
        moments, gradient, counts = (np.moveaxis(total, -1, 0) for total in sums)
        self.moments, self.counts = self.moments + moments, self.counts + counts
        self.taught = np.flatnonzero(counts)

        hessian = moments + self.moments * (memory / self.counts)[:, None, None]
        scale = np.sqrt(np.diagonal(hessian, axis1=1, axis2=2))
        scale = np.where(scale > 0, scale, 1)
        scaled = hessian / scale[:, None] / scale[:, :, None]
        inverse = np.linalg.pinv(scaled, INDISTINCT, hermitian=True)
        step = (inverse * (gradient / scale)[:, None]).sum(axis=2) / scale
        self.coefficients = self.coefficients + step
        return _product(predictors, step[group])

    def latest(self) -> Iterator[tuple[list[str], int, float]]:
        """The labels, the predictor's number and the coefficient, for the groups just taught.

        A predictor that has always been zero is left out.
        """
        groups = self.taught[np.lexsort(self.labels[self.taught].T[::-1])]
        place, number = np.nonzero(np.diagonal(self.moments[groups], axis1=1, axis2=2))
        columns = self.labels[groups[place]], number, self.coefficients[groups[place], number]
        return zip(*(column.tolist() for column in columns), strict=True)

    def state(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in self.STATE}

    def _groups(self, world: World, labels: Sequence[Array]) -> Ints:
        """Of each row. The ranks tell one another of new groups, if there are any."""
        keys = keys_of(*labels)
        distinct, first = np.unique(keys, return_index=True)
        new = first[~np.isin(distinct, self.keys)]
        if world.greatest(len(new)):
            named = np.stack([label[new].astype(str) for label in labels], axis=1)
            new_keys, new_labels = zip(*world.allgather((keys[new], named)), strict=True)
            self.keys, kept = np.unique(np.concatenate([self.keys, *new_keys]), return_index=True)
            self.labels = np.array(np.concatenate([self.labels, *new_labels])[kept].tolist())
            for name in self.STATE[2:]:
                old = getattr(self, name)
                blank = np.zeros((sum(map(len, new_keys)), *old.shape[1:]))
                setattr(self, name, np.concatenate([old, blank])[kept])
        return self.keys.searchsorted(keys)


def _product(predictors: Floats, coefficients: Floats) -> Floats:
    """In one order, however many rows there are."""
    return sum(predictors * coefficients.T, np.zeros(predictors.shape[1]))
