"""A run's analyses as its filter saw and left them.

The estimate takes the gain to be Xᵃ Yᵃ' R⁻¹/(K − 1). That holds for the filter's own members, and
not for those that relaxation or inflation have widened since. The innovation is that of the
background from which any bias has been removed. The run has kept neither, so both are worked out.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcda.analysis import Analysis
from hpcda.arrays import Array, Floats
from hpcda.component import Context
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError
from hpcda.filters.letkf import Letkf
from hpcda.forecasting.sensitivity.reports import StoredReports
from hpcda.forecasting.stored import StoredRun
from hpcda.io.by_time import StoredStates
from hpcda.observations.selection import QualityControl
from hpcda.observations.window import Window
from hpcda.parallel.band import Band
from hpcda.parallel.world import World
from hpcda.schemes.base import Scheme
from hpcda.schemes.bounds import KeepWithinBounds
from hpcda.schemes.correlated_errors import CorrelatedErrors
from hpcda.schemes.inflation.relaxation import RelaxToPriorPerturbations, RelaxToPriorSpread
from hpcda.schemes.model_error.bias_members import BiasEnsemble
from hpcda.schemes.model_error.correction import BiasCorrection
from hpcda.schemes.model_error.dee_da_silva import SimplifiedDeeDaSilva
from hpcda.settings.components import LOCALIZED, schemes_of
from hpcda.times import iso

RELAXATIONS = RelaxToPriorPerturbations, RelaxToPriorSpread


class Analysed(NamedTuple):
    departures: dict[str, Array]  # of all rows
    letkf: Letkf  # which gives the run's weights
    window: Window  # of the rows in use, with H(x) of the analysis and the filter's innovations
    states: Floats  # the members that the filter left, and then those that it was given


class StoredAnalyses:
    """Each is whole on the rank that asks for it."""

    def __init__(self, stored: StoredRun) -> None:
        self.stored, self.layout = stored, stored.layout
        for key in ("vertical_modes", "sampling_error_correction"):
            if getattr(stored.settings.localization, key):
                raise InputError(
                    f"the estimate needs each observation's weight at each point, and a run with "
                    f"localization.{key} has none"
                )
        self.analyses, self.backgrounds = (
            stored.states(s, True) for s in ("analysis", "background")
        )
        self.band, self.schemes = Band(World(), self.layout.grid), schemes_of(stored.settings)
        self.reports = StoredReports(stored, self.band)
        self.biases = StoredStates(stored.run.files("estimates"), self.layout, "_bias", 0)
        self.at = lru_cache(maxsize=2)(self._at)  # a rank may have a part in two of a round
        for scheme in self.schemes:
            if isinstance(scheme, RELAXATIONS) and scheme.fraction == 1:
                raise InputError(
                    f"{scheme.switch.key} = 1 leaves nothing of the filter's own spread, which the "
                    "estimate needs. Run the experiment again with a smaller value."
                )

    @property
    def times(self) -> list[datetime]:
        """Of the analyses that had observations."""
        kept = self.backgrounds.files.keys() & self.reports.departures.files.keys()
        return [time for time in self.analyses.files if time in kept]

    def _at(self, time: datetime) -> Analysed:
        layout, rows = self.layout, self.reports.departures.rows(time)
        reports, kept = self.reports.used(time, rows), self.analyses.at(time)
        raw, analysis = (Ensemble(layout.filled(x)) for x in (self.backgrounds.at(time), kept))
        platforms = tuple(np.unique(rows["platform"]).tolist())
        letkf = self._letkf(time, platforms)
        window = Analysis(letkf, (), QualityControl()).compare(raw, reports)
        used = {name: values[rows["qc"] == 0] for name, values in rows.items()}
        window = replace(window, qc=used["qc"], assumed_error=used["assumed_error"])
        for scheme in self.schemes:
            if isinstance(scheme, CorrelatedErrors):
                window = scheme.within(letkf.context).reweighted(window)

        background, innovation = raw, used["assumed_value"] - used["background"]
        for bias in self._biases(time):
            background = Ensemble(background.members - bias)
            innovation -= window.observe(background).mean - window.prediction.mean
        stored = replace(window, raw_background=analysis)  # no member goes further out of bounds
        for scheme in reversed(self.schemes):
            analysis = _undone(scheme, letkf.context, background, analysis, window)
        analysis = KeepWithinBounds().within(letkf.context).after_analysis(raw, analysis, stored)

        fit = window.observe(analysis)
        table = replace(window.observations, value=fit.mean + innovation)
        states = np.concatenate([analysis.members, background.members])
        window = replace(window, observations=table, prediction=fit)
        return Analysed(rows, letkf, window, layout.filled(states, value=kept[0]))

    def _letkf(self, time: datetime, platforms: tuple[str, ...]) -> Letkf:
        settings, layout = self.stored.settings, self.layout
        localization = self.stored.localization_at(time)
        if not LOCALIZED.test(settings):
            localization = replace(localization, horizontal=np.inf)
        size = self.stored.run.ensemble_size
        context = Context(layout, self.band, localization, size, settings.seed, platforms)
        most = getattr(settings.localization, "max_observations", 0)
        return Letkf(max_observations=most).within(context)

    def _biases(self, time: datetime) -> Iterator[Floats]:
        """What a scheme took from the background. The simplified one records next time's."""
        for scheme in self.schemes:
            if isinstance(scheme, SimplifiedDeeDaSilva):
                if (before := self.stored.later(time, -1)) > self.stored.schedule.start:
                    yield scheme.damping * self._bias(before)
            elif isinstance(scheme, BiasCorrection | BiasEnsemble):
                yield self._bias(time)

    def _bias(self, time: datetime) -> Floats:
        if time not in self.biases.files:
            raise InputError(f"{self.stored.run.path / 'estimates'} lacks the bias of {iso(time)}")
        return self.biases.at(time)


def _undone(
    scheme: Scheme, context: Context, background: Ensemble, analysis: Ensemble, window: Window
) -> Ensemble:
    """The analysis that a scheme was given. A user's is taken to stretch it by a fixed factor."""
    if isinstance(scheme, RELAXATIONS):
        return scheme.undone(background, analysis)
    if "switch" in vars(type(scheme)) or type(scheme).after_analysis is Scheme.after_analysis:
        return analysis
    own = scheme.within(context)
    own.start()
    again = own.after_analysis(background, analysis, window).spread
    return analysis.with_spread(analysis.spread**2 / np.where(again > 0, again, np.inf))
