# Householder's reduction B = H T H' of a symmetric matrix to a tridiagonal one (Golub and Van Loan,
# Matrix Computations, section 8.3.1). H is never formed, but applied to the few vectors that need it.
#
# It goes from the last row up. Reflection i is I - u u', where u takes the place of row i, and it
# makes the rest of the matrix B - u w' - w u'. That update is put off until the next reflection's
# product B u, so each reflection passes over the triangle once.
#
# Vectors are stored as z[component * stride + vector].

cdef class Tridiagonal:
    """Of one matrix in each lane, or of a single one whose rows lie along the lanes."""

    cdef:
        Arena arena
        index n
        lanes *values
        lanes *coupling    # between components i and i + 1; the first is preceded by a zero
        lanes *work
        real *matrix
        const index *starts
        bint alone

    def __cinit__(self, index most):
        self.arena = Arena()
        self.values = self.arena.vectors(most)
        self.coupling = self.arena.vectors(most + 1) + 1
        self.work = self.arena.vectors(3 * most + 16)

    cdef void reduce_lanes(self, index n, lanes *matrix, const index *starts) noexcept nogil:
        """A packed triangle. Its row n is overwritten too."""
        cdef lanes *v = matrix + starts[n]
        cdef lanes *w = self.work
        cdef lanes *p = self.work + n
        cdef lanes *u
        cdef lanes half, v_i, w_i
        cdef index i, j
        self.n, self.matrix, self.starts, self.alone = n, <real *> matrix, starts, False
        for j in range(n):
            w[j] = v[j] = splat(0)
        for i in range(n - 1, -1, -1):
            u, v_i, w_i = matrix + starts[i], v[i], w[i]
            for j in range(i + 1):
                u[j] = u[j] - v_i * w[j] - w_i * v[j]
            self.values[i], u[i] = u[i], splat(0)
            if i:
                self.coupling[i - 1] = make_reflector(i, u, dot(i, u, u, 1))
                update_and_multiply(i, matrix, v, w, u, p)
                half = splat(0.5) * dot(i, p, u, 1)
                for j in range(i):
                    p[j] -= half * u[j]
                v, w, p = u, p, w
        self.coupling[n - 1] = splat(0)

    cdef void reduce_alone(self, index n, real *matrix, const index *starts) noexcept nogil:
        """A triangle of aligned rows, with zeros past the diagonal. Row n is overwritten too."""
        cdef index i, j, vectors, longest = whole_vectors(n + 1) // LANES
        cdef lanes *v = <lanes *> &matrix[starts[n]]
        cdef lanes *w = self.work
        cdef lanes *p = w + longest
        cdef lanes *u = p + longest
        cdef lanes *row
        cdef lanes half, v_i, w_i, last, squares, scale
        self.n, self.matrix, self.starts, self.alone = n, matrix, starts, True
        for j in range(longest):
            w[j] = v[j] = splat(0)
        for i in range(n - 1, -1, -1):
            row, vectors = <lanes *> &matrix[starts[i]], i // LANES + 1
            v_i, w_i = splat(lane(v, i)), splat(lane(w, i))
            for j in range(vectors):
                u[j], p[j] = row[j] - v_i * w[j] - w_i * v[j], splat(0)
            self.values[i] = splat(lane(u, i))
            u[vectors - 1] = where(above(splat(i % LANES), lane_numbers()), u[vectors - 1], splat(0))
            if i:
                last, squares = splat(lane(u, i - 1)), splat(lane_sum(dot(vectors, u, u, 1)))
                self.coupling[i - 1] = reflection(last, squares, &scale)
                (<real *> u)[i - 1] -= lane(&self.coupling[i - 1], 0)
                for j in range(vectors):
                    u[j] *= scale
                update_and_multiply_alone(i, matrix, starts, v, w, u, p, u + longest)
                add_lane_sums(i, <real *> (u + longest), <real *> p)
                half = splat(lane_sum(dot(vectors, p, u, 1)) / 2)
                for j in range(vectors):
                    p[j] -= half * u[j]
            for j in range(vectors):
                row[j] = u[j]
            v, w, p = row, p, w
        self.coupling[n - 1] = splat(0)

    cdef void scale(self, lanes factor) noexcept nogil:
        cdef index i
        for i in range(self.n):
            self.values[i] *= factor
            self.coupling[i] *= factor

    cdef lanes condition(self) noexcept nogil:
        """Gershgorin's bound on the eigenvalues of I + T. It is NaN if the reduction overflowed."""
        cdef lanes most = self.values[0]
        cdef index i
        for i in range(self.n):
            most = larger(most, self.values[i] + magnitude(self.coupling[i - 1])
                                + magnitude(self.coupling[i]))
        return splat(1) + most

    cdef void reflect(self, lanes *z, index stride, index count, bint back) noexcept nogil:
        """z = H' z, or on the way back H z."""
        if self.alone:
            self.reflect_all(z, stride, count, back, True)
        else:
            self.reflect_all(z, stride, count, back, False)

    cdef inline void reflect_all(self, lanes *z, index stride, index count, bint back,
                                 bint alone) noexcept nogil:
        while count:
            if count % 4 and count >= 5:
                self.reflect_some(z, stride, 5, back, alone)
                z, count = z + 5, count - 5
            elif count >= 4:
                self.reflect_some(z, stride, 4, back, alone)
                z, count = z + 4, count - 4
            elif count >= 2:
                self.reflect_some(z, stride, 2, back, alone)
                z, count = z + 2, count - 2
            else:
                self.reflect_some(z, stride, 1, back, alone)
                count = 0

    cdef inline void reflect_some(self, lanes *z, index stride, int count, bint back,
                                  bint alone) noexcept nogil:
        """One pass applies a reflection and finds the next one's projections. `count` is constant.

        Rows 0 and n are zero, and so is the diagonal.
        """
        cdef lanes projections[5]
        cdef lanes sums[5]
        cdef lanes x, u_j, next_j
        cdef const real *matrix = self.matrix
        cdef index step, j, now, following, length, n = self.n
        cdef int r
        for r in range(count):
            sums[r] = splat(0)
        for step in range(n):
            now = self.starts[step if back else n - step]
            following = self.starts[step + 1 if back else n - step - 1]
            length = step + 1 if back else n - step
            for r in range(count):
                projections[r], sums[r] = sums[r], splat(0)
            for j in range(length):
                if alone:
                    u_j, next_j = splat(matrix[now + j]), splat(matrix[following + j])
                else:
                    u_j = (<const lanes *> matrix)[now + j]
                    next_j = (<const lanes *> matrix)[following + j]
                for r in range(count):
                    x = z[j * stride + r] - projections[r] * u_j
                    z[j * stride + r] = x
                    sums[r] += x * next_j


