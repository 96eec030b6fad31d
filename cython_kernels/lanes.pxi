# Cython is told that `lanes` is a double, so it emits plain + - * /, which C applies to each lane.

cdef extern from "lanes.h" nogil:
    ctypedef double real
    ctypedef double lanes
    ctypedef int mask
    enum: LANES
    enum: WIDTH
    enum: TOGETHER
    enum: ALIGNMENT
    const char *INSTRUCTIONS
    const real EPSILON, TINY

    real lane(const lanes *x, int i)
    real lane_sum(lanes x)
    lanes splat(real x)
    lanes lane_numbers()
    lanes magnitude(lanes x)
    lanes larger(lanes a, lanes b)
    lanes in_register(lanes x)
    lanes root(lanes x)
    mask above(lanes a, lanes b)
    lanes where(mask m, lanes a, lanes b)
    bint any_lane(mask m)
    void interleave(long count, const real *apart, long stride, real *together)
    void add_lane_sums(long count, const real *vectors, real *totals)
    void scaled(long count, double factor, const double *x, real *y)
    void update_doubles(double *x, const double *growth, lanes change, lanes shift)
    void __builtin_prefetch(const void *, ...)

import numpy as np

ctypedef Py_ssize_t index


cdef class Arena:
    """Zeroed work space, aligned to cache lines, that lives as long as the arena."""

    cdef list blocks

    def __cinit__(self):
        self.blocks = []

    cdef void *take(self, index size) except NULL:
        cdef unsigned char[::1] block = np.zeros(size + ALIGNMENT, np.uint8)
        self.blocks.append(block)
        return <void *> ((<size_t> &block[0] + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT)

    cdef lanes *vectors(self, index count) except NULL:
        return <lanes *> self.take(count * sizeof(lanes))

    cdef real *reals(self, index count) except NULL:
        return <real *> self.take(count * sizeof(real))


cdef inline index whole_vectors(index count) noexcept nogil:
    """A count of reals, rounded up."""
    return (count + LANES - 1) // LANES * LANES


cdef inline lanes dot(index n, const lanes *x, const lanes *y, index y_stride) noexcept nogil:
    """In four partial sums, which the processor can add side by side."""
    cdef lanes a = splat(0), b = a, c = a, d = a
    cdef index j
    for j in range(0, n - 3, 4):
        a += x[j] * y[j * y_stride]
        b += x[j + 1] * y[(j + 1) * y_stride]
        c += x[j + 2] * y[(j + 2) * y_stride]
        d += x[j + 3] * y[(j + 3) * y_stride]
    for j in range(n - n % 4, n):
        a += x[j] * y[j * y_stride]
    return (a + b) + (c + d)
