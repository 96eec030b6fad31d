"""The truth of a twin experiment."""

from datetime import datetime

from hpcda.arrays import Floats
from hpcda.models.base import Model
from hpcda.models.climatology import TRUTH_STREAM, first_truth
from hpcda.models.retry import forecast_or_retry
from hpcda.models.spin_up import SpinUp


class Nature:
    """A run of a model. What it carries between cycles need not be on the filter's grid."""

    def __init__(self, model: Model) -> None:
        self.model, self.shape = model, model.layout.shape  # of a `state`

    def begin(self, time: datetime, seed: int, stream: int = TRUTH_STREAM) -> SpinUp:
        return first_truth(self.model, time, seed, stream)

    def advance(self, carried: Floats, start: datetime, end: datetime) -> Floats:
        return forecast_or_retry(self.model, carried[None], start, end, ["the truth"])[0]

    def state(self, carried: Floats, time: datetime) -> Floats:
        """The truth as the filter's model would hold it."""
        return carried
