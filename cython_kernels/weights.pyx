"""Apply transforms that are interpolated from a few columns."""

include "lanes.pxi"

cdef enum:
    BLOCK = 64    # columns whose members are fetched together


def add_increments(double[:, :, ::1] states, const double[:, ::1] mean, const index[::1] slots,
                   const double[:, :, ::1] change, const index[::1] columns,
                   const index[:, ::1] corners, const double[:, ::1] weights):
    """Add to each row x of perturbations its product with a weighted sum of four matrices.

    `change` is of (corner, background member, analysis member).
    """
    cdef index n = states.shape[0], rows = slots.shape[0], pitch = whole_vectors(n)
    cdef index fours = (rows + 3) // 4, size = 4 * fours * pitch, block, first, count, p, r, k
    cdef Arena arena = Arena()
    cdef double *x = arena.reals(BLOCK * size)
    cdef double *increments = arena.reals(BLOCK * size)
    cdef double *matrix = arena.reals(n * n + 2 * LANES)
    cdef const index *column
    cdef double *field
    if change.shape[1] != n or change.shape[2] != n:
        raise ValueError("the transforms do not fit the ensemble")
    with nogil:
        for block in range((columns.shape[0] + BLOCK - 1) // BLOCK):
            first = block * BLOCK
            column, count = &columns[first], min(BLOCK, columns.shape[0] - first)
            for r in range(rows):
                for k in range(n):
                    field = &states[k, slots[r], 0]
                    for p in range(count):
                        x[p * size + r * pitch + k] = field[column[p]] - mean[slots[r], column[p]]
            for p in range(count):
                blend(n * n, &change[0, 0, 0], &corners[first + p, 0], &weights[first + p, 0], matrix)
                for r in range(fours):
                    multiply(n, pitch, x + p * size + 4 * r * pitch, matrix,
                             increments + p * size + 4 * r * pitch)
            for r in range(rows):
                for k in range(n):
                    field = &states[k, slots[r], 0]
                    for p in range(count):
                        field[column[p]] += increments[p * size + r * pitch + k]


cdef inline void blend(index size, const double *matrices, const index *corners,
                       const double *weights, double *total) noexcept nogil:
    cdef const double *a = matrices + corners[0] * size
    cdef const double *b = matrices + corners[1] * size
    cdef const double *c = matrices + corners[2] * size
    cdef const double *d = matrices + corners[3] * size
    cdef double w_a = weights[0], w_b = weights[1], w_c = weights[2], w_d = weights[3]
    cdef index e
    for e in range(size):
        total[e] = w_a * a[e] + w_b * b[e] + w_c * c[e] + w_d * d[e]


cdef inline void multiply(index n, index pitch, const double *x, const double *matrix,
                          double *product) noexcept nogil:
    """Four rows times a matrix, two vectors at a time. What lies past a row's end is not used."""
    cdef lanes sums[4][2]
    cdef index j = 0, k
    cdef int m, v
    while j < n:
        for m in range(4):
            sums[m][0] = sums[m][1] = splat(0)
        for k in range(n):
            for m in range(4):
                for v in range(2):
                    sums[m][v] += splat(x[m * pitch + k]) * (<const lanes *> &matrix[k * n + j])[v]
        for m in range(4):
            (<lanes *> &product[m * pitch + j])[0] = sums[m][0]
            if j + LANES < n:
                (<lanes *> &product[m * pitch + j])[1] = sums[m][1]
        j += 2 * LANES
