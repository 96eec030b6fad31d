"""What an analysis needs from a filter."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from hpcda.arrays import Floats
from hpcda.component import Component, Need, Switch
from hpcda.ensemble import Ensemble
from hpcda.filters.local import inflation_field
from hpcda.filters.workload import Workload
from hpcda.geometry.layout import Layout
from hpcda.observations.quality import Flag
from hpcda.observations.selection import flagged
from hpcda.observations.window import Window

# From the background on a stretch of the band's columns to the analysis there.
PieceAnalysis = Callable[[Ensemble, slice], Ensemble]


class Filter(Component):
    """The step from a background to an analysis. A filter needs only `analyse`.

    It gets the preset's localisation in `self.context`, and a background that has been inflated.
    What it remembers between cycles goes through `state`, `band_state` and `restore`.

    Examples
    --------
    >>> class Nudge(Filter):
    ...     def analyse(self, background, window):
    ...         near, members = self.context.nearby(window), background.members.copy()
    ...         innovation = near.observations.value - near.prediction.mean
    ...         for where, rows, weight in near.points():
    ...             members[where] += 0.5 * np.average(innovation[rows], weights=weight)
    ...         return Ensemble(members)
    """

    offers: ClassVar[tuple[Need, ...]] = (
        *(Need.ANALYSIS, Need.ENSEMBLE, Need.LOCALIZATION),
        *(Need.INFLATION, Need.SIZE, Need.OWN_TIMES),
    )
    inflates: ClassVar[bool] = False  # whether it applies `window.inflation` itself
    tangent_linear: ClassVar[bool] = False  # whether its members follow the model's derivative
    has_weights = False  # whether `analyse` takes other fields than the state, by `window.like`
    fewest_members = 2

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        """The analysis. All ranks call this together, each with its own band.

        Parameters
        ----------
        background
            Of (member, slot, column of the band), in the variables' units.
        window
            The observations that this rank owns. `self.context.nearby` brings the others.

        Returns
        -------
        An `Ensemble` of the background's shape.
        """
        raise NotImplementedError

    def update(self, background: Ensemble, window: Window) -> Ensemble:
        """The analysis, with the window's inflation whether or not `analyse` knows of it."""
        if not self.inflates and (np.ndim(window.inflation) or window.inflation != 1):
            localization = self.context.localization
            factor = localization.vertical.by_slot(inflation_field(localization, window))
            background = background.plus(background.perturbations, np.sqrt(factor) - 1)
            window = replace(window, prediction=window.observe(background), inflation=1.0)
        return self.analyse(background, window)

    @property
    def piecewise(self) -> bool:
        """Whether it has `in_pieces`."""
        return False

    def in_pieces(self, window: Window) -> PieceAnalysis:
        """A way to analyse a few of the band's columns at a time.

        All ranks call this together, but each then goes through its own pieces alone.
        """
        raise NotImplementedError

    def mean_increment(self, background: Ensemble, window: Window) -> Floats:
        """What the analysis would add to the mean. A filter may know a quicker way."""
        return self.update(background, window).mean - background.mean

    def background_error(self, window: Window) -> Floats:
        """The expected size of the background's error at each observation."""
        return window.prediction.spread

    def accepted(self, window: Window) -> Window:
        """With a flag on the good observations that this filter will not use."""
        return window

    def ensemble_size(self, layout: Layout, asked: int) -> int:
        return asked

    def seconds(self, work: Workload, members: int) -> Floats:
        """Roughly, for each group of columns. The bands are cut to equal cost."""
        return np.full(len(work.sites), 1e-8 * members * len(work.observations))


class FreeRun(Filter):
    """No analysis. The observations are scored all the same."""

    switch = Switch("filter.name", "none")
    offers = (Need.SIZE, Need.OWN_TIMES)
    fewest_members = 1

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        return background

    def accepted(self, window: Window) -> Window:
        return flagged(window, Flag.PASSIVE, window.used)
