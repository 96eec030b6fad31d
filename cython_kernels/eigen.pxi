# The symmetric eigenproblem B = Q L Q', one matrix a lane, without ever forming Q.
#
# Householder reflections make B tridiagonal, and QL sweeps of plane rotations make that diagonal
# (Golub and Van Loan, Matrix Computations, section 8.3). Both are recorded, and replayed on the
# few vectors that need Q' or Q. Vectors are stored as z[component * stride + vector].

from libc.float cimport DBL_EPSILON

cdef enum:
    MOST_SWEEPS = 60    # for one eigenvalue; two or three are usual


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
        index recorded, capacity
        index *sweeps       # how many were made for each eigenvalue

    def __cinit__(self, index n):
        self.arena = Arena()
        self.n = n
        self.values = self.arena.vectors(n)
        self.coupling = self.arena.vectors(n)
        self.reflectors = self.arena.vectors(n * (n + 1) // 2 + 2)
        self.image = self.arena.vectors(n + 2)
        self.next_image = self.arena.vectors(n + 2)
        self.sweeps = <index *> self.arena.take(n * sizeof(index))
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

    cdef int diagonalize(self, lanes floor, lanes *z, index stride, index count) except -1 nogil:
        """Find the eigenvalues, to a rounding error of the matrix plus `floor`, and set z = Q' z."""
        cdef index i, l, n = self.n
        cdef lanes tolerance = magnitude(self.values[n - 1])
        cdef mask busy
        for i in range(n - 1, 0, -1):
            reflect(i, self.reflector(i), z, stride, count)
            tolerance = larger(tolerance,
                               magnitude(self.values[i - 1]) + magnitude(self.coupling[i - 1]))
        tolerance = splat(DBL_EPSILON) * (tolerance + floor)

        self.recorded = 0
        for l in range(n - 1):
            self.sweeps[l] = 0
            while True:
                busy = above(magnitude(self.coupling[l]), tolerance)
                if not any_lane(busy):
                    break
                if self.sweeps[l] == MOST_SWEEPS or self.recorded + 2 * n > self.capacity:
                    with gil:
                        if self.sweeps[l] == MOST_SWEEPS:
                            raise ArithmeticError("the QL iteration did not converge")
                        self.reserve(2 * self.capacity)
                sweep(n - l, self.values + l, self.coupling + l, busy, tolerance,
                      self.rotations + self.recorded, z + l * stride, stride, count)
                self.recorded += 2 * (n - 1 - l)
                self.sweeps[l] += 1
        return 0

    cdef void from_eigenbasis(self, lanes *z, index stride, index count) noexcept nogil:
        """z = Q z."""
        cdef const lanes *log = self.rotations + self.recorded
        cdef index i, l, _
        for l in range(self.n - 2, -1, -1):
            for _ in range(self.sweeps[l]):
                for i in range(l, self.n - 1):
                    log -= 2
                    rotate(log[0], -log[1], z + i * stride, stride, count)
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


cdef inline void rotate(lanes c, lanes s, lanes *z, index stride, index count) noexcept nogil:
    cdef lanes x, y
    cdef index r
    for r in range(count):
        x, y = z[r], z[stride + r]
        z[r] = c * x - s * y
        z[stride + r] = s * x + c * y


cdef inline void sweep(index n, lanes *d, lanes *e, mask busy, lanes tolerance, lanes *log,
                       lanes *z, index stride, index count) noexcept nogil:
    """One QL step with Wilkinson's shift, which drives e[0] to zero.

    The shift is subtracted explicitly, so the sweep passes through a negligible e[i] and every
    lane can start from the same end. A lane that is not busy has no shift and no rotations, and
    stays exactly as it is.
    """
    cdef lanes zero = splat(0), one = splat(1)
    cdef lanes gap = splat(0.5) * (d[1] - d[0]), radius = root(gap * gap + e[0] * e[0])
    cdef lanes shift = d[0] - e[0] * e[0] / (gap + where(above(zero, gap), -radius, radius))
    cdef lanes c = one, s = zero, last_c, last_s, p, g, scale, diagonal
    cdef mask turning
    cdef index i
    shift = where(busy, shift, zero)
    tolerance = where(busy, tolerance, splat(1e308))
    p = d[n - 1] - shift
    for i in range(n - 2, -1, -1):
        last_c, last_s = c, s
        turning = above(magnitude(e[i]), tolerance)
        scale = inverse_root(p * p + e[i] * e[i])
        c = where(turning, p * scale, one)
        s = where(turning, e[i] * scale, zero)
        g = last_c * e[i]
        diagonal = d[i] - shift
        e[i + 1] = where(busy, last_s * (c * p + s * e[i]), e[i + 1])
        d[i + 1] = last_c * p + s * (c * g + s * diagonal) + shift
        p = where(turning, (p * diagonal - e[i] * g) * scale, diagonal)
        log[0], log[1] = c, s
        log += 2
        rotate(c, s, z + i * stride, stride, count)
    e[0] = where(busy, s * p, e[0])
    d[0] = c * p + shift
