# The arguments that every local analysis shares, as C sees them.

from libc.math cimport sqrt

cdef enum:
    BATCH = 64      # points whose members are fetched together
    PITCH = 72      # of a batch's rows; a power of two would crowd a few sets of the cache


cdef class Problem:
    """One level of one tile. hpcda.filters.local describes the arrays."""

    cdef:
        index members, groups, rows
        const double[:, :, ::1] background
        double[:, :, ::1] analysis
        const double[:, ::1] mean
        const double[:] inflation
        const index[::1] slots
        const double[:, ::1] observed
        const double[::1] precision
        const index[::1] active, site_start
        const index[:, ::1] columns
        const index[::1] group_start, sites
        const double[:, ::1] weights

    def __cinit__(self, background, mean, analysis, observed, level, tile):
        self.background, self.mean, self.analysis = background, mean, analysis
        self.observed = observed
        self.slots, self.inflation, self.active, self.precision, self.site_start = level[:5]
        self.columns, self.group_start, self.sites, self.weights = tile
        self.members = self.background.shape[0]
        self.groups = self.columns.shape[0]
        self.rows = self.slots.shape[0]
        if (analysis is not None and analysis.shape != background.shape
                or mean.shape != background.shape[1:]
                or self.observed.shape[1] <= self.members
                or self.columns.shape[1] != WIDTH or self.weights.shape[1] != WIDTH):
            raise ValueError("the arrays of a local analysis do not fit one another")

    cdef inline index count_at(self, index site) noexcept nogil:
        return self.site_start[site + 1] - self.site_start[site]

    cdef inline const double *row(self, index active) noexcept nogil:
        return &self.observed[self.active[active], 0]

    cdef inline index column(self, index point) noexcept nogil:
        """Points are numbered through the tile, group after group."""
        return self.columns[point // WIDTH, point % WIDTH]

    cdef inline void count_observations(self, index group, double *counts) noexcept nogil:
        """How many reach each point of a group."""
        cdef double totals[WIDTH]
        cdef double count
        cdef const double *weights
        cdef index c
        cdef int i
        for i in range(WIDTH):
            totals[i] = 0
        for c in range(self.group_start[group], self.group_start[group + 1]):
            count, weights = self.count_at(self.sites[c]), &self.weights[c, 0]
            for i in range(WIDTH):
                totals[i] += count if weights[i] > 0 else 0.0
        for i in range(WIDTH):
            counts[i] = totals[i]

    cdef index gather(self, index point, real *rows, index pitch) noexcept nogil:
        """A point's observations, each times the root of its tapered precision, and their count."""
        cdef index c, o, count = 0
        cdef double weight
        for c in range(self.group_start[point // WIDTH], self.group_start[point // WIDTH + 1]):
            weight = self.weights[c, point % WIDTH]
            if weight > 0:
                for o in range(self.site_start[self.sites[c]], self.site_start[self.sites[c] + 1]):
                    scaled(self.members + 1, sqrt(weight * self.precision[o]), self.row(o),
                           rows + count * pitch)
                    count += 1
        return count


cdef class Batch:
    """The perturbations of some points, side by side.

    A member's values lie far apart in the ensemble, so each cache line is best fetched only once.
    """

    cdef:
        Arena arena
        index members, rows, size
        index points[BATCH]
        index columns[BATCH]
        double counts[BATCH]    # of observations; a point with none is not stored
        double inflation[BATCH]
        double growth[BATCH]    # its root
        double *mean            # (row, point)
        double *values          # (row, member, point)

    def __cinit__(self, index members, index rows):
        self.arena, self.members, self.rows = Arena(), members, rows
        self.mean = <double *> self.arena.take(8 * rows * PITCH)
        self.values = <double *> self.arena.take(8 * rows * members * PITCH)

    cdef inline double *at(self, index row, index member) noexcept nogil:
        return self.values + (row * self.members + member) * PITCH

    cdef index load(self, Problem problem, index group, const unsigned char *wanted) noexcept nogil:
        """Take the next groups that have a wanted point with observations. Returns the one after."""
        cdef index p, r, k, size = 0, ahead = problem.background.strides[0] // 8
        cdef const double *field
        cdef const double *mean
        cdef double *x
        cdef double total
        while group < problem.groups and size < BATCH:
            problem.count_observations(group, self.counts + size)
            total = 0
            for p in range(size, size + WIDTH):
                self.points[p] = group * WIDTH + p - size
                if wanted and not wanted[self.points[p]]:
                    self.counts[p] = 0
                total += self.counts[p]
            size += WIDTH if total else 0
            group += 1
        self.size = size
        for p in range(size):
            self.columns[p] = problem.column(self.points[p])
            self.inflation[p] = problem.inflation[self.columns[p]]
            self.growth[p] = sqrt(self.inflation[p])
        for p in range(size, BATCH):
            self.counts[p], self.inflation[p] = 0, 1

        for r in range(problem.rows):
            mean = self.mean + r * PITCH
            for p in range(size):
                self.mean[r * PITCH + p] = problem.mean[problem.slots[r], self.columns[p]]
            for k in range(self.members):
                field, x = &problem.background[k, problem.slots[r], 0], self.at(r, k)
                self.prefetch(field + 2 * ahead)
                for p in range(size):
                    x[p] = field[self.columns[p]] - mean[p]
        return group

    cdef inline void prefetch(self, const double *field) noexcept nogil:
        """Points alternate between two rows of the grid."""
        cdef index p
        for p in range(0, self.size, 12):
            __builtin_prefetch(field + self.columns[p])
            __builtin_prefetch(field + self.columns[p + 1])

    cdef void store(self, Problem problem) noexcept nogil:
        """Add the background's mean again."""
        cdef index p, r, k, count = 0, ahead = problem.analysis.strides[0] // 8
        cdef index stored[BATCH]
        cdef const double *mean
        cdef const double *x
        cdef double *field
        for p in range(self.size):
            stored[count] = p
            count += self.counts[p] > 0
        for r in range(problem.rows):
            mean = self.mean + r * PITCH
            for p in range(self.size):
                # This turns -0 into 0: a masked lane keeps its values but not a zero's sign.
                self.mean[r * PITCH + p] += 0.0
            for k in range(self.members):
                field, x = &problem.analysis[k, problem.slots[r], 0], self.at(r, k)
                self.prefetch(field + 2 * ahead)
                if count == self.size:
                    for p in range(count):
                        field[self.columns[p]] = mean[p] + x[p]
                else:
                    for p in range(count):
                        field[self.columns[stored[p]]] = mean[stored[p]] + x[stored[p]]
