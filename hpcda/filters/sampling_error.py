"""Sampling-error correction (Anderson 2012): a factor on the gain, by the sample correlation r̂.

Let the true correlation r be uniform in [−1, 1], and q the ratio of two sample standard deviations
whose true ratio is 1. With the mean m and the variance v of r q, given r̂,

    f = Q/(1 + Q) · mean(r)/r̂,    Q = m²/(v (1 + 1/K))

The paper draws these moments at random. Here they are integrals over Wishart's density, which in r
and ln q is proportional to (1 − r²)^((K − 1)/2) (cosh ln q − r r̂)^(1 − K).
"""

from functools import cache

import numpy as np

from hpcda.arrays import Floats, read_only

FEWEST_MEMBERS = 5  # with fewer, v has no finite value or barely one
STEPS = 100  # of the table
NODES = np.linspace(-3.5, 3.5, 71)  # their sinh reaches 16 standard deviations


@cache
def correction_table(members: int) -> Floats:
    """f at |r̂| = 0, 0.01, …, 1."""
    n, sample = members - 1, np.arange(1, STEPS)[:, None, None] / STEPS
    offsets, widths = np.sinh(NODES) / np.sqrt(n), np.cosh(NODES)
    z, log_q = np.arctanh(sample) + offsets[:, None], offsets * np.sqrt(1 - sample**2)
    r = np.tanh(z)
    # dr = dz/cosh² z
    log_density = -(n + 2) * np.log(np.cosh(z)) - n * np.log(np.cosh(log_q) - r * sample)
    density = np.exp(log_density - log_density.max(axis=(1, 2), keepdims=True))
    density *= widths[:, None] * widths
    mean_r, m, square = (
        (density * values).sum(axis=(1, 2)) / density.sum(axis=(1, 2))
        for values in (r, r * np.exp(log_q), np.square(r * np.exp(log_q)))
    )
    q = m * m / ((square - m * m) * (1 + 1 / members))
    return read_only(np.r_[0, q / (1 + q) * mean_r / sample.ravel(), 1])
