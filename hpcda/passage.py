"""The way from one analysis to the next, for schemes that forecast in a way of their own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from hpcda.analysis import Analysis
from hpcda.arrays import Array, Floats
from hpcda.component import Component
from hpcda.ensemble import Ensemble
from hpcda.models.forecaster import Forecaster, State
from hpcda.observations.window import Outcome
from hpcda.schemes.base import Scheme

# From the time and the whole members that a forecast left from, and those that it reached.
Analyse = Callable[[datetime, Floats, Floats], Outcome]


@dataclass(frozen=True)
class Passage:
    """What `Scheme.through_window` steers. All ranks call its methods together.

    Attributes
    ----------
    start, end
        In UTC: the time of the `ensemble`, and that of the coming analysis.
    """

    start: datetime
    end: datetime
    _members: Floats  # whole ones, at the start
    _forecaster: Forecaster
    _analysis: Analysis
    _analyse: Analyse
    _onward: Sequence[Scheme]  # that have yet to steer
    _forecast: Floats | None = None

    @classmethod
    def of(
        cls, state: State, end: datetime, forecaster: Forecaster, analysis: Analysis, once: Analyse
    ) -> "Passage":
        steering = analysis.steering
        others = [c for c in analysis.components.values() if not any(c is s for s in steering)]
        analyse = _rewinding(once, others)
        return cls(state.time, end, state.members, forecaster, analysis, analyse, steering)

    @property
    def ensemble(self) -> Ensemble:
        """At the start, of (member, slot, column of the band). It is usually the last analysis."""
        return self._on_band(self._members)

    def forecast(
        self, ensemble: Ensemble, start: datetime, end: datetime, increments: Floats | None = None
    ) -> Ensemble:
        """Each member, advanced by its own model.

        Parameters
        ----------
        ensemble
            Of (member, slot, column of the band). The result has the same shape.
        start, end
            In UTC.
        increments
            Of (part, member, slot, column of the band), to add gradually. See `Model.pushed`.
        """
        if increments is not None:
            transpose = self._analysis.band.transpose(self._forecaster.share)
            increments = np.array([transpose.to_members(each) for each in increments])
        return self._on_band(self._advanced(self._whole(ensemble), start, end, increments))

    def leaving(
        self, ensemble: Ensemble, start: datetime, forecast: Ensemble | None = None
    ) -> "Passage":
        """The passage to the same analysis from another ensemble.

        Parameters
        ----------
        ensemble
            Of (member, slot, column of the band).
        start
            Its time in UTC, at least half a window before the end.
        forecast
            Of that ensemble to the end, if it has been made already.
        """
        reached = None if forecast is None else self._whole(forecast)
        return replace(self, start=start, _members=self._whole(ensemble), _forecast=reached)

    def use_parameters(self, values: Mapping[str, Floats]) -> None:
        """Give each member's model other parameters, from now on.

        Parameters
        ----------
        values
            Of (member,), by the names that `Model.with_parameters` takes.
        """
        self._forecaster.parameters = values

    def analysed(self) -> Outcome:
        """Forecast to the end, and analyse there.

        It may be asked for again. What the filter and the other schemes have learned in the
        earlier analysis of this window is then forgotten.
        """
        if self._onward:
            return self._onward[0].through_window(replace(self, _onward=self._onward[1:]))
        reached = self._forecast
        if reached is None:
            reached = self._advanced(self._members, self.start, self.end)
        return self._analyse(self.start, self._members, reached)

    def _advanced(
        self, members: Floats, start: datetime, end: datetime, increments: Floats | None = None
    ) -> Floats:
        world = self._forecaster.world
        with world.stopwatch("forecast"), world.together():
            return self._forecaster.propagate(members, start, end, increments)

    def _on_band(self, members: Floats) -> Ensemble:
        return Ensemble(self._forecaster.to_band(self._analysis.band, members))

    def _whole(self, ensemble: Ensemble) -> Floats:
        return self._forecaster.to_members(self._analysis.band, ensemble.members, self._members)


def _rewinding(analyse: Analyse, components: Sequence[Component]) -> Analyse:
    """Each call finds the components as the first one did."""
    before: list[dict[str, Array]] = []

    def again(start: datetime, origin: Floats, forecast: Floats) -> Outcome:
        for part, state in zip(components, before, strict=False):
            if state:
                part.restore(_copied(state))
        before[:] = before or [_copied(part.state() | part.band_state()) for part in components]
        return analyse(start, origin, forecast)

    return again


def _copied(state: Mapping[str, Array]) -> dict[str, Array]:
    return {name: np.array(values) for name, values in state.items()}
