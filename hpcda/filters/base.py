"""What the cycle needs from a filter."""

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.ensemble import Ensemble
from hpcda.observations.quality import Flag
from hpcda.observations.table import Observations
from hpcda.observations.window import Window
from hpcda.schemes.base import Remembering


class Filter(Remembering):
    """The base class changes nothing, which makes a free run."""

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        """All ranks call this together, each with its own band."""
        window.qc[window.used] = Flag.PASSIVE
        return background

    def mean_increment(self, background: Ensemble, window: Window) -> Floats:
        """What the analysis would add to the mean. A filter may know a quicker way."""
        return self.analyse(background, window).mean - background.mean

    def background_error(self, window: Window) -> Floats:
        """The expected size of the background's error at each observation."""
        return window.prediction.spread

    def costs(self, observations: Observations, groups: Ints) -> Floats:
        """Of columns of (group, lane), in any unit. The bands are cut to equal cost."""
        return np.ones(len(groups))
