"""A model whose members each carry fields of bias as well (Baek et al. 2006).

    I    x = M(x) − b              the error is added in each forecast
    II   the truth is x − c        the attractor is shifted
    III  both

The state kept here is always the estimate of the truth, x − c. That is only a linear change of
variables, which no ensemble filter feels, and the observation operators need not know of it.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np

from hpcda.arrays import Floats
from hpcda.models.base import Model

# The fields that each form carries. "carried" is a bias that the forecast leaves alone.
FORMS = {"I": ("bias",), "II": ("shift",), "III": ("bias", "shift"), "carried": ("bias",)}


class Augmented(Model):
    def __init__(self, base: Model, form: str) -> None:
        self.base, self.form, n = base, form, base.layout.shape[0]
        self.parts = {kind: slice((i + 1) * n, (i + 2) * n) for i, kind in enumerate(FORMS[form])}
        extra = tuple(
            replace(v, name=f"{v.name}_{kind}", non_negative=False, bounds=(-np.inf, np.inf))
            for kind in self.parts
            for v in base.layout.variables
        )
        self.layout = base.layout.extended(
            extra, [[n] for _ in self.parts for n in base.layout.slots]
        )

    def forecast(self, states: Floats, start: datetime, end: datetime) -> Floats:
        own, result = slice(self.base.layout.shape[0]), states.copy()
        shift = states[:, self.parts["shift"]] if "shift" in self.parts else 0
        result[:, own] = self.base.forecast(states[:, own] + shift, start, end) - shift
        if self.form in ("I", "III"):
            result[:, own] -= states[:, self.parts["bias"]]
        return result

    def climatology(self, time: datetime, stream: int) -> Floats:
        states = self.base.climatology(time, stream)
        return np.pad(states, [(0, 0), (0, len(self.parts) * states.shape[1]), (0, 0)])

    def with_parameters(self, values: Mapping[str, float]) -> Model:
        return Augmented(self.base.with_parameters(values), self.form)

    def with_shorter_step(self, factor: int) -> Model | None:
        shorter = self.base.with_shorter_step(factor)
        return shorter and Augmented(shorter, self.form)
