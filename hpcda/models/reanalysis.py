"""A user's reanalysis as the truth (Miyoshi 2005, §4.1.3)."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.io.reanalysis import Reanalysis
from hpcda.models.base import Model
from hpcda.models.nature import Nature
from hpcda.models.spin_up import SpinUp, at_hand
from hpcda.times import iso


class FromReanalysis(Nature):
    """Its states are on the model's grid and levels, and truncated as the model's are."""

    def __init__(self, model: Model, files: Sequence[str]) -> None:
        super().__init__(model)
        self.files = Reanalysis([Path(name) for name in files], model.layout)

    def begin(self, time: datetime, seed: int, stream: int = 0) -> SpinUp:
        return at_hand(np.zeros(1))  # the files need no memory

    def advance(self, carried: Floats, start: datetime, end: datetime) -> Floats:
        return carried

    def state(self, carried: Floats, time: datetime) -> Floats:
        self.files.require([time])
        state = self.model.truncated(self.files.state_at(time), time)
        if not np.isfinite(state).all():
            raise InputError(
                f"the reanalysis at {iso(time)} is not a plausible atmosphere; check its units"
            )
        return state
