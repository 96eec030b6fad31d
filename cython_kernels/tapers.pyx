# distutils: extra_compile_args = -ffp-contract=off
"""Weights that fall with distance, and the sites that are near enough to get one."""

import numpy as np

include "taper.pxi"

NAMES = ("gaspari-cohn", "gaussian", "cutoff")


cdef class Taper:
    """One of NAMES. Its weight is zero beyond `reach` lengths."""

    cdef readonly int kind
    cdef readonly double reach

    def __cinit__(self, str name):
        self.kind = NAMES.index(name)
        self.reach = taper_reach(self.kind)

    def __call__(self, distance, length):
        """The weights of an array of distances."""
        result = np.divide(distance, length, order="C")
        cdef double[::1] values = result.reshape(-1)
        cdef double scale = PER_HALF_WIDTH
        cdef Py_ssize_t i
        if self.kind == GASPARI_COHN:    # a loop of its own, so that it vectorises
            for i in range(values.shape[0]):
                values[i] = gaspari_cohn(values[i] * scale)
        else:
            for i in range(values.shape[0]):
                values[i] = taper_weight(self.kind, values[i])
        return result


def near_groups(const double[:, :, ::1] points, const double[:, ::1] sites,
                const Py_ssize_t[::1] start, const Py_ssize_t[::1] stop,
                const Py_ssize_t[::1] candidates, double chord):
    """Pairs of a group and a site that lies within a chord of one of its points.

    `points` is of (coordinate, group, lane), and `sites` of (coordinate, candidate). A group's
    candidates run from its start to its stop.
    """
    cdef Py_ssize_t most = np.sum(np.subtract(stop, start)) + 1, count = 0, group, c, i
    cdef Py_ssize_t[:, ::1] pairs = np.empty((2, most), np.intp)
    cdef double[::1] least = np.empty(candidates.shape[0] + 1)
    cdef double x, y, z
    for group in range(points.shape[1]):
        least[start[group]:stop[group]] = 5
        for i in range(points.shape[2]):
            x, y, z = points[0, group, i], points[1, group, i], points[2, group, i]
            for c in range(start[group], stop[group]):
                least[c] = min(least[c], (sites[0, c] - x) * (sites[0, c] - x)
                               + (sites[1, c] - y) * (sites[1, c] - y)
                               + (sites[2, c] - z) * (sites[2, c] - z))
        for c in range(start[group], stop[group]):
            pairs[0, count], pairs[1, count] = group, candidates[c]
            count += least[c] <= chord * chord
    return np.asarray(pairs)[:, :count]
