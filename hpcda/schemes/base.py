"""The small objects that an analysis calls before and after the filter."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from hpcda.arrays import Floats
from hpcda.component import Component
from hpcda.ensemble import Ensemble
from hpcda.models.base import Model
from hpcda.observations.window import Outcome, Window
from hpcda.parallel.sums import Sums, totals

if TYPE_CHECKING:
    from hpcda.passage import Passage


# From the background and the analysis so far, which at first is the background, to the next one.
Step = Callable[[Ensemble, Ensemble, Window], Ensemble]


class Estimate(NamedTuple):
    """A row of estimates.csv, which `Scheme.estimates` returns.

    Parameters
    ----------
    name, value
        What has been estimated, and its value in this cycle.
    platform, variable
        The observations that it belongs to, if any.
    """

    name: str
    value: float
    platform: str = ""
    variable: str = ""


class Revision(NamedTuple):
    """An analysis of so many cycles ago, as later observations have corrected it, on the band."""

    lag: int
    ensemble: Ensemble
    truth: Floats | None


class Learner:
    """Whatever needs sums over the globe at the end of a cycle. They all travel together."""

    def tally(self, outcome: Outcome) -> Sequence[Sums]:
        """This rank's part of each sum."""
        return ()

    def learn(self, outcome: Outcome, totals: Sequence[Floats]) -> None:
        """With the totals of those sums, which are the same on every rank."""


def learn_from(outcome: Outcome, learners: Sequence[Learner]) -> None:
    tallies = [learner.tally(outcome) for learner in learners]
    found = iter(totals(outcome.window.network.band.world, [s for part in tallies for s in part]))
    for learner, tally in zip(learners, tallies, strict=True):
        learner.learn(outcome, list(islice(found, len(tally))))


class Scheme(Component, Learner):
    """Override the steps that a scheme needs; they are listed in the order of a cycle.

    All ranks call them, each with its own band and observations. A step cannot change what it
    receives, and returns what it wants changed.

    Attributes
    ----------
    pointwise
        Whether `after_analysis` treats each column on its own and talks to no other rank. It may
        then be called several times, each with the ensembles on one `window.piece` of the band.

    Examples
    --------
    >>> class Stretch(Scheme):
    ...     def after_analysis(self, background, analysis, window):
    ...         return analysis.with_spread(1.02 * analysis.spread)
    """

    pointwise: ClassVar[bool] = False
    relaxes: ClassVar[bool] = False  # whether `after_analysis` acts on the filter's variables
    copies: int = 0  # of the ensemble, that it keeps or needs; for the estimate of memory
    lag: int = 0  # of a smoother: so many cycles after an analysis, its revision is final

    def through_window(self, passage: "Passage") -> Outcome:
        """In a cycle, round the forecast and all the steps below. It may take them several times.

        Parameters
        ----------
        passage
            From the last analysis to the next. The result is that of one of its `analysed` calls.
        """
        return passage.analysed()

    def observation_bias(self, window: Window) -> Floats | float:
        """To subtract from the observed values before the quality control. All schemes' add up.

        It is one number, or an array of (observation,), in the units of the values.

        Parameters
        ----------
        window
            This rank's observations of the cycle, as they were reported.
        """
        return 0.0

    def begin(self, window: Window) -> None:
        """A look at the window and its `raw_background`, before any scheme changes that.

        Parameters
        ----------
        window
            This rank's observations of the cycle.
        """

    def error_factor(self, window: Window) -> Floats | float:
        """On the standard deviations of the observations. All schemes' factors multiply.

        It is one number, or an array of (observation,).

        Parameters
        ----------
        window
            This rank's observations of the cycle.
        """
        return 1.0

    def prepare(self, background: Ensemble, window: Window) -> Ensemble:
        """Before the quality control. The result is observed again once all have prepared it.

        Parameters
        ----------
        background
            Of (member, slot, column of the band). The result has the same shape.
        window
            This rank's observations of the cycle.
        """
        return background

    def inflation(self, window: Window) -> Floats | float:
        """On the background covariance, perhaps by (height, column). All factors multiply.

        Parameters
        ----------
        window
            This rank's observations of the cycle.
        """
        return 1.0

    def reweighted(self, window: Window) -> Window:
        """The window that the filter is to get, as from `dataclasses.replace(window, ...)`.

        Its `assumed_error` or its flags `qc` may change. The rows stay the same.

        Parameters
        ----------
        window
            This rank's observations, after the quality control and with the cycle's inflation.
        """
        return window

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        """With the observations that will be used. A new ensemble is observed again.

        Parameters
        ----------
        background
            Of (member, slot, column of the band). The result has the same shape.
        window
            This rank's observations of the cycle.
        """
        return background

    def in_own_variables(
        self, step: Step, background: Ensemble, analysis: Ensemble, window: Window
    ) -> Ensemble:
        """Round the filter, and round each scheme that `relaxes`, to give them other variables."""
        return step(background, analysis, window)

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        """The analysis as this scheme changes it.

        Parameters
        ----------
        background, analysis
            Of (member, slot, column of the band). The result has the same shape.
        window
            This rank's observations of the cycle.
        """
        return analysis

    def estimates(self) -> list[Estimate]:
        """Numbers to record for this cycle."""
        return []

    def fields(self) -> dict[str, Floats]:
        """Of (slot, column of the band) to record, by kind: "inflation", "bias" or "shift"."""
        return {}

    def revisions(self, lags: range) -> Iterator[Revision]:
        return iter(())

    def augment(self, model: Model) -> Model:
        """Before the run, and without a `context`: the model, with slots of the scheme's own."""
        return model

    def first_ensemble(self, ensemble: Ensemble) -> Ensemble:
        """The first members on the band, with those slots."""
        return ensemble
