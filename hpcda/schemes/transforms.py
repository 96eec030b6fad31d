"""Bounded variables, analysed in a transform that has no bounds.

With the bounds a and b, and an offset ε that gives a value on a bound its transform,

    z = ln(x − a + ε)    or    z = ln((x − a + ε)/(b − x + ε))

The filter inflates and analyses z, and the relaxation acts on z. H(x) is always of x.
"""

from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from hpcda.arrays import Floats
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError, check_name
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme, Step

KEY = "filter.transforms"


class Bounded(NamedTuple):
    """One variable. With no upper bound it has the logarithm, and with one the logit."""

    slots: slice
    least: float
    most: float
    offset: float

    def z(self, members: Floats) -> Floats:
        """A value beyond a bound, as a spectral model leaves some, counts as on it."""
        x = members[:, self.slots].clip(self.least, self.most)
        room = self.most - x + self.offset if self.most < np.inf else 1
        return np.log((x - self.least + self.offset) / room)

    def x(self, members: Floats, prior: Floats, growth: float) -> Floats:
        """The exponential would blow up a far member, so that stays within `growth` of the rest."""
        z = members[:, self.slots]
        if self.most < np.inf:
            above = (self.most - self.least + 2 * self.offset) * (1 + np.tanh(z / 2)) / 2
        else:
            above = np.exp(np.minimum(z, prior[:, self.slots].max(axis=0) + np.log(growth)))
        return above + (self.least - self.offset)


@dataclass
class TransformBounded(Scheme):
    switch = Switch(KEY)
    needs = (Need.ENSEMBLE,)
    copies = 3

    offsets: dict[str, Annotated[float, Field(gt=0)]] = parameter(
        KEY, {}, "analyse the log or logit of bounded variables, with these offsets: { q = 1e-4 }"
    )
    growth: float = parameter(
        "filter.transform_growth",
        3.0,
        "analysed in the log, a member becomes at most so many times the background's largest",
        ge=1,
    )

    def setup(self) -> None:
        layout, self.variables = self.context.layout, []
        for name, offset in self.offsets.items():
            check_name(KEY, name, [*layout.slots])
            if not np.isfinite((limits := layout.variable(name).limits)[0]):
                raise InputError(
                    f"{KEY}.{name}: the variable has no lower bound. A model gives it one with its "
                    "Variable's `bounds`, and a file with a long_name that says it is an amount."
                )
            self.variables.append(Bounded(layout.slots[name], *limits, offset))

    def in_own_variables(
        self, step: Step, background: Ensemble, analysis: Ensemble, window: Window
    ) -> Ensemble:
        """Only the change is mapped back, so a value that the step leaves keeps its bits."""
        prior = self._to_z(background)
        before = prior if analysis is background else self._to_z(analysis)
        seen = replace(window, physical=lambda z: window.physical(self._to_x(z, prior)))
        after = step(prior, before, seen).members
        members = after.copy()
        for v in self.variables:
            new, old = (v.x(z, prior.members, self.growth) for z in (after, before.members))
            members[:, v.slots] = analysis.members[:, v.slots] + (new - old)
        return Ensemble(members)

    def _to_z(self, ensemble: Ensemble) -> Ensemble:
        members = ensemble.members.copy()
        for variable in self.variables:
            members[:, variable.slots] = variable.z(members)
        return Ensemble(members)

    def _to_x(self, ensemble: Ensemble, prior: Ensemble) -> Ensemble:
        members = ensemble.members.copy()
        for variable in self.variables:
            members[:, variable.slots] = variable.x(members, prior.members, self.growth)
        return Ensemble(members)
