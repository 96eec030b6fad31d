"""Correction of the observations' biases, learned while cycling (Miyoshi et al. 2010).

An observation is y = h(x) + F β + noise, where a row of F holds its predictors. The filter gets
y − F β. After the analysis, for each platform, variable and channel,

    β ← β + (N M + Fᵀ R⁻¹ F)⁻¹ Fᵀ R⁻¹ (y − F β − h(x̄ᵃ))

M is the mean of a row's Fᵀ R⁻¹ F over all rows so far. So the old β weighs as much as N
observations, and neither the units nor the origin of a predictor changes a correction.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from hpcda.arrays import Array, Floats, Ints
from hpcda.calendars import EPOCH
from hpcda.component import Need, Switch, parameter
from hpcda.observations.predictors import predictor
from hpcda.observations.quality import Flag
from hpcda.observations.table import Observations
from hpcda.observations.window import Outcome, Window
from hpcda.schemes.base import Estimate, Scheme
from hpcda.schemes.regression import Regressions

KEY = "observations.bias_predictors"


def _each_once(names: object) -> object:
    if isinstance(names, list) and any(names.count(name) > 1 for name in names):
        raise ValueError("should name each predictor once")
    if names == []:
        raise ValueError('should name a predictor, such as "constant"')
    return [names] if isinstance(names, str) else names


class Term(NamedTuple):
    """A part of one platform's bias: that of all its numbers, or that of one column of text."""

    platform: str
    column: str  # of text, or empty
    rows: Ints
    labels: list[Array]  # of each row's group: its variable, its channel and its text
    predictors: Floats  # (predictor, row)


@dataclass
class CorrectBias(Scheme):
    switch = Switch(KEY)
    needs = (Need.ANALYSIS, Need.CYCLE)

    predictors: dict[str, Annotated[list[str], BeforeValidator(_each_once)]] = parameter(
        KEY, {}, 'of the biases to correct, by platform: { amsua = ["constant", "scan_angle"] }'
    )
    memory: float = parameter(
        "observations.bias_memory",
        500.0,
        "the coefficients of a bias weigh as much as so many new observations",
        ge=1,
    )
    station_memory: float = parameter(
        "observations.station_bias_memory",
        20.0,
        "the constant of a station, or of another text, weighs as much as so many observations",
        ge=1,
    )
    monitored: Sequence[str] = parameter("observations.passive_platforms", ())

    def setup(self) -> None:
        self.fits: dict[tuple[str, str], Regressions] = {}  # by platform and column
        if (form := self.context.form) is not None:  # a wrong name is refused before the run
            list(self._terms(EPOCH, form, form.value))

    def observation_bias(self, window: Window) -> Floats:
        bias = np.zeros(len(window.observations))
        for term in self._terms(window.time, window.observations, window.prediction.mean):
            bias[term.rows] += self._fit(term)(term.labels, term.predictors)
        return bias

    def learn(self, outcome: Outcome, totals: Sequence[Floats]) -> None:
        """Each term learns from what those before it leave, so that nothing is corrected twice."""
        window, table = outcome.window, outcome.reports.observations
        residual, world = window.observations.value - outcome.fit.mean, self.context.band.world
        teaches = window.used | (window.qc == Flag.PASSIVE) & np.isin(
            table.platform, self.monitored
        )
        for term in self._terms(window.time, table, outcome.raw_prediction.mean):
            good = teaches[term.rows]
            rows, labels = term.rows[good], [label[good] for label in term.labels]
            residual[rows] -= self._fit(term).update(
                world,
                labels,
                term.predictors[:, good],
                residual[rows],
                window.assumed_error[rows],
                self.station_memory if term.column else self.memory,
            )

    def estimates(self) -> list[Estimate]:
        """Of the groups that have learned in this cycle."""
        found = []
        for (platform, column), fit in sorted(self.fits.items()):
            for (variable, channel, text), number, value in fit.latest():
                name = f"{column}:{text}" if column else self.predictors[platform][number]
                observed = variable if channel == "nan" else f"{variable}:{float(channel):g}"
                found.append(Estimate(f"bias:{name}", value, platform, observed))
        return found

    def state(self) -> dict[str, Array]:
        fits = enumerate(self.fits.values())
        arrays = {f"{name}_{n}": array for n, fit in fits for name, array in fit.state().items()}
        return arrays | {"terms": np.array(list(self.fits), str)}

    def restore(self, state: dict[str, Array]) -> None:
        for number, term in enumerate(state["terms"].tolist()):
            arrays = (state[f"{name}_{number}"] for name in Regressions.STATE)
            self.fits[tuple(term)] = Regressions(*arrays)

    def _terms(self, time: datetime, whole: Observations, modelled: Floats) -> Iterator[Term]:
        for platform, names in sorted(self.predictors.items()):
            table = whole[rows := np.flatnonzero(whole.platform == platform)]
            given = table, time, modelled[rows], f"{KEY}.{platform}"
            columns = {name: predictor(name, *given) for name in names}
            texts = {name: x for name, x in columns.items() if x.dtype.kind == "U"}
            if len(texts) < len(names):
                numbers = [np.zeros(len(rows)) if n in texts else columns[n] for n in names]
                labels = [table.variable, table.channel, np.full(len(rows), "")]
                yield Term(platform, "", rows, labels, np.array(numbers))
            for name, text in texts.items():
                labels = [label[text != ""] for label in (table.variable, table.channel, text)]
                yield Term(platform, name, rows[text != ""], labels, np.ones((1, len(labels[0]))))

    def _fit(self, term: Term) -> Regressions:
        empty = Regressions.empty(len(term.labels), len(term.predictors))
        return self.fits.setdefault((term.platform, term.column), empty)
