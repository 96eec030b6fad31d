# The inverse square root of a tridiagonal matrix, without its eigenvalues.
#
# For x in [1, kappa], Zolotarev's best rational function is a sum of w / (x + s) over a few nodes
# (Hale, Higham and Trefethen 2008). Less its value at 1, and for the matrix I + T,
#
#     (I + T)^(-1/2) - I = g(T) T,    g(T) = -sum of w / (1 + s) * (T + (1 + s) I)^-1
#
# Each term is one elimination without pivoting. In this form the rounding errors are those of the
# increment, and not of the perturbations.
#
# Each lane takes the nodes of its own kappa. A lane with fewer nodes than its neighbours adds exact
# zeros, so its bits do not depend on them.

cdef enum:
    SIDE = 4    # nodes side by side, as each recurrence waits on its division


cdef class Rational:
    cdef:
        Arena arena
        const double[::1] limits           # of kappa, ascending
        const index[::1] counts            # of nodes for each, a multiple of SIDE
        const double[:, :, ::1] nodes      # (limit, node, [1 + s, -w / (1 + s)]), with spare ones
        lanes *inverse                     # (node, component), of the pivots
        lanes *ratio
        lanes *forward
        lanes *source

    def __cinit__(self, index most, index rows, table):
        self.arena = Arena()
        self.limits, self.counts, self.nodes = table
        self.inverse = self.arena.vectors(SIDE * most)
        self.ratio = self.arena.vectors(SIDE * (most + 1)) + SIDE
        self.forward = self.arena.vectors(SIDE * most)
        self.source = self.arena.vectors(most * rows)

    cdef void shift_means(self, Tridiagonal t, const lanes *z, index rows,
                          lanes *shift) noexcept nogil:
        """shift = z' (I + T)^-1 b for each of the vectors in z, where b is one more."""
        cdef lanes *y = self.forward
        cdef lanes one = splat(1), ratio = splat(0), x = ratio
        cdef index i
        for i in range(t.n):
            x = z[i * (rows + 1) + rows] - ratio * x
            self.inverse[i] = one / larger(one, t.values[i] + one - ratio * t.coupling[i - 1])
            self.ratio[i] = ratio = t.coupling[i] * self.inverse[i]
            y[i] = x * self.inverse[i]
        for i in range(t.n - 2, -1, -1):
            y[i] -= self.ratio[i] * y[i + 1]
        for i in range(rows):
            shift[i] = dot(t.n, y, z + i, rows + 1)

    cdef void transform(self, Tridiagonal t, lanes condition, lanes *z, index rows, lanes *shift,
                        bint of_observations) noexcept nogil:
        """Shift the means, and set z = g(T) T z, or in the space of the observations g(T) z."""
        cdef index choice[LANES]
        cdef real nodes[2][SIDE][LANES]
        cdef index block, r, k, most = 0, n = t.n, stride = rows + 1
        cdef lanes before, here, after
        cdef int i, j
        self.shift_means(t, z, rows, shift)
        for i in range(LANES):
            k = 0
            while k < self.limits.shape[0] - 1 and lane(&condition, i) > self.limits[k]:
                k += 1
            choice[i], most = k, max(most, self.counts[k])

        for r in range(rows):
            before, here = splat(0), z[r]
            for k in range(n):
                after = z[min(k + 1, n - 1) * stride + r]
                self.source[r * n + k] = here if of_observations else (
                    t.coupling[k - 1] * before + t.values[k] * here + t.coupling[k] * after)
                before, here, z[k * stride + r] = here, after, splat(0)

        for block in range(most // SIDE):
            for j in range(SIDE):
                for i in range(LANES):
                    nodes[0][j][i] = self.nodes[choice[i], SIDE * block + j, 0]
                    nodes[1][j][i] = self.nodes[choice[i], SIDE * block + j, 1]
            self.factorize(t, <lanes *> nodes[0], <lanes *> nodes[1])
            for r in range(rows):
                add_solutions(n, self.inverse, self.ratio, self.source + r * n, self.forward, z + r,
                              stride)

    cdef inline void factorize(self, Tridiagonal t, const lanes *shifts,
                               const lanes *weights) noexcept nogil:
        """The inverse pivots are kept times their node's weight."""
        cdef lanes inverse[SIDE]
        cdef lanes value, square, coupling = splat(0)
        cdef lanes *kept = self.inverse
        cdef lanes *ratio = self.ratio
        cdef index i
        cdef int j
        for j in range(SIDE):
            inverse[j] = splat(0)
        for i in range(t.n):
            value, square, coupling = t.values[i], coupling * coupling, t.coupling[i]
            for j in range(SIDE):
                inverse[j] = splat(1) / ((value + shifts[j]) - square * inverse[j])
                kept[SIDE * i + j] = weights[j] * inverse[j]
                ratio[SIDE * i + j] = coupling * inverse[j]


cdef inline void add_solutions(index n, const lanes *inverse, const lanes *ratio,
                               const lanes *source, lanes *forward, lanes *z,
                               index stride) noexcept nogil:
    cdef lanes x[SIDE]
    cdef lanes value
    cdef index i
    cdef int j
    for j in range(SIDE):
        x[j] = splat(0)
    for i in range(n):
        value = source[i]
        for j in range(SIDE):
            x[j] = value - ratio[SIDE * (i - 1) + j] * x[j]
            forward[SIDE * i + j] = x[j] * inverse[SIDE * i + j]
    for i in range(n - 1, -1, -1):    # the last ratio is zero
        for j in range(SIDE):
            x[j] = forward[SIDE * i + j] - ratio[SIDE * i + j] * x[j]
        z[i * stride] += (x[0] + x[1]) + (x[2] + x[3])
