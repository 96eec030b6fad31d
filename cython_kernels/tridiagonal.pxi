# Householder's reduction B = H T H' of a symmetric matrix to a tridiagonal one (Golub and Van Loan,
# Matrix Computations, section 8.3.1). H is never formed, but applied to the few vectors that need it.
#
# It goes from the last row up. Reflection i is I - u u', where u takes the place of row i, and it
# makes the rest of the matrix B - u w' - w u'. That update is put off until the next reflection's
# product B u, so each reflection passes over the triangle once.
#
# Vectors are stored as z[component * stride + vector].

cdef enum:
    ROWS = 3    # that are updated together; with more, their factors do not fit 16 registers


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
    """B -= v w' + w v', and p = B u, a few rows at a time."""
    cdef lanes *rows[4]
    cdef lanes sums[4]
    cdef index block, i
    cdef int m
    for i in range(n % ROWS):
        rows[0] = matrix
        update_corner(i, 1, rows, v, w, u, sums)
        update_rows(i, 1, rows, v, w, u, v + i, w + i, u + i, p, sums)
        p[i], matrix = sums[0], matrix + i + 1
    for block in range(n // ROWS):
        i = n % ROWS + block * ROWS
        for m in range(ROWS):
            rows[m], matrix = matrix, matrix + i + m + 1
        update_corner(i, ROWS, rows, v, w, u, sums)
        update_rows(i, ROWS, rows, v, w, u, v + i, w + i, u + i, p, sums)
        for m in range(ROWS):
            p[i + m] = sums[m]


cdef inline void update_corner(index i, int height, lanes **rows, const lanes *v, const lanes *w,
                               const lanes *u, lanes *sums) noexcept nogil:
    """The triangle on the diagonal, from row and column i."""
    cdef lanes a
    cdef int m, c
    for m in range(height):
        a = rows[m][i + m] - v[i + m] * w[i + m] - w[i + m] * v[i + m]
        rows[m][i + m], sums[m] = a, a * u[i + m]
        for c in range(m):
            a = rows[m][i + c] - v[i + m] * w[i + c] - w[i + m] * v[i + c]
            rows[m][i + c] = a
            sums[m] += a * u[i + c]
            sums[c] += a * u[i + m]


cdef inline void update_rows(index length, int height, lanes **rows, const lanes *v, const lanes *w,
                             const lanes *u, const lanes *own_v, const lanes *own_w,
                             const lanes *own_u, lanes *p, lanes *sums) noexcept nogil:
    """Left of the diagonal. Each row adds to its own sum, and by symmetry to p."""
    cdef lanes a, v_j, w_j, u_j, p_j
    cdef lanes v_i[4]
    cdef lanes w_i[4]
    cdef lanes u_i[4]
    cdef index j
    cdef int m
    for m in range(height):
        v_i[m], w_i[m], u_i[m] = own_v[m], own_w[m], own_u[m]
    for j in range(length):
        v_j, w_j, u_j, p_j = in_register(v[j]), in_register(w[j]), in_register(u[j]), p[j]
        for m in range(height):
            a = rows[m][j] - v_i[m] * w_j - w_i[m] * v_j
            rows[m][j] = a
            sums[m] += a * u_j
            p_j += a * u_i[m]
        p[j] = p_j


cdef inline void update_and_multiply_alone(index n, real *matrix, const index *starts,
                                           const lanes *v, const lanes *w, const lanes *u, lanes *p,
                                           lanes *sums) noexcept nogil:
    """The same along the lanes. p gets the columns' part of B u, and `sums` the rows' part."""
    cdef index i
    for i in range(n // TOGETHER):
        update_alone(i * TOGETHER, TOGETHER, matrix, starts, v, w, u, p, sums)
    for i in range(n - n % TOGETHER, n):
        update_alone(i, 1, matrix, starts, v, w, u, p, sums)


cdef inline void update_alone(size_t i, int height, real *matrix, const index *starts,
                              const lanes *v, const lanes *w, const lanes *u, lanes *p,
                              lanes *row_sums) noexcept nogil:
    """Rows that meet the diagonal in the same vector."""
    cdef lanes *rows[4]
    cdef lanes sums[4]
    cdef lanes v_i[4]
    cdef lanes w_i[4]
    cdef lanes u_i[4]
    cdef index last = i // LANES
    cdef lanes a, zero = splat(0), past = lane_numbers() - splat(<index> (i % LANES)), total = p[last]
    cdef int m
    for m in range(height):
        rows[m] = <lanes *> &matrix[starts[i + m]]
        v_i[m], w_i[m], u_i[m] = splat(lane(v, i + m)), splat(lane(w, i + m)), splat(lane(u, i + m))
        a = where(above(past, splat(m)), zero, rows[m][last] - v_i[m] * w[last] - w_i[m] * v[last])
        rows[m][last], sums[m] = a, a * u[last]
        total += where(above(splat(m), past), a, zero) * u_i[m]
    p[last] = total
    update_rows(last, height, rows, v, w, u, v_i, w_i, u_i, p, sums)
    for m in range(height):
        row_sums[i + m] = sums[m]
