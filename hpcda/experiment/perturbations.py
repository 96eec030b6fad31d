"""What is added to one state to make an ensemble of it, and to a regional model's boundaries."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.filters.var3d.covariance import Root
from hpcda.filters.var3d.lattice import bumps_round
from hpcda.filters.var3d.stated import StatedRoot
from hpcda.geometry.layout import Layout
from hpcda.parallel.reproducible import generator
from hpcda.settings import Settings
from hpcda.settings.components import stated_covariance

if TYPE_CHECKING:
    from hpcda.models.external import ExternalModel

TRUTH = -1  # in place of a member's number, as an external program has it

Perturbation = Callable[[Floats, int], Floats]  # of a state, for a member or the truth
Forecast = tuple[datetime, Path]


class Noise:
    """White, in typical errors, or else from a trained B."""

    def __init__(self, settings: Settings, layout: Layout, root: Root | None = None) -> None:
        self.seed, self.root = settings.seed, root
        self.size = settings.ensemble.initial_spread * layout.typical_error[:, None]

    def __call__(self, state: Floats, member: int) -> Floats:
        noise = generator(self.seed, "first ensemble", member=member).standard_normal(state.shape)
        return self.root.apply(noise) if self.root else self.size * noise


class BalancedNoise:
    """Draws from the stated B that change smoothly in time, and sum to zero over the members.

    The first ensemble and the boundaries take the same draws, and so agree at the start. A draw
    depends on the seed, the member, the ensemble's size and the time since the start.
    """

    def __init__(self, settings: Settings, layout: Layout, size: int, scale: float) -> None:
        self.root = StatedRoot(layout, stated_covariance(settings, layout), scale)
        self.seed, self.size = settings.seed, size
        self.memory = timedelta(hours=settings.ensemble.boundary_hours)
        self._mean: dict[timedelta, Floats] = {}  # of the latest time

    def __call__(self, state: Floats, member: int, elapsed: timedelta = timedelta(0)) -> Floats:
        control = self._control(member, elapsed)
        if member != TRUTH:
            if elapsed not in self._mean:
                total = sum(self._control(other, elapsed) for other in range(self.size))
                self._mean = {elapsed: np.divide(total, self.size)}
            control -= self._mean[elapsed]
        return self.root.around(state).apply(control)

    def _control(self, member: int, elapsed: timedelta) -> Floats:
        control = np.zeros(self.root.control_shape)
        for moment, weight in zip(*bumps_round(elapsed / self.memory), strict=True):
            control += weight * self.root.noise(self.seed, "balanced", int(moment), member)
        return control


class Differences:
    """Between earlier forecasts, divided by √2. No pair is drawn twice.

    Forecasts for the same time are paired, as in the NMC method. If there are none such, each is
    paired with the next in time.
    """

    def __init__(self, settings: Settings, model: "ExternalModel", size: int, twin: bool) -> None:
        """Making this checks the times, and one pair. Others are read when they are needed."""
        self.model, self.scale = model, settings.ensemble.initial_spread / 2**0.5
        named = {Path(name).absolute() for name in settings.ensemble.forecasts or ()}
        from hpcda.io.members import domain_of  # which only this start needs

        paths = [path for path in sorted(named) if (domain_of(path) or 1) == 1]  # nests lie beside
        pairs = _pairs([(time, path) for path in paths for time in _times_in(path)])
        if len(pairs) < size + twin:
            raise InputError(
                f"ensemble.forecasts give {len(pairs)} independent differences, but {size} members"
                f"{' and the truth' * twin} need {size + twin}. Name more files."
            )
        random = generator(settings.seed, "first differences")
        # The truth takes the last, whatever the ensemble's size.
        self.pairs = [pairs[i][:: random.choice([1, -1])] for i in random.permutation(len(pairs))]
        self(model.template.state, 0)

    def __call__(self, state: Floats, member: int) -> Floats:
        one, other = (self.model.opened(path, time).state for time, path in self.pairs[member])
        return self.model.layout.filled(self.scale * (one - other), value=0)


def _times_in(path: Path) -> Sequence[datetime]:
    from hpcda.io.members import times_of

    if not (times := times_of(path)):
        raise InputError(f"ensemble.forecasts: {path} does not say for what time it is")
    return times


def _pairs(forecasts: list[Forecast]) -> list[tuple[Forecast, ...]]:
    neighbors: list[tuple[Forecast, ...]] = list(pairwise(sorted(forecasts)))
    return [pair for pair in neighbors if pair[0][0] == pair[1][0]] or neighbors
