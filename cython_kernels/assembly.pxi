# B = Y' R^-1 Y and b = Y' R^-1 d, for a few points at a time.
#
# With the innovation as one more column of Y, both are the lower triangle of one matrix, whose last
# row is b. Its row i begins at starts[i].
#
# The taper is a horizontal weight times a vertical one that is the same for all columns. So the
# observations of a site are summed once a level, and B is a weighted sum of such site matrices.
# A site with a single observation is cheaper added directly.
#
# The order of the sums is that of the sites. A site that does not reach a point adds an exact zero
# to it, so no point's bits depend on the others.

from libc.string cimport memset

cdef enum:
    CHUNK = 40              # sites or observations that are added in one pass over a matrix
    STREAMS = 14            # sites, if they come from beyond the second cache
    CACHE_BYTES = 16000000  # for site matrices
    SPARE = 6               # vectors after the last row or matrix, which a block may overshoot


cdef struct Lone:
    const double *row
    double weights[TOGETHER]


cdef struct Term:
    const double *row
    double weight

cdef real HUGE_ENTRY = 1e30


cdef index *row_starts(Arena arena, index order, bint aligned) except NULL:
    """Of a lower triangle, and its end. Aligned rows begin with a whole vector."""
    cdef index *starts = <index *> arena.take((order + 1) * sizeof(index))
    cdef index i
    for i in range(order):
        starts[i + 1] = starts[i] + (whole_vectors(i + 1) if aligned else i + 1)
    return starts