cdef inline lanes reflection(lanes last, lanes squares, lanes *scale) noexcept nogil:
    """What a reflection leaves in the last place of a vector x, given that and x'x.

    The reflector is x, less that in its last place, times `scale`.
    """
    cdef mask needed = above(squares, splat(TINY))
    cdef lanes zero = splat(0), norm = root(squares)
    cdef lanes result = where(above(last, zero), -norm, norm)
    scale[0] = where(needed, splat(1) / root(squares - result * last), zero)
    return where(needed, result, zero)


cdef inline lanes make_reflector(index n, lanes *x, lanes squares) noexcept nogil:
    cdef lanes scale, result = reflection(x[n - 1], squares, &scale)
    cdef index j
    x[n - 1] -= result
    for j in range(n):
        x[j] *= scale
    return result


cdef inline void update_and_multiply(index n, lanes *matrix, const lanes *v, const lanes *w,
                                     const lanes *u, lanes *p) noexcept nogil:
    """B -= v w' + w v', and p = B u, two rows at a time."""
    cdef lanes a, b, c, sum_a, sum_b, v_a, w_a, u_a, v_b, w_b, u_b, v_j, w_j, u_j
    cdef lanes *row_a
    cdef lanes *row_b
    cdef index i, j
    if n % 2:
        matrix[0] = matrix[0] - v[0] * w[0] - w[0] * v[0]
        p[0] = matrix[0] * u[0]
    row_a = matrix + n % 2
    for i in range(n % 2, n, 2):
        row_b = row_a + i + 1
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
        row_a = row_b + i + 2


cdef inline void update_and_multiply_alone(index n, real *matrix, const index *starts,
                                           const lanes *v, const lanes *w, const lanes *u, lanes *p,
                                           lanes *sums) noexcept nogil:
    """The same along the lanes. p gets the columns' part of B u, and `sums` the rows' part.

    An odd n spoils row n, which adds nothing, as u is zero there.
    """
    cdef lanes a, b, sum_a, sum_b, v_a, w_a, u_a, v_b, w_b, u_b, v_j, w_j, u_j, past
    cdef lanes zero = splat(0)
    cdef lanes *row_a
    cdef lanes *row_b
    cdef index i, j, last
    for i in range(0, n, 2):
        row_a, row_b = <lanes *> &matrix[starts[i]], <lanes *> &matrix[starts[i + 1]]
        v_a, w_a, u_a = splat(lane(v, i)), splat(lane(w, i)), splat(lane(u, i))
        v_b, w_b, u_b = splat(lane(v, i + 1)), splat(lane(w, i + 1)), splat(lane(u, i + 1))
        last, past = <size_t> i // LANES, lane_numbers() - splat(<size_t> i % LANES)
        v_j, w_j, u_j = v[last], w[last], u[last]
        a = where(above(past, zero), zero, row_a[last] - v_a * w_j - w_a * v_j)
        b = where(above(past, splat(1)), zero, row_b[last] - v_b * w_j - w_b * v_j)
        row_a[last], row_b[last] = a, b
        sum_a, sum_b = a * u_j, b * u_j
        p[last] = (p[last] + where(above(zero, past), a, zero) * u_a
                   + where(above(past, zero), zero, b) * u_b)
        for j in range(last):
            v_j, w_j, u_j = v[j], w[j], u[j]
            a = row_a[j] - v_a * w_j - w_a * v_j
            b = row_b[j] - v_b * w_j - w_b * v_j
            row_a[j], row_b[j] = a, b
            sum_a += a * u_j
            sum_b += b * u_j
            p[j] = p[j] + a * u_a + b * u_b
        sums[i], sums[i + 1] = sum_a, sum_b
