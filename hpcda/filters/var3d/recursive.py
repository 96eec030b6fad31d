"""The fourth-order recursive filter (Purser et al. 2003; Miyoshi 2005, Appendix B).

    out_i = c₀ in_i + c₁ out_{i−1} + c₂ out_{i−2} + c₃ out_{i−3} + c₄ out_{i−4}

A forward and a backward sweep together approximate a Gaussian of length L grid points. The
forward sweep is therefore a square root of that correlation, once it is scaled to unit variance.
"""

import numpy as np

from hpcda.arrays import Array, Floats


def coefficients(length: Floats) -> Floats:
    """c₀ … c₄ along a new last axis."""
    s = length**2
    polynomial = [
        np.ones_like(s),
        s / 2,
        s**2 / 8 + s / 24,
        s**3 / 48 + s**2 / 48 + s / 180,
    ] / (s**4 / 384 + s**3 / 192 + 7 * s**2 / 1920 + s / 1120)
    companion = np.zeros((*s.shape, 4, 4))
    companion[..., 1:, :-1] = np.eye(3)
    companion[..., -1] = -np.moveaxis(polynomial, 0, -1)
    half = 1 - np.linalg.eigvals(companion).astype(complex) / 2
    roots = half + np.sqrt(half**2 - 1)
    roots = np.where(np.abs(roots) < 1, roots, 1 / roots)

    product = np.zeros((*s.shape, 5), complex)
    product[..., 0] = 1
    for root in np.moveaxis(roots, -1, 0):
        product[..., 1:] -= root[..., None] * product[..., :-1]
    result = -product.real
    result[..., 0] = product.real.sum(axis=-1)
    return result


def around_circle(length: Floats, points: int) -> Array:
    """What the forward sweep does to each wave, when it has gone round until it is periodic."""
    c = coefficients(length)
    delays = np.exp(-2j * np.pi * np.outer(np.arange(1, 5), np.fft.rfftfreq(points)))
    response = c[..., :1] / (1 - c[..., 1:] @ delays)
    return response / np.linalg.norm(np.fft.irfft(response, points), axis=-1, keepdims=True)


def along_line(length: Floats, points: int) -> Floats:
    """The forward sweep as a matrix. Each row has unit norm, which also sets the end condition."""
    c = coefficients(length)
    response = np.zeros((*length.shape, 4 + points))
    response[..., 4] = c[..., 0]
    for i in range(5, 4 + points):
        response[..., i] = (c[..., :0:-1] * response[..., i - 4 : i]).sum(axis=-1)
    lag = np.subtract.outer(np.arange(points), np.arange(points))
    matrix = response[..., 4 + np.maximum(lag, -1)]
    return matrix / np.linalg.norm(matrix, axis=-1, keepdims=True)
