# The symmetric eigenproblem B = Q L Q', one matrix a lane, without ever forming Q.
#
# Householder reflections make B tridiagonal, and QL sweeps of plane rotations make that diagonal
# (Golub and Van Loan, Matrix Computations, section 8.3). Both are recorded, and replayed on the
# few vectors that need Q' or Q. Vectors are stored as z[component * stride + vector].

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

cdef enum:
    SWEEPS_PER_VALUE = 30    # at most, on average; fewer than two are usual


cdef class EigenSolver:
    cdef:
        Arena arena, log_arena
        index n
        lanes *values       # the diagonal, and in the end the eigenvalues
        lanes *coupling     # between components i and i + 1
        lanes *reflectors   # number i is I - v v', with i components from i (i - 1) / 2
        lanes *image
        lanes *next_image
        lanes *rotations    # cosine and sine
        index recorded, capacity, sweeps
        index *starts       # the first component of each sweep

    def __cinit__(self, index n):
        self.arena = Arena()
        self.n = n
        self.values = self.arena.vectors(n + 1) + 1    # a sweep looks one place before the first
        self.coupling = self.arena.vectors(n + 1) + 1
        self.reflectors = self.arena.vectors(n * (n + 1) // 2 + 2)
        self.image = self.arena.vectors(n + 2)
        self.next_image = self.arena.vectors(n + 2)
        self.starts = <index *> self.arena.take(SWEEPS_PER_VALUE * n * sizeof(index))
        self.reserve(4 * n * n)

    cdef int reserve(self, index capacity) except -1:
        cdef Arena larger_arena = Arena()
        cdef lanes *log = larger_arena.vectors(capacity)
        cdef index i
        for i in range(self.recorded):
            log[i] = self.rotations[i]
        self.log_arena, self.rotations, self.capacity = larger_arena, log, capacity
        return 0

    cdef inline lanes *reflector(self, index i) noexcept nogil:
        return self.reflectors + i * (i - 1) // 2

    cdef void tridiagonalize(self, lanes *matrix) noexcept nogil:
        """From the last row up. Reflection i makes the rest of the matrix B - v w' - w v'."""
        cdef index i, j, n = self.n
        cdef lanes *v = self.reflector(n)
        cdef lanes *w = self.image
        cdef lanes *p = self.next_image
        cdef lanes *u
        cdef lanes *row
        cdef lanes half
        for j in range(n):
            w[j] = v[j] = splat(0)
        for i in range(n - 1, 0, -1):
            row, u = matrix + row_start(i), self.reflector(i)
            for j in range(i):
                u[j] = row[j] - v[i] * w[j] - w[i] * v[j]
            self.values[i] = row[i] - v[i] * w[i] - w[i] * v[i]
            self.coupling[i - 1] = make_reflector(i, u)
            update_and_multiply(i, matrix, v, w, u, p)
            half = splat(0.5) * dot(i, p, u, 1)
            for j in range(i):
                p[j] -= half * u[j]
            v, w, p = u, p, w
        self.values[0] = matrix[0] - v[0] * w[0] - w[0] * v[0]

    cdef void solve(self, lanes floor, lanes *z) noexcept nogil:
        """z = (B + floor I)^-1 z, by elimination in the tridiagonal matrix."""
        cdef index i, n = self.n
        cdef lanes *pivot = self.values
        cdef lanes ratio
        for i in range(n - 1, 0, -1):
            reflect(i, self.reflector(i), z, 1, 1)
        pivot[0] = larger(pivot[0] + floor, floor)
        for i in range(1, n):
            ratio = self.coupling[i - 1] / pivot[i - 1]
            pivot[i] = larger(pivot[i] + floor - ratio * self.coupling[i - 1], floor)
            z[i] -= ratio * z[i - 1]
        z[n - 1] /= pivot[n - 1]
        for i in range(n - 2, -1, -1):
            z[i] = (z[i] - self.coupling[i] * z[i + 1]) / pivot[i]
        for i in range(1, n):
            reflect(i, self.reflector(i), z, 1, 1)

    cdef int diagonalize(self, lanes floor, lanes *z, index stride, index count) except -1 nogil:
        """Find the eigenvalues, to a rounding error of the matrix plus `floor`, and set z = Q' z."""
        cdef index i, l, start, n = self.n
        cdef lanes tolerance = magnitude(self.values[n - 1])
        cdef double found[LANES]
        cdef double corner[3][LANES]
        for i in range(n - 1, 0, -1):
            reflect(i, self.reflector(i), z, stride, count)
            tolerance = larger(tolerance,
                               magnitude(self.values[i - 1]) + magnitude(self.coupling[i - 1]))
        tolerance = splat(DBL_EPSILON) * (tolerance + floor)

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
                    self.reserve(2 * self.capacity)
            sweep(start, n, self.values, self.coupling, (<lanes *> found)[0],
                  wilkinson_shift(<lanes *> corner), tolerance, self.rotations + self.recorded,
                  z, stride, count)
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
        for i in range(1, self.n):
            reflect(i, self.reflector(i), z, stride, count)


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


cdef inline lanes make_reflector(index n, lanes *x) noexcept nogil:
    """Turn x into the v for which I - v v' leaves only x's last component, and return that."""
    cdef lanes zero = splat(0), last = x[n - 1], squares = dot(n, x, x, 1)
    cdef mask needed = above(squares, splat(1e-200))
    cdef lanes norm = root(squares)
    cdef lanes result = where(above(last, zero), -norm, norm)
    cdef lanes scale = where(needed, inverse_root(squares - result * last), zero)
    cdef index j
    x[n - 1] = last - result
    for j in range(n):
        x[j] *= scale
    return where(needed, result, zero)


cdef inline void update_and_multiply(index n, lanes *matrix, const lanes *v, const lanes *w,
                                     const lanes *u, lanes *p) noexcept nogil:
    """B -= v w' + w v', and p = B u, in one pass over the triangle, two rows at a time."""
    cdef lanes a, b, c, sum_a, sum_b, v_a, w_a, u_a, v_b, w_b, u_b, v_j, w_j, u_j
    cdef lanes *row_a
    cdef lanes *row_b
    cdef index i, j
    if n % 2:
        matrix[0] = matrix[0] - v[0] * w[0] - w[0] * v[0]
        p[0] = matrix[0] * u[0]
    for i in range(n % 2, n, 2):
        row_a, row_b = matrix + row_start(i), matrix + row_start(i + 1)
        v_a, w_a, u_a, v_b, w_b, u_b = v[i], w[i], u[i], v[i + 1], w[i + 1], u[i + 1]
        a = row_a[i] - v_a * w_a - w_a * v_a
        c = row_b[i] - v_b * w_a - w_b * v_a
        b = row_b[i + 1] - v_b * w_b - w_b * v_b
        row_a[i], row_b[i], row_b[i + 1] = a, c, b
        sum_a = a * u_a + c * u_b
        sum_b = c * u_a + b * u_b
        for j in range(i):
            v_j, w_j, u_j = v[j], w[j], u[j]
            a = row_a[j] - v_a * w_j - w_a * v_j
            b = row_b[j] - v_b * w_j - w_b * v_j
            row_a[j], row_b[j] = a, b
            sum_a += a * u_j
            sum_b += b * u_j
            p[j] = p[j] + a * u_a + b * u_b
        p[i], p[i + 1] = sum_a, sum_b


cdef inline void reflect(index n, const lanes *v, lanes *z, index stride, index count) noexcept nogil:
    cdef lanes projection
    cdef index r, j
    for r in range(count):
        projection = dot(n, v, z + r, stride)
        for j in range(n):
            z[j * stride + r] -= projection * v[j]


cdef inline lanes wilkinson_shift(const lanes *corner) noexcept nogil:
    """The eigenvalue of [[a, e], [e, b]] that is nearer to a, given (a, b, e)."""
    cdef lanes gap = splat(0.5) * (corner[1] - corner[0]), square = corner[2] * corner[2]
    cdef lanes radius = root(gap * gap + square)
    return corner[0] - square / (gap + where(above(splat(0), gap), -radius, radius))


cdef inline void sweep(index start, index n, lanes *d, lanes *e, lanes found, lanes shift,
                       lanes tolerance, lanes *log, lanes *z, index stride,
                       index count) noexcept nogil:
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
        scale = inverse_root(p * p + e[i] * e[i])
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
        for r in range(i * stride, i * stride + (count if i >= start else 0)):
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
