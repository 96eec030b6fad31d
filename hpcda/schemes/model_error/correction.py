"""What the bias schemes have in common."""

import numpy as np

from hpcda.arrays import Floats
from hpcda.schemes.base import Scheme


class BiasCorrection(Scheme):
    """One field of bias on the band, which the run records."""

    def setup(self) -> None:
        self.bias = np.zeros((self.context.layout.shape[0], len(self.context.band)))

    def fields(self) -> dict[str, Floats]:
        return {"bias": self.bias}
