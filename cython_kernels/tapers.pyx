# distutils: extra_compile_args = -ffp-contract=off
"""Weights that fall with distance."""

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
