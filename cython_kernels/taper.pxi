# The tapers, as functions of distance in localisation lengths L.

from libc.math cimport exp, sqrt

cdef enum:
    GASPARI_COHN, GAUSSIAN, CUTOFF

# Gaspari and Cohn's c over L. Their function then has a Gaussian's curvature at zero.
cdef double HALF_WIDTH = sqrt(10.0 / 3), PER_HALF_WIDTH = 1 / HALF_WIDTH


cdef inline double taper_reach(int kind) noexcept nogil:
    """A point exactly on a cut-off is inside it, however its distance was rounded."""
    return 1 + 1e-12 if kind == CUTOFF else 2 * HALF_WIDTH


cdef inline double taper_weight(int kind, double lengths) noexcept nogil:
    if lengths > taper_reach(kind):
        return 0
    if kind == GASPARI_COHN:
        return gaspari_cohn(lengths * PER_HALF_WIDTH)
    return exp(-0.5 * lengths * lengths) if kind == GAUSSIAN else 1


cdef inline double gaspari_cohn(double z) noexcept nogil:
    """Gaspari and Cohn (1999), equation 4.10. The outer piece is factorised, to stay positive."""
    z = min(z, 2.0)
    cdef double rest = (2 - z) * (2 - z)
    cdef double inner = 1 + z * z * (-5.0 / 3 + z * (5.0 / 8 + z * (0.5 - 0.25 * z)))
    cdef double outer = rest * rest * (z * (z + 2) - 0.5) / (12 * max(z, 1.0))
    return inner if z <= 1 else outer
