# The eigenproblem T = Q L Q' of a tridiagonal matrix, one a lane, without ever forming Q.
#
# QL sweeps of plane rotations make T diagonal (Golub and Van Loan, Matrix Computations, section
# 8.3). They are recorded, and replayed on the few vectors that need Q' or Q.

from libc.math cimport fabs

cdef enum:
    SWEEPS_PER_VALUE = 30    # at most, on average; fewer than two are usual


cdef class EigenSolver:
    cdef:
        Arena arena, log_arena
        index n
        lanes *values       # the diagonal, and in the end the eigenvalues
        lanes *coupling
        lanes *rotations    # cosine and sine
        index recorded, capacity, sweeps
        index *starts       # the first component of each sweep

    def __cinit__(self, index n):
        self.arena = Arena()
        self.values = self.arena.vectors(n + 1) + 1    # a sweep looks one place before the first
        self.coupling = self.arena.vectors(n + 1) + 1
        self.starts = <index *> self.arena.take(SWEEPS_PER_VALUE * n * sizeof(index))

    cdef int reserve(self, index capacity) except -1:
        cdef Arena larger_arena = Arena()
        cdef lanes *log = larger_arena.vectors(capacity)
        cdef index i
        for i in range(self.recorded):
            log[i] = self.rotations[i]
        self.log_arena, self.rotations, self.capacity = larger_arena, log, capacity
        return 0

    cdef int transform(self, Tridiagonal t, lanes *z, index rows, lanes *shift,
                       bint of_observations) except -1 nogil:
        """As `Rational.transform`, with each function of T taken of its eigenvalues."""
        cdef index k, r, stride = rows + 1
        cdef lanes one = splat(1), value, weight, factor
        self.diagonalize(t, z, stride)
        for r in range(rows):
            shift[r] = splat(0)
        for k in range(t.n):
            value = larger(self.values[k], splat(0))
            weight = z[k * stride + rows] / (one + value)
            factor = -(one if of_observations else value) / (one + value + root(one + value))
            for r in range(rows):
                shift[r] += z[k * stride + r] * weight
                z[k * stride + r] *= factor
        self.from_eigenbasis(z, stride, rows)
        return 0

    cdef int diagonalize(self, Tridiagonal t, lanes *z, index count) except -1 nogil:
        """Find the eigenvalues, to a rounding error of I + T, and set z = Q' z."""
        cdef index i, l, start, n = t.n
        cdef lanes tolerance = splat(EPSILON) * t.condition()
        cdef real found[LANES]
        cdef real corner[3][LANES]
        self.n = n
        for i in range(n):
            self.values[i], self.coupling[i] = t.values[i], t.coupling[i]
        for i in range(LANES):
            found[i] = 0
        self.recorded = self.sweeps = 0
        while True:
            # Each lane works on its own first eigenvalue that is not yet found.
            start = n - 1
            for i in range(LANES):
                l = <index> found[i]
                while l < n - 1 and not fabs(lane(&self.coupling[l], i)) > lane(&tolerance, i):
                    l += 1
                found[i], start = l, min(start, l)
                l = min(l, n - 2)
                corner[0][i], corner[1][i] = lane(&self.values[l], i), lane(&self.values[l + 1], i)
                corner[2][i] = lane(&self.coupling[l], i)
            if start == n - 1:
                return 0
            if self.sweeps == SWEEPS_PER_VALUE * n or self.recorded + 2 * n > self.capacity:
                with gil:
                    if self.sweeps == SWEEPS_PER_VALUE * n:
                        raise ArithmeticError("the QL iteration did not converge")
                    self.reserve(2 * (self.capacity + n * n))
            sweep(start, n, self.values, self.coupling, (<lanes *> found)[0],
                  wilkinson_shift(<lanes *> corner), tolerance, self.rotations + self.recorded,
                  z, count)
            self.recorded += 2 * (n - start)
            self.starts[self.sweeps] = start
            self.sweeps += 1

    cdef void from_eigenbasis(self, lanes *z, index stride, index count) noexcept nogil:
        """z = Q z."""
        cdef const lanes *log = self.rotations + self.recorded
        cdef index i, r, start
        for i in range(self.sweeps - 1, -1, -1):
            start = self.starts[i]
            for r in range(0, count - 3, 4):
                undo_sweep(self.n - 1 - start, log - 2, z + start * stride + r, stride, 4)
            for r in range(count - count % 4, count):
                undo_sweep(self.n - 1 - start, log - 2, z + start * stride + r, stride, 1)
            log -= 2 * (self.n - start)


cdef inline lanes wilkinson_shift(const lanes *corner) noexcept nogil:
    """The eigenvalue of [[a, e], [e, b]] that is nearer to a, given (a, b, e)."""
    cdef lanes gap = splat(0.5) * (corner[1] - corner[0]), square = corner[2] * corner[2]
    cdef lanes radius = root(gap * gap + square)
    return corner[0] - square / (gap + where(above(splat(0), gap), -radius, radius))


cdef inline void sweep(index start, index n, lanes *d, lanes *e, lanes found, lanes shift,
                       lanes tolerance, lanes *log, lanes *z, index stride) noexcept nogil:
    """One QL step, from the last component up to `start`. It drives e[found] to zero.

    The shift is subtracted explicitly, so a sweep passes through a negligible e[i] without a
    rotation, and all lanes can take the same path. The eigenvalues that a lane has found stay
    exactly as they are, however long the others take. e[start - 1] is negligible in every lane.
    """
    cdef lanes zero = splat(0), one = splat(1), place = splat(n)
    cdef lanes c = one, s = zero, last_c, last_s, p, g, scale, diagonal, x, y
    cdef mask turning
    cdef index i, r
    found = where(above(splat(n - 1), found), found, place)
    p = d[n - 1] - shift
    for i in range(n - 2, start - 2, -1):
        last_c, last_s = c, s
        turning = above(magnitude(e[i]), tolerance)
        scale = one / root(p * p + e[i] * e[i])
        c = where(turning, p * scale, one)
        s = where(turning, e[i] * scale, zero)
        g = last_c * e[i]
        diagonal = d[i] - shift
        e[i + 1] = where(above(place, found), last_s * (c * p + s * e[i]), zero)
        d[i + 1] = where(above(place, found), last_c * p + s * (c * g + s * diagonal) + shift, d[i + 1])
        p = where(turning, (p * diagonal - e[i] * g) * scale, diagonal)
        place -= one
        log[0], log[1] = c, s
        log += 2
        for r in range(i * stride, i * stride + (stride if i >= start else 0)):
            x, y = z[r], z[r + stride]
            z[r], z[r + stride] = c * x - s * y, s * x + c * y


cdef inline void undo_sweep(index rotations, const lanes *log, lanes *z, index stride,
                            int count) noexcept nogil:
    """For one or four vectors, reading the log backwards. A component passes on in a register."""
    cdef lanes carried[4]
    cdef lanes c, s, y
    cdef index _
    cdef int r
    for r in range(count):
        carried[r] = z[r]
    for _ in range(rotations):
        log -= 2
        c, s = log[0], log[1]
        for r in range(count):
            y = z[stride + r]
            z[r] = c * carried[r] + s * y
            carried[r] = c * y - s * carried[r]
        z += stride
    for r in range(count):
        z[r] = carried[r]
