"""Spherical harmonics on a Gaussian grid, in double precision, for work outside the model."""

import numpy as np

from hpcda.arrays import Array, Floats


class Harmonics:
    """Fields are (…, column), and coefficients (…, m, n) for 0 ≤ m, n ≤ the truncation.

    The Legendre functions are normalised so that their squares integrate to 1 over sin(latitude).
    """

    def __init__(self, truncation: int, longitudes: int) -> None:
        self.truncation, self.longitudes = truncation, longitudes
        sine, self.weights = np.polynomial.legendre.leggauss(longitudes // 2)
        m = np.arange(truncation + 1)
        growth = np.sqrt(np.cumprod(np.append(0.5, 1 + 0.5 / m[1:])))
        self.legendre = p = np.zeros((len(m), len(m), len(sine)))
        p[m, m] = growth[:, None] * (1 - sine**2) ** (m[:, None] / 2)
        for n in m[1:]:
            now, before = (
                np.sqrt((k**2 - m[:n, None] ** 2) / abs(4 * k**2 - 1)) for k in (n, n - 1)
            )
            p[:n, n] = (sine * p[:n, n - 1] - before * p[:n, n - 2]) / now

    def coefficients(self, field: Floats) -> Array:
        rows = field.reshape(*field.shape[:-1], -1, self.longitudes)
        waves = np.fft.rfft(rows, norm="forward")[..., : self.truncation + 1]
        return np.einsum("mnj,...jm->...mn", self.legendre, waves * self.weights[:, None])

    def field(self, coefficients: Array) -> Floats:
        waves = np.einsum("mnj,...mn->...jm", self.legendre, coefficients)
        rows = np.fft.irfft(waves, self.longitudes, norm="forward")
        return rows.reshape(*rows.shape[:-2], -1)

    def truncate(self, field: Floats, truncation: int | None = None) -> Floats:
        coefficients = self.coefficients(field)
        if truncation is not None:
            coefficients[..., truncation + 1 :] = 0
        return self.field(coefficients)
