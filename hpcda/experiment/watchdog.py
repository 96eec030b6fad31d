"""Ending a run that has blown up, though its numbers are still finite."""

from collections.abc import Sequence

import numpy as np

from hpcda.arrays import Floats
from hpcda.component import Context
from hpcda.errors import BlownUp
from hpcda.observations.window import Outcome
from hpcda.parallel.sums import Sums
from hpcda.schemes.base import Learner
from hpcda.times import iso
from hpcda.variables import plain_units
from hpcda.verification.health import BLOWN_UP


class Watchdog(Learner):
    """It compares each variable with its own size in the first cycle, or with its typical error.

    With a truth it judges the members' error, since a state may rightly grow while it is tracked.
    """

    def __init__(self, context: Context) -> None:
        self.layout, self.world = context.layout, context.band.world
        self.area = self.layout.area[:, context.band.columns]
        self.scales: dict[str, float] = {}  # a checkpoint keeps them

    def tally(self, outcome: Outcome) -> Sequence[Sums]:
        own, truth = slice(self.layout.shape[0]), 0 if outcome.truth is None else outcome.truth
        analysis, first = outcome.analysis, outcome.window.raw_background
        squares = [np.square(analysis.mean[own] - truth) + np.square(analysis.spread[own])]
        if not self.scales:
            squares.append(first.mean[own] ** 2 + first.spread[own] ** 2 + truth**2)
        return [Sums(terms * self.area) for terms in squares]

    def learn(self, outcome: Outcome, totals: Sequence[Floats]) -> None:
        for variable, slots in zip(self.layout.variables, self.layout.slots.values(), strict=True):
            size, *first = (float(np.sqrt(total[slots].mean())) for total in totals)
            scale = self.scales.setdefault(variable.name, max([variable.typical_error, *first]))
            if size > BLOWN_UP * scale:
                what, units = "size" if outcome.truth is None else "error", variable.units
                now, then = (f"{x:.3g} {plain_units(units)}".strip() for x in (size, scale))
                with self.world.alike():
                    raise BlownUp(
                        f"the run has blown up at cycle {outcome.window.cycle} "
                        f"({iso(outcome.window.time)}): the members' RMS {what} in {variable.name} "
                        f"is {now}, and its values began at about {then}. Try less inflation, "
                        "more observations, or a shorter time step in the model."
                    )
