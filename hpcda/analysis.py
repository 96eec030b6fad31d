"""One analysis, on bands: observe, check, and apply the schemes and the filter."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcda.arrays import Floats
from hpcda.component import Component
from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter
from hpcda.io.spooled_ensemble import SpooledEnsemble
from hpcda.observations.error_table import ErrorTable
from hpcda.observations.selection import QualityControl
from hpcda.observations.window import Outcome, Reports, Window
from hpcda.parallel.band import Band
from hpcda.schemes.base import Scheme, Step

ERRORS = 1e-30, 1e30  # between which squares and their ratios stay finite


@dataclass(frozen=True)
class Analysis:
    filter: Filter
    schemes: Sequence[Scheme]
    quality: QualityControl
    error_factor: float = 1.0  # the filter is told this multiple of the observations' errors
    representation: ErrorTable | None = None  # of errors that are first added to those

    @property
    def band(self) -> Band:
        return self.filter.context.band

    @property
    def components(self) -> dict[str, Component]:
        """By the names under which checkpoints keep their state: those of their settings."""
        named: dict[str, Component] = {"filter.name": self.filter}
        named |= {s.switch.key: s for s in self.schemes if "switch" in vars(type(s))}
        own = [scheme for scheme in self.schemes if "switch" not in vars(type(scheme))]
        return named | {f"schemes.{number}": scheme for number, scheme in enumerate(own)}

    @property
    def steering(self) -> list[Scheme]:
        """The schemes that forecast in a way of their own, or go over a window again."""
        return self._with("through_window")

    def __call__(
        self, background: Ensemble, reports: Reports, meanwhile: Callable[[], None] = lambda: None
    ) -> Outcome:
        """All ranks call this together, each with its own band and observations.

        `meanwhile` is other work, for which a rank has been given a smaller band. A spooled
        background may be overwritten with the analysis.
        """
        stage = self.band.world.stopwatch
        with stage("observe"):
            window = first = self.compare(background, reports)
        with stage("analysis"):
            background, window = self.checked(window)
            factors = [scheme.inflation(window) for scheme in self.schemes]
            window = replace(window, inflation=math.prod(factors, start=1.0))
            for scheme in self.schemes:
                window = scheme.reweighted(window)
            for scheme in self._with("before_analysis"):
                changed = scheme.before_analysis(background, window)
                background, window = changed, _true_to(changed, background, window)
            analysis, change = self._updated(background, window)
        meanwhile()
        with stage("observe"):
            return Outcome(
                reports, first.prediction, window, analysis, window.fit(analysis, change)
            )

    def compare(self, background: Ensemble, reports: Reports) -> Window:
        """With the background as it came, and the flags that need no innovation."""
        table, network = reports.observations, reports.network
        prediction, height = network.first_look(background, reports.offset(reports.time_offset))
        error = self.representation.added_to(table) if self.representation else table.error
        error = np.clip(error, *ERRORS)
        return Window(
            **vars(replace(reports, observations=replace(table, error=error))),
            raw_background=background,
            prediction=prediction,
            height=height,
            qc=self.quality.before_comparing(table, network.operator, height),
            assumed_error=self.error_factor * error,
        )

    def checked(self, window: Window) -> tuple[Ensemble, Window]:
        """The background as the schemes prepare it, and the observations that agree with that."""
        background = window.raw_background
        if correcting := self._with("observation_bias"):
            window = window.corrected(sum(s.observation_bias(window) for s in correcting))
        for scheme in self.schemes:
            scheme.begin(window)
        for scheme in self._with("error_factor"):
            factor = scheme.error_factor(window)
            window = replace(window, assumed_error=factor * window.assumed_error)
        if preparing := self._with("prepare"):
            for scheme in preparing:
                background = scheme.prepare(background, window)
            window = _true_to(background, window.raw_background, window)
        window = self.quality.after_comparing(window, self.filter.background_error)
        return background, self.filter.accepted(window)

    @property
    def piecewise(self) -> bool:
        """Whether the filter and all schemes can work on a few columns at a time."""
        whole = [*self._with("prepare"), *self._with("before_analysis")]
        pointwise = all(scheme.pointwise for scheme in self._with("after_analysis"))
        return self.filter.piecewise and pointwise and not whole

    def _updated(self, background: Ensemble, window: Window) -> tuple[Ensemble, Floats | float]:
        """By the filter and then the schemes: a piece at a time, where all of them allow that.

        With it comes the change in the H(x) that rows bring, which needs the background.
        """
        if not (isinstance(background, SpooledEnsemble) and self.piecewise):
            analysis = self._through(self.filter.update, background, window)
            return analysis, window.change_of_given(analysis)
        update = self.filter.in_pieces(window)
        change: Floats | float = 0.0

        def analyse(part: Ensemble, piece: slice) -> Ensemble:
            nonlocal change
            here = replace(window, raw_background=part, piece=piece)
            analysis = self._through(lambda some, _: update(some, piece), part, here)
            change = change + here.change_of_given(analysis)
            return analysis

        with self.band.world.together():
            background.overwrite(analyse)
        return background, change

    def _through(
        self, update: Callable[[Ensemble, Window], Ensemble], background: Ensemble, window: Window
    ) -> Ensemble:
        analysis = self._transformed(lambda x, _, seen: update(x, seen))(
            background, background, window
        )
        for scheme in self.schemes:
            step = (
                self._transformed(scheme.after_analysis)
                if scheme.relaxes
                else scheme.after_analysis
            )
            analysis = step(background, analysis, window)
        return analysis

    def _transformed(self, step: Step) -> Step:
        for scheme in self._with("in_own_variables"):
            step = partial(scheme.in_own_variables, step)
        return step

    def _with(self, step: str) -> list[Scheme]:
        return [s for s in self.schemes if getattr(type(s), step) is not getattr(Scheme, step)]


def _true_to(changed: Ensemble, background: Ensemble, window: Window) -> Window:
    """Observing needs all ranks, even if only one has changed its band."""
    if not window.network.band.world.greatest(int(changed is not background)):
        return window
    return replace(window, prediction=window.observe(changed))
