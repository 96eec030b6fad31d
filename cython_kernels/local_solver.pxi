# The LETKF's local analyses. Let S be a point's rows of Y times the roots of their tapered
# precisions, e its innovations scaled alike, and c = (K - 1)/rho. With g as in rational.pxi, each
# row x of perturbations gives, in the space of the ensemble with T = S'S/c,
#
#     mean += x (I + T)^-1 S'e/c,        x <- sqrt(rho) (x + x T g(T))
#
# or the same in the space of the observations, with T = S S'/c,
#
#     mean += x S' (I + T)^-1 e/c,       x <- sqrt(rho) (x + x S' g(T) S/c)
#
# The first is solved with one point in each lane. The second, whose size differs between points, is
# solved alone, and the lanes then hold the rows x.
# A point's route depends on nothing but its own size.

from libc.string cimport memcpy

include "lanes.pxi"
include "local_problem.pxi"
include "assembly.pxi"
include "tridiagonal.pxi"
include "rational.pxi"
include "eigen.pxi"

# Single precision leaves a point to double precision if its innovations' squares exceed this.
cdef real MOST_SQUARES = 1e20


cdef class LocalSolver:
    """Work space for the analyses of one ensemble size.

    `table` has the rational functions' nodes. A point whose condition number may exceed its last
    limit is diagonalised, or in single precision left undone. With `eigen` all are diagonalised.
    A point with fewer than `few` observations is solved in their space.
    """

    cdef:
        Arena arena, work
        Assembler assembler
        Tridiagonal tridiagonal
        Rational rational
        EigenSolver eigen
        Batch batch
        object table
        index members, few, room, pitch
        bint always_eigen, mean_only
        double limit
        unsigned char *undone
        real *totals        # the matrices of some points, one after another
        lanes *matrix       # the same, one a lane
        real *observed      # S, with e as its last column
        real *transposed
        real *small         # S S'
        index *small_starts
        lanes *z            # the rows and then b, interleaved
        lanes *spare
        lanes *shift        # of each row's mean
        lanes *spare_shift
        lanes *x

    def __cinit__(self, index members, table, index few=0, bint eigen=False):
        if members < 2:
            raise ValueError("an ensemble needs at least two members")
        self.members, self.table, self.limit = members, table, table[0].max()
        self.few, self.always_eigen = min(few, members), eigen
        self.arena, self.assembler = Arena(), Assembler(members)
        self.tridiagonal, self.eigen = Tridiagonal(members), EigenSolver(members)
        self.totals = self.arena.reals(LANES * (self.assembler.size + SPARE))
        self.matrix = self.arena.vectors(self.assembler.size)
        self.pitch = self.assembler.pitch
        self.observed = self.arena.reals((self.few + 1) * self.pitch)
        self.transposed = self.arena.reals(CHUNK * self.pitch + SPARE * LANES)
        self.small_starts = row_starts(self.arena, self.few + 1, True)
        self.small = self.arena.reals(self.small_starts[self.few + 1] + SPARE * LANES)
        self.x = self.arena.vectors(members)

    def analyse(self, background, mean, analysis, observed, level, tile, wanted=None):
        """Analyse the points of a level and a tile that have observations, or the wanted ones.

        An `analysis` of (slot, column) gets only the change of the mean. Returns which points are
        left undone, by (group, lane).
        """
        self.mean_only = analysis.ndim == 2
        if self.mean_only and analysis.shape != mean.shape:
            raise ValueError("the increment must have the shape of the mean")
        cdef Problem problem = Problem(background, mean, None if self.mean_only else analysis,
                                       observed, level, tile)
        cdef double[:, ::1] increment = analysis if self.mean_only else None
        cdef unsigned char[:, ::1] undone = np.zeros((problem.groups + 1, WIDTH), np.uint8)
        cdef const unsigned char[:, ::1] only = wanted
        cdef const unsigned char *chosen = NULL
        cdef index group = 0, p, r
        if problem.members != self.members:
            raise ValueError(f"this solver is for {self.members} members")
        self.make_room(problem.rows)
        self.assembler.start_level(problem)
        self.undone = &undone[0, 0]
        if wanted is not None:
            chosen = &only[0, 0]
        with nogil:
            while group < problem.groups:
                group = self.batch.load(problem, group, chosen)
                for p in range(whole_vectors(self.batch.size) // LANES):
                    self.solve_some(problem, p * LANES)
                if not self.mean_only:
                    self.batch.store(problem)
                    continue
                for r in range(problem.rows):
                    for p in range(self.batch.size):
                        if self.batch.counts[p]:
                            increment[problem.slots[r], self.batch.columns[p]] = (
                                self.batch.mean[r * PITCH + p])
        return np.asarray(undone)[:problem.groups]

    cdef make_room(self, index rows):
        cdef index n = self.members
        if rows > self.room:
            self.room, self.work = rows, Arena()
            self.batch, self.rational = Batch(n, rows), Rational(n, rows, self.table)
            self.z, self.spare = self.work.vectors(n * (rows + 1)), self.work.vectors(n * (rows + 1))
            self.shift, self.spare_shift = self.work.vectors(rows), self.work.vectors(rows)

    cdef int solve_some(self, Problem problem, index first) except -1 nogil:
        """As many points of the batch as there are lanes."""
        cdef double many[LANES]    # which of them are solved in the space of the ensemble
        cdef double some, any_at_all = 0
        cdef index part, i, j, size = self.assembler.size
        for part in range(LANES // TOGETHER):
            i, some = part * TOGETHER, 0
            for j in range(i, i + TOGETHER):
                many[j] = self.batch.counts[first + j] >= max(self.few, 1)
                some += many[j]
            any_at_all += some
            if some:
                self.assembler.assemble(problem, self.batch.points[first + i], many + i,
                                        self.totals + i * size)
            for j in range(TOGETHER):
                if self.batch.counts[first + i + j] and not many[i + j]:
                    self.solve_few(problem, first + i + j)
        if any_at_all:
            self.solve_lanes(problem.rows, first, many)
        return 0

    cdef int solve_lanes(self, index rows, index first, const double *chosen) except -1 nogil:
        """Many more rows than members are multiplied by the transform of the identity."""
        cdef index r, k, n = self.members
        cdef bint by_matrix = 2 * rows > 3 * n and not self.mean_only
        cdef index count = n if by_matrix else rows, stride = count + 1
        cdef const index *starts = self.assembler.starts
        cdef real factor[LANES]
        cdef double growth[LANES]
        cdef lanes done, shift, change, zero = splat(0)
        cdef mask used
        cdef int i
        interleave(starts[n + 1], self.totals, self.assembler.size, <real *> self.matrix)
        for k in range(n):
            for r in range(count):
                if by_matrix:
                    self.z[k * stride + r] = splat(r == k)
                else:
                    scaled(LANES, 1, self.batch.at(r, k) + first, <real *> &self.z[k * stride + r])
            self.z[k * stride + count] = self.matrix[starts[n] + k]
        self.tridiagonal.reduce_lanes(n, self.matrix, starts)
        for i in range(LANES):    # a lane that is not chosen then has a condition number of 1
            factor[i] = chosen[i] * self.batch.inflation[first + i] / (n - 1)
        self.transform(count, (<lanes *> factor)[0], self.matrix[starts[n] + n], False, &done)

        for i in range(LANES):
            if chosen[i] and not lane(&done, i):
                self.leave(first + i)
            factor[i] = chosen[i] * lane(&done, i)
            growth[i] = self.batch.growth[first + i] if factor[i] else 1
            if self.mean_only and factor[i]:
                for r in range(rows):
                    self.batch.mean[r * PITCH + first + i] = lane(&self.shift[r], i)
        used = above((<lanes *> factor)[0], zero)
        for r in range(0 if self.mean_only else rows):
            if by_matrix:
                for k in range(n):
                    scaled(LANES, 1, self.batch.at(r, k) + first, <real *> &self.x[k])
            shift = where(used, dot(n, self.x, self.shift, 1) if by_matrix else self.shift[r], zero)
            for k in range(n):
                change = dot(n, self.x, self.z + k * stride, 1) if by_matrix else self.z[k * stride + r]
                update_doubles(self.batch.at(r, k) + first, growth, where(used, change, zero), shift)
        return 0

    cdef int solve_few(self, Problem problem, index p) except -1 nogil:
        cdef index n = self.members, pitch = self.pitch, start, chunk, k, o, r
        cdef index m = problem.gather(self.batch.points[p], self.observed, pitch)
        cdef index count = whole_vectors(problem.rows) // LANES, stride = count + 1
        cdef const real *s = self.observed
        cdef lanes factor = splat(self.batch.inflation[p] / (n - 1)), squares = splat(0), done
        memset(self.small, 0, self.small_starts[m + 1] * sizeof(real))
        start = 0
        while start < n:
            chunk = min(CHUNK, n - start)
            for o in range(m):
                for k in range(chunk):
                    self.transposed[k * pitch + o] = s[o * pitch + start + k]
            add_products(m, self.small_starts, chunk, self.transposed, pitch, self.small, NULL, 0)
            start += chunk
        self.rows_into_lanes(problem.rows, p, self.spare, stride)
        for o in range(m):
            for r in range(count):
                self.z[o * stride + r] = combine(n, s + o * pitch, 1, self.spare + r, stride)
            self.z[o * stride + count] = splat(s[o * pitch + n])
            squares += self.z[o * stride + count] * self.z[o * stride + count]
        self.tridiagonal.reduce_alone(m, self.small, self.small_starts)
        self.transform(count, factor, squares, True, &done)
        for k in range(0 if self.mean_only else n):
            for r in range(count):
                self.spare[k * stride + r] = factor * combine(m, s + k, pitch, self.z + r, stride)
        self.update_alone(problem.rows, p, lane(&done, 0), self.spare, stride)
        return 0

    cdef void rows_into_lanes(self, index rows, index p, lanes *z, index stride) noexcept nogil:
        cdef index k, r
        for k in range(self.members):
            z[k * stride + stride - 2] = splat(0)
            for r in range(rows):
                (<real *> &z[k * stride])[r] = self.batch.at(r, k)[p]

    cdef void update_alone(self, index rows, index p, real done, const lanes *change,
                           index stride) noexcept nogil:
        cdef index k, r
        cdef double *x
        if not done:
            self.leave(p)
        elif self.mean_only:
            for r in range(rows):
                self.batch.mean[r * PITCH + p] = lane(self.shift, r)
        else:
            for r in range(rows):
                for k in range(self.members):
                    x = self.batch.at(r, k) + p
                    x[0] = (self.batch.growth[p] * (x[0] + lane(change + k * stride, r))
                            + lane(self.shift, r))

    cdef inline void leave(self, index p) noexcept nogil:
        self.undone[self.batch.points[p]], self.batch.counts[p] = True, 0

    cdef int transform(self, index rows, lanes factor, lanes squares, bint of_observations,
                       lanes *done) except -1 nogil:
        """The equations at the top for the vectors in z, with factor = 1/c. `done` is 1 or 0."""
        cdef index k, stride = rows + 1, size = self.tridiagonal.n * stride
        cdef lanes one = splat(1), zero = splat(0), condition, easy
        cdef bint some_hard
        self.tridiagonal.scale(factor)
        for k in range(self.tridiagonal.n):
            self.z[k * stride + rows] *= factor
        self.tridiagonal.reflect(self.z, stride, stride, False)
        condition = self.tridiagonal.condition()
        easy, done[0] = where(above(splat(self.limit), condition), one, zero), one
        if sizeof(real) == 4:
            easy, done[0] = one, where(above(splat(MOST_SQUARES), squares), easy, zero)
        if self.mean_only:
            self.rational.shift_means(self.tridiagonal, self.z, rows, self.shift)
            return 0

        if self.always_eigen or not any_lane(above(easy, zero)):
            self.eigen.transform(self.tridiagonal, self.z, rows, self.shift, of_observations)
        else:
            some_hard = any_lane(above(one, easy))
            if some_hard:
                memcpy(self.spare, self.z, size * sizeof(lanes))
                self.eigen.transform(self.tridiagonal, self.spare, rows, self.spare_shift,
                                     of_observations)
            self.rational.transform(self.tridiagonal, condition, self.z, rows, self.shift,
                                    of_observations)
            if some_hard:
                for k in range(size):
                    self.z[k] = where(above(easy, zero), self.z[k], self.spare[k])
                for k in range(rows):
                    self.shift[k] = where(above(easy, zero), self.shift[k], self.spare_shift[k])
        self.tridiagonal.reflect(self.z, stride, rows, True)
        return 0


cdef inline lanes combine(index n, const real *factors, index step, const lanes *z,
                          index stride) noexcept nogil:
    """The sum of n vectors, each times a number."""
    cdef lanes a = splat(0), b = a, c = a, d = a
    cdef index j
    for j in range(0, n - 3, 4):
        a += splat(factors[j * step]) * z[j * stride]
        b += splat(factors[(j + 1) * step]) * z[(j + 1) * stride]
        c += splat(factors[(j + 2) * step]) * z[(j + 2) * stride]
        d += splat(factors[(j + 3) * step]) * z[(j + 3) * stride]
    for j in range(n - n % 4, n):
        a += splat(factors[j * step]) * z[j * stride]
    return (a + b) + (c + d)