cdef class Assembler:
    cdef:
        Arena arena
        index order, size, pitch, streams
        index *starts
        real *rows                  # of observations, each times the root of its weight
        real *cache
        index capacity, cached
        index *owners               # the site of each matrix in the cache
        index[::1] place            # of each site's matrix in the cache, or -1
        Arena lists
        Lone *lone                  # the single observations near some points
        Term *terms                 # those of one point, or a site's
        index longest

    def __cinit__(self, index members):
        self.arena = Arena()
        self.order, self.pitch = members + 1, whole_vectors(members + 4)
        self.starts = row_starts(self.arena, self.order, False)
        self.size = (self.starts[self.order] + 3 * LANES - 1) // (3 * LANES) * (3 * LANES)
        self.streams = CHUNK if self.size * sizeof(real) < 12000 else STREAMS
        self.rows = self.arena.reals(CHUNK * self.pitch + SPARE * LANES)
        self.capacity = max(CHUNK, CACHE_BYTES // (sizeof(real) * self.size))
        self.cache = self.arena.reals(self.size * self.capacity + SPARE * LANES)
        self.owners = <index *> self.arena.take(self.capacity * sizeof(index))
        self.place = np.empty(0, np.intp)

    cdef start_level(self, Problem problem):
        cdef index group, most = 0
        for group in range(problem.groups):
            most = max(most, problem.group_start[group + 1] - problem.group_start[group])
        if most >= self.longest:
            self.longest, self.lists = 2 * most + CHUNK, Arena()
            self.lone = <Lone *> self.lists.take(self.longest * sizeof(Lone))
            self.terms = <Term *> self.lists.take(self.longest * sizeof(Term))
        self.forget_sites()
        if self.place.shape[0] < problem.site_start.shape[0]:
            self.place = np.full(problem.site_start.shape[0], -1, np.intp)

    cdef void forget_sites(self) noexcept nogil:
        while self.cached:
            self.cached -= 1
            self.place[self.owners[self.cached]] = -1

    cdef void assemble(self, Problem problem, index point, const double *chosen,
                       real *totals) noexcept nogil:
        """The matrices of TOGETHER points, one after another. Only the chosen need be right."""
        cdef real weights[CHUNK][TOGETHER]
        cdef const real *terms[CHUNK]
        cdef index c, site, first, count = 0, lone = 0, group = point // WIDTH, place = point % WIDTH
        cdef bint fresh = True
        cdef double reach
        cdef int i
        for c in range(problem.group_start[group], problem.group_start[group + 1]):
            site = problem.sites[c]
            if problem.count_at(site) == 1:
                first = problem.site_start[site]
                self.lone[lone].row = problem.row(first)
                for i in range(TOGETHER):
                    self.lone[lone].weights[i] = problem.weights[c, place + i] * problem.precision[first]
                lone += 1
            if problem.count_at(site) < 2:
                continue
            reach = 0
            for i in range(TOGETHER):
                weights[count][i] = problem.weights[c, place + i]
                reach += weights[count][i]
            if not reach:
                continue
            if count == 0 and self.cached + self.streams > self.capacity:
                self.forget_sites()
            terms[count] = self.site_matrix(problem, site)
            count += 1
            if count == self.streams:
                add_matrices(self.size, count, &weights[0][0], terms, totals, fresh)
                count, fresh = 0, False
        if count or fresh:
            add_matrices(self.size, count, &weights[0][0], terms, totals, fresh)
        for i in range(TOGETHER if lone else 0):
            if chosen[i]:
                count = 0
                for c in range(lone):
                    self.terms[count] = Term(self.lone[c].row, self.lone[c].weights[i])
                    count += self.lone[c].weights[i] > 0
                self.add_terms(count, self.terms, totals + i * self.size)

    cdef void add_terms(self, index count, const Term *terms, real *total) noexcept nogil:
        cdef index t, some
        while count:
            some = min(count, CHUNK)
            for t in range(some):
                scaled(self.order, sqrt(terms[t].weight), terms[t].row, self.rows + t * self.pitch)
            terms, count = terms + some, count - some
            add_products(self.order, self.starts, some, self.rows, self.pitch, total, terms,
                         min(count, CHUNK))

    cdef const real *site_matrix(self, Problem problem, index site) noexcept nogil:
        cdef index t, e, first = problem.site_start[site], count = problem.count_at(site)
        cdef real *total
        if self.place[site] < 0:
            self.place[site], self.owners[self.cached] = self.cached, site
            self.cached += 1
            total = self.cache + self.place[site] * self.size
            memset(total, 0, self.size * sizeof(real))
            for t in range(count):
                self.terms[t % CHUNK] = Term(problem.row(first + t), problem.precision[first + t])
                if t % CHUNK == CHUNK - 1 or t == count - 1:
                    self.add_terms(t % CHUNK + 1, self.terms, total)
            if sizeof(real) == 4:    # an overflow would spoil the points that give it no weight
                for e in range(self.size // LANES):
                    (<lanes *> total)[e] = where(
                        above(splat(HUGE_ENTRY), magnitude((<lanes *> total)[e])),
                        (<lanes *> total)[e], splat(HUGE_ENTRY))
        return self.cache + self.place[site] * self.size


cdef void add_matrices(index size, index count, const real *weights, const real **terms,
                       real *totals, bint fresh) noexcept nogil:
    """Three vectors of each point's matrix at a time, which fills the registers."""
    cdef lanes sums[TOGETHER][3]
    cdef const lanes *term
    cdef index block, e, t
    cdef int i, j
    for block in range(size // (3 * LANES)):
        e = block * 3 * LANES
        for i in range(TOGETHER):
            for j in range(3):
                sums[i][j] = splat(0) if fresh else (<lanes *> &totals[i * size + e])[j]
        for t in range(count):
            term = <const lanes *> &terms[t][e]
            __builtin_prefetch(term + 15)
            __builtin_prefetch(term + 17)
            for i in range(TOGETHER):
                for j in range(3):
                    sums[i][j] += splat(weights[t * TOGETHER + i]) * term[j]
        for i in range(TOGETHER):
            for j in range(3):
                (<lanes *> &totals[i * size + e])[j] = sums[i][j]


cdef void add_products(index order, const index *starts, index count, const real *rows, index pitch,
                       real *total, const Term *coming, index waiting) noexcept nogil:
    """Add y y' of each row y to a lower triangle, in blocks of four rows by up to three vectors.

    Meanwhile the rows that come next are fetched from memory, a few with each block.
    """
    cdef index _, i, j, k, left, height, each = 1 + 24 * LANES * waiting // (order * order + 12 * order)
    for i in range(0, order, 4):
        height = min(4, order - i)
        j, left = 0, whole_vectors(i + height) // LANES
        while left > 0:
            for _ in range(min(each, waiting)):
                for k in range(0, order + 7, 8):
                    __builtin_prefetch(coming.row + k, 0, 2)
                coming, waiting = coming + 1, waiting - 1
            if height == 1:
                add_block(i, j, 1, 1, SPARE, starts, count, rows, pitch, total)
                j, left = j + SPARE * LANES, left - SPARE
            elif left == 3 or left > 4:
                add_block(i, j, height, 4, 3, starts, count, rows, pitch, total)
                j, left = j + 3 * LANES, left - 3
            elif left > 1:
                add_block(i, j, height, 4, 2, starts, count, rows, pitch, total)
                j, left = j + 2 * LANES, left - 2
            else:
                add_block(i, j, height, 4, 1, starts, count, rows, pitch, total)
                left = 0


cdef inline void add_block(index i, index j, index height, int summed, int vectors,
                           const index *starts, index count, const real *y, index pitch,
                           real *total) noexcept nogil:
    """`summed` rows and `vectors` are constants. Of those rows, `height` are kept."""
    cdef lanes sums[4][SPARE]
    cdef lanes columns[SPARE]
    cdef index _
    cdef int m, v
    for m in range(summed):
        for v in range(vectors):
            sums[m][v] = splat(0)
    for _ in range(count):
        for v in range(vectors):
            columns[v] = in_register((<const lanes *> &y[j])[v])
        for m in range(summed):
            for v in range(vectors):
                sums[m][v] += splat(y[i + m]) * columns[v]
        y += pitch
    if j + vectors * LANES > i:    # what lies past the diagonal belongs to the next row
        for m in range(summed):
            for v in range(vectors):
                sums[m][v] = where(above(splat(i + m + 1 - j - v * LANES), lane_numbers()),
                                   sums[m][v], splat(0))
    for m in range(summed):
        if m < height:
            for v in range(vectors):
                (<lanes *> &total[starts[i + m] + j])[v] += sums[m][v]
