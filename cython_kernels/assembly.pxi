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
    CHUNK = 48              # sites or observations that are added in one pass over a matrix
    CACHE_BYTES = 16000000  # for site matrices
    AHEAD = 6               # observations between the request for one and its use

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
        index order, size, pitch
        index *starts
        real *rows                  # of observations, each times the root of its weight
        real *cache
        index capacity, cached
        index *owners               # the site of each matrix in the cache
        index[::1] place            # of each site's matrix in the cache, or -1
        index[:, ::1] lone, mine    # a group's single observations, and those of one point

    def __cinit__(self, index members, bint aligned):
        self.arena = Arena()
        self.order, self.pitch = members + 1, whole_vectors(members + 4)
        self.starts = row_starts(self.arena, self.order, aligned)
        self.size = (self.starts[self.order] + 4 * LANES) // (3 * LANES) * (3 * LANES)
        self.rows = self.arena.reals(CHUNK * self.pitch)
        self.capacity = max(CHUNK, CACHE_BYTES // (sizeof(real) * self.size))
        self.cache = self.arena.reals(self.size * self.capacity)
        self.owners = <index *> self.arena.take(self.capacity * sizeof(index))
        self.place = np.empty(0, np.intp)

    cdef start_level(self, Problem problem):
        cdef index group, most = 0
        for group in range(problem.groups):
            most = max(most, problem.group_start[group + 1] - problem.group_start[group])
        self.lone, self.mine = np.empty((2, most + 1, 2), np.intp)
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
        cdef index c, site, count = 0, lone = 0, group = point // WIDTH, place = point % WIDTH
        cdef bint fresh = True
        cdef double reach
        cdef int i
        for c in range(problem.group_start[group], problem.group_start[group + 1]):
            site = problem.sites[c]
            self.lone[lone, 0], self.lone[lone, 1] = c, problem.site_start[site]
            lone += problem.count_at(site) == 1
            if problem.count_at(site) < 2:
                continue
            reach = 0
            for i in range(TOGETHER):
                weights[count][i] = problem.weights[c, place + i]
                reach += weights[count][i]
            if not reach:
                continue
            if count == 0 and self.cached + CHUNK > self.capacity:
                self.forget_sites()
            terms[count] = self.site_matrix(problem, site)
            count += 1
            if count == CHUNK:
                add_matrices(self.size, count, &weights[0][0], terms, totals, fresh)
                count, fresh = 0, False
        if count or fresh:
            add_matrices(self.size, count, &weights[0][0], terms, totals, fresh)
        for i in range(TOGETHER if lone else 0):
            if chosen[i]:
                self.add_lone(problem, lone, place + i, totals + i * self.size)

    cdef void add_lone(self, Problem problem, index lone, index place, real *total) noexcept nogil:
        cdef index t, o, k, count = 0
        cdef const double *y
        for t in range(lone):
            self.mine[count, 0], self.mine[count, 1] = self.lone[t, 0], self.lone[t, 1]
            count += problem.weights[self.lone[t, 0], place] > 0
        for t in range(count):
            y = problem.row(self.mine[min(t + AHEAD, count - 1), 1])
            for k in range(0, self.order, 8):
                __builtin_prefetch(y + k)
            o = self.mine[t, 1]
            scaled(self.order, sqrt(problem.weights[self.mine[t, 0], place] * problem.precision[o]),
                   problem.row(o), self.rows + t % CHUNK * self.pitch)
            if t % CHUNK == CHUNK - 1 or t == count - 1:
                add_products(self.order, self.starts, t % CHUNK + 1, self.rows, self.pitch, total)

    cdef const real *site_matrix(self, Problem problem, index site) noexcept nogil:
        cdef index t, e, first = problem.site_start[site], count = problem.count_at(site)
        cdef real *total
        if self.place[site] < 0:
            self.place[site], self.owners[self.cached] = self.cached, site
            self.cached += 1
            total = self.cache + self.place[site] * self.size
            memset(total, 0, self.size * sizeof(real))
            for t in range(count):
                scaled(self.order, sqrt(problem.precision[first + t]), problem.row(first + t),
                       self.rows + t % CHUNK * self.pitch)
                if t % CHUNK == CHUNK - 1 or t == count - 1:
                    add_products(self.order, self.starts, t % CHUNK + 1, self.rows, self.pitch,
                                 total)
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
            __builtin_prefetch(term + 6)
            __builtin_prefetch(term + 8)
            for i in range(TOGETHER):
                for j in range(3):
                    sums[i][j] += splat(weights[t * TOGETHER + i]) * term[j]
        for i in range(TOGETHER):
            for j in range(3):
                (<lanes *> &totals[i * size + e])[j] = sums[i][j]


cdef void add_products(index order, const index *starts, index count, const real *rows, index pitch,
                       real *total) noexcept nogil:
    """Add y y' of each row y to a lower triangle, in blocks of four rows by up to three vectors."""
    cdef index i, j, left, height
    for i in range(0, order, 4):
        height = min(4, order - i)
        j, left = 0, whole_vectors(i + height) // LANES
        while left:
            if height == 1 and left >= 3:
                add_block(i, j, 1, 1, 3, starts, count, rows, pitch, total)
                j, left = j + 3 * LANES, left - 3
            elif height == 1:
                add_block(i, j, 1, 1, 1, starts, count, rows, pitch, total)
                j, left = j + LANES, left - 1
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
    cdef lanes sums[4][3]
    cdef lanes columns[3]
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
