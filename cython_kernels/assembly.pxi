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
    void __builtin_prefetch(const void *)

cdef enum:
    CHUNK = 48              # terms added in one pass over the matrix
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
        cdef index o
        if self.place[site] < 0:
            self.place[site] = self.cached
            self.cached += 1
            total = self.cache + self.place[site] * self.size
            memset(total, 0, self.size * sizeof(double))
            for o in range(problem.site_start[site], problem.site_start[site + 1]):
                add_observation(self.padded, problem.precision[o],
                                &problem.observed[problem.active[o], 0], total)
        return self.cache + self.place[site] * self.size


cdef inline void add_four(double scale, const double *y, double *total) noexcept nogil:
    cdef double a = total[0] + scale * y[0], b = total[1] + scale * y[1]
    cdef double c = total[2] + scale * y[2], d = total[3] + scale * y[3]
    total[0], total[1], total[2], total[3] = a, b, c, d


cdef void add_observation(index n, double precision, const double *y, double *total) noexcept nogil:
    """Add one observation to a site matrix. Its innovation is y[n]."""
    cdef index i, j, length
    cdef double scale
    for i in range(n + 1):
        scale = precision * y[i]
        length = min(n, i // 4 * 4 + 4)
        for j in range(0, length, 4):
            add_four(scale, y + j, total + j)
        total += length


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
