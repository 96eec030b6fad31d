"""Background covariances, each as its square root U, with B = U U'. States are (slot, column)."""

from typing import Literal, Protocol

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.filters.var3d import recursive
from hpcda.filters.var3d.balance import Geostrophy
from hpcda.filters.var3d.stated import StatedRoot
from hpcda.geometry.grids import GlobalGrid
from hpcda.geometry.layout import Layout

Statistics = dict[str, Array]
Deviations = Literal["level", "zonal", "full"]


class Root(Protocol):
    def apply(self, control: Floats) -> Floats: ...

    def adjoint(self, increment: Floats) -> Floats: ...


def root_of(
    layout: Layout, statistics: Statistics, scale: float = 1.0, deviations: Deviations = "level"
) -> Root:
    if "sizes" in statistics:
        return StatedRoot(layout, statistics, scale)
    if "covariance" in statistics:
        return FullRoot(scale**2 * statistics["covariance"])
    return AtmosphericRoot(layout, statistics, scale, deviations)


class FullRoot:
    """For a state small enough that B is a matrix."""

    def __init__(self, covariance: Floats) -> None:
        values, vectors = np.linalg.eigh(covariance)
        self.matrix = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T

    def apply(self, control: Floats) -> Floats:
        return (self.matrix @ control.ravel()).reshape(control.shape)

    adjoint = apply  # it is symmetric


class AtmosphericRoot:
    """U = balance · deviations · zonal filter · meridional filter, with no vertical correlation.

    The control vector holds the unbalanced winds. The standard deviations come after the filters,
    which have unit variance, so that they are the variances of B wherever they vary.
    """

    def __init__(
        self, layout: Layout, statistics: Statistics, scale: float, deviations: Deviations
    ) -> None:
        assert isinstance(layout.grid, GlobalGrid)
        rows, meridians = layout.grid.shape
        self.shape = layout.shape[0], rows, meridians
        variance = statistics["variance"].reshape(self.shape)
        if deviations == "zonal":
            variance = variance.mean(axis=2, keepdims=True)
        elif deviations == "level":
            variance = (statistics["variance"] @ layout.grid.area)[:, None, None]
        self.deviation = scale * np.sqrt(variance)
        self.zonal = recursive.around_circle(statistics["zonal_length"], meridians)
        self.meridional = recursive.along_line(statistics["meridional_length"], rows)
        self.geostrophy, self.balance = Geostrophy(layout), statistics["balance"][..., None]
        self.winds = self.geostrophy.balanced

    def apply(self, control: Floats) -> Floats:
        fields = self.meridional @ control.reshape(self.shape)
        fields = self.deviation * np.fft.irfft(self.zonal * np.fft.rfft(fields), self.shape[2])
        for slots, wind in zip(
            self.winds, self.balance * self.geostrophy.winds(fields), strict=False
        ):
            fields[slots] += wind
        return fields.reshape(control.shape)

    def adjoint(self, increment: Floats) -> Floats:
        fields = increment.reshape(self.shape)
        if self.winds:
            fields = fields + self.geostrophy.adjoint(
                self.balance * [fields[s] for s in self.winds]
            )
        fields = np.fft.irfft(
            self.zonal.conj() * np.fft.rfft(self.deviation * fields), self.shape[2]
        )
        return (self.meridional.transpose(0, 2, 1) @ fields).reshape(increment.shape)
