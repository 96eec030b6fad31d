"""Smooth random fields at any places on the Earth, as sums of Gaussian bumps.

The bumps stand on a Fibonacci lattice over the whole sphere, which depends on their width alone.
So a field does not know its grid: it is as strong at the edge as within, and a nest gets the
same one as its parent. Bumps of width L/√2 give the correlation exp(−r²/2L²).
"""

import math

import numpy as np
from scipy.sparse import csr_array

from hpcda.arrays import Floats, Ints
from hpcda.geometry.metrics import EARTH_RADIUS, east_and_north, unit_vectors

SPACING = 1.2  # widths between bumps; the variance of a slope then ripples by a few per cent
REACH = 4.5  # widths, beyond which a bump is below 5e-5
GOLDEN_TURN = (3 - 5**0.5) / 2  # of a circle, from one point of the lattice to the next


class Bumps:
    """Matrices of (place, bump) that take white noise to a field of unit variance and its slopes.

    `eastward` and `northward` are the field's derivatives times the length L, and so have unit
    variance too. `numbers` are those of the bumps in the whole lattice.
    """

    def __init__(self, positions: Floats, length: float) -> None:
        """`length` is L, in km."""
        from scipy.spatial import cKDTree

        width, places = length / 2**0.5 / EARTH_RADIUS, unit_vectors(positions)
        numbers, centers = _lattice_round(places, SPACING * width, REACH * width)
        pairs = cKDTree(places.T).sparse_distance_matrix(
            cKDTree(centers.T), REACH * width, output_type="ndarray"
        )
        pairs.sort(order=["i", "j"])
        place, (used, bump) = pairs["i"], np.unique(pairs["j"], return_inverse=True)
        self.numbers: Ints = numbers[used]
        height = SPACING / np.pi**0.5 * np.exp(-0.5 * (pairs["v"] / width) ** 2)
        toward = (east_and_north(positions)[..., place] * centers[:, pairs["j"]]).sum(axis=1)
        self.field, self.eastward, self.northward = (
            csr_array((weights, (place, bump)), (len(positions), len(used)))
            for weights in (height, *(2**0.5 * height * toward / width))
        )


def bumps_along(places: Floats, length: float) -> tuple[Floats, Floats]:
    """The same on a line, as `field` and its derivative times the length. Zero is always on it."""
    width = length / 2**0.5
    scaled = places / width
    first, last = (
        (scaled.min(initial=0) - REACH) / SPACING,
        (scaled.max(initial=0) + REACH) / SPACING,
    )
    toward = SPACING * np.arange(np.floor(last), first, -1) - scaled[:, None]
    return _on_line(toward), 2**0.5 * _on_line(toward) * toward


def bumps_round(moment: float) -> tuple[Ints, Floats]:
    """The same in time, which counts in lengths: the numbers of the bumps near it, and `field`."""
    scaled = 2**0.5 * moment
    numbers = np.arange(
        math.ceil((scaled - REACH) / SPACING), math.ceil((scaled + REACH) / SPACING)
    )
    return numbers, _on_line(SPACING * numbers - scaled)


def _on_line(distance: Floats) -> Floats:
    return (SPACING / np.pi**0.5) ** 0.5 * np.exp(-0.5 * distance**2)


def _lattice_round(places: Floats, spacing: float, reach: float) -> tuple[Ints, Floats]:
    """The numbers and unit vectors of the lattice's points in the places' band of latitude."""
    count, lat = round(4 * np.pi / spacing**2), np.arcsin(places[2].clip(-1, 1))
    band = np.clip([lat.min() - reach, lat.max() + reach], -np.pi / 2, np.pi / 2)
    first, last = count * (1 + np.sin(band)) / 2
    numbers = np.arange(int(first), min(int(last) + 1, count))
    lat = np.degrees(np.arcsin((2 * numbers + 1) / count - 1))
    return numbers, unit_vectors(np.c_[lat, 360 * (GOLDEN_TURN * numbers % 1)])
