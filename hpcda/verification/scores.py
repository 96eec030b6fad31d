"""Errors and spreads over the domain. Fields are (…, column), and `area` sums to 1."""

import numpy as np

from hpcda.arrays import Floats


def area_mean(field: Floats, area: Floats) -> Floats:
    return (field * area).sum(axis=-1)


def root_mean_square(field: Floats, area: Floats) -> Floats:
    return np.sqrt(area_mean(np.square(field), area))
