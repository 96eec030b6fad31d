# B = Y' R^-1 Y and b = Y' R^-1 d, for one group of points.
#
# The taper is a horizontal weight times a vertical one that is the same for all columns. So the
# observations of a site are summed once a level, and B is a weighted sum of such site matrices.
# A site with a single observation is cheaper added directly.
#
# The order of the sums is that of the sites. A site that does not reach a lane adds an exact zero
# to it, so no lane's bits depend on the others.
#
# Storage: the lower triangle by rows, each padded to a multiple of four, and then b.

from libc.string cimport memset

cdef extern from * nogil:
    """
    typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
    """
    ctypedef double four    # so many doubles, whatever the number of lanes
    void __builtin_prefetch(const void *)

cdef enum:
    CHUNK = 48              # terms added in one pass over the matrix
    AT_ONCE = 16            # observations added in one pass over a site matrix
    CACHE_BYTES = 16000000  # for site matrices


cdef inline index row_start(index i) noexcept nogil:
    return 8 * (i // 4) * (i // 4 + 1) + 4 * (i % 4) * (i // 4 + 1)


cdef class Assembler:
    cdef:
        Arena arena
        index members, padded, size
        lanes *matrix
        lanes *vector
        lanes *weights
        const double *terms[CHUNK]
        double *cache
        index capacity, cached
        index[::1] place    # of each site's matrix in the cache, or -1

    def __cinit__(self, index members):
        self.arena = Arena()
        self.members = members
        self.padded = (members + 3) // 4 * 4
        self.size = (row_start(self.padded) + self.padded + 7) // 8 * 8
        self.matrix = self.arena.vectors(self.size)
        self.vector = self.matrix + row_start(self.padded)
        self.weights = self.arena.vectors(CHUNK)
        self.capacity = max(2 * CHUNK, CACHE_BYTES // (8 * self.size))
        self.cache = <double *> self.arena.take(8 * self.size * self.capacity)

    cdef start_level(self, Problem problem):
        if problem.observed.shape[1] <= self.padded:
            raise ValueError("rows of observations must be padded to a multiple of four")
        self.place = np.full(problem.site_start.shape[0], -1, np.intp)
        self.cached = 0

    cdef void assemble(self, Problem problem, index group) noexcept nogil:
        cdef index c, site, first, count = 0
        cdef index start = problem.group_start[group], stop = problem.group_start[group + 1]
        memset(self.matrix, 0, self.size * sizeof(lanes))

        for c in range(start, stop):
            site = problem.sites[c]
            if problem.count_at(site) > 1:
                if count == 0 and self.cached + CHUNK > self.capacity:
                    memset(&self.place[0], -1, self.place.shape[0] * sizeof(index))
                    self.cached = 0
                self.terms[count] = self.site_matrix(problem, site)
                self.weights[count] = problem.weight(c)
                count += 1
            if count == CHUNK or (count and c == stop - 1):
                add_matrices(self.size, count, self.weights, self.terms, self.matrix)
                count = 0

        for c in range(start, stop):
            site = problem.sites[c]
            if problem.count_at(site) == 1:
                first = problem.site_start[site]
                self.terms[count] = &problem.observed[problem.active[first], 0]
                self.weights[count] = problem.weight(c) * splat(problem.precision[first])
                count += 1
            if count == CHUNK or (count and c == stop - 1):
                add_outer_products(self.padded, count, self.weights, self.terms, self.matrix)
                count = 0

    cdef const double *site_matrix(self, Problem problem, index site) noexcept nogil:
        cdef double *total
        cdef const double *rows[AT_ONCE]
        cdef index o, t, stop, count
        if self.place[site] < 0:
            self.place[site] = self.cached
            self.cached += 1
            total = self.cache + self.place[site] * self.size
            memset(total, 0, self.size * sizeof(double))
            o, stop = problem.site_start[site], problem.site_start[site + 1]
            while o < stop:
                count = min(stop - o, AT_ONCE)
                for t in range(count):
                    rows[t] = &problem.observed[problem.active[o + t], 0]
                add_observations(self.padded, count, &problem.precision[o], rows, total)
                o += count
        return self.cache + self.place[site] * self.size


cdef void add_observations(index n, index count, const double *precision, const double **rows,
                           double *total) noexcept nogil:
    """Add to a site matrix, in blocks of four by four. The innovation y[n] makes the last row."""
    cdef double scales[AT_ONCE][4]
    cdef four sums[4]
    cdef four y
    cdef index i, j, t, m, length
    for i in range(0, n, 4):
        length = i + 4
        for t in range(count):
            for m in range(4):
                scales[t][m] = precision[t] * rows[t][i + m]
        for j in range(0, length, 4):
            for m in range(4):
                sums[m] = (<four *> &total[m * length + j])[0]
            for t in range(count):
                y = (<const four *> &rows[t][j])[0]
                for m in range(4):
                    sums[m] += scales[t][m] * y
            for m in range(4):
                (<four *> &total[m * length + j])[0] = sums[m]
        total += 4 * length
    for t in range(count):
        for j in range(0, n, 4):
            (<four *> &total[j])[0] += precision[t] * rows[t][n] * (<const four *> &rows[t][j])[0]


cdef void add_matrices(index size, index count, const lanes *weights, const double **terms,
                       lanes *total) noexcept nogil:
    cdef lanes sums[8]
    cdef index e, t, j
    for e in range(0, size, 8):
        for j in range(8):
            sums[j] = total[e + j]
        for t in range(count):
            __builtin_prefetch(terms[t] + e + 16)
            for j in range(8):
                sums[j] += weights[t] * splat(terms[t][e + j])
        for j in range(8):
            total[e + j] = sums[j]


cdef void add_outer_products(index n, index count, const lanes *weights, const double **terms,
                             lanes *total) noexcept nogil:
    """Two rows at a time, in blocks of four columns. The innovation y[n] makes the last row, b."""
    cdef lanes first[CHUNK]
    cdef lanes second[CHUNK]
    cdef lanes upper[4]
    cdef lanes lower[4]
    cdef index i, j, t, m, length
    for i in range(0, n + 1, 2):
        length = min(n, i // 4 * 4 + 4)
        for t in range(count):
            first[t] = weights[t] * splat(terms[t][i])
            second[t] = weights[t] * splat(terms[t][min(i + 1, n)])
        for j in range(0, length, 4):
            for m in range(4):
                upper[m] = total[j + m]
                lower[m] = total[(length if i < n else 0) + j + m]
            for t in range(count):
                for m in range(4):
                    upper[m] += first[t] * splat(terms[t][j + m])
                    lower[m] += second[t] * splat(terms[t][j + m])
            for m in range(4):
                total[j + m] = upper[m]
                total[(length if i < n else 0) + j + m] = lower[m]
        total += 2 * length
