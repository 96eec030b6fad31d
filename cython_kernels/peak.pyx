"""A loop of independent multiply-adds, from which the benchmarks measure the processor's peak."""

include "lanes.pxi"


def multiply_and_add(index repeats, double factor):
    """Returns the number of double-precision operations, and a result that needs them all."""
    cdef lanes sums[12]
    cdef lanes a = splat(factor), b = splat(1 - factor)
    cdef index _
    cdef int j
    for j in range(12):
        sums[j] = splat(j)
    for _ in range(repeats):
        for j in range(12):
            sums[j] = sums[j] * a + b
    for j in range(1, 12):
        sums[0] += sums[j]
    a = sums[0]
    return 2 * 12 * LANES * repeats, lane_sum(a)
