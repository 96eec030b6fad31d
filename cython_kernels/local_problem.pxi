# The arguments that every local analysis shares, as C sees them.

cimport cython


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
        self.slots, self.inflation, self.active, self.precision, self.site_start = level
        self.columns, self.group_start, self.sites, self.weights = tile
        self.members = self.background.shape[0]
        self.groups = self.columns.shape[0]
        self.rows = self.slots.shape[0]
        if (analysis is not None and analysis.shape != background.shape
                or mean.shape != background.shape[1:]
                or self.observed.shape[1] <= (self.members + 3) // 4 * 4
                or self.columns.shape[1] != LANES or self.weights.shape[1] != LANES):
            raise ValueError("the arrays of a local analysis do not fit one another")

    cdef inline index count_at(self, index site) noexcept nogil:
        return self.site_start[site + 1] - self.site_start[site]

    # After a failed check Cython would return 0, which is no vector. So in a checked build, the
    # methods that return lanes are left to the address sanitiser.
    @cython.boundscheck(False)
    @cython.initializedcheck(False)
    cdef inline lanes weight(self, index candidate) noexcept nogil:
        return (<const lanes *> &self.weights[candidate, 0])[0]

    @cython.boundscheck(False)
    @cython.initializedcheck(False)
    cdef inline lanes local_count(self, index group) noexcept nogil:
        """How many observations reach each point of a group."""
        cdef lanes zero = splat(0), count = zero
        cdef index c
        for c in range(self.group_start[group], self.group_start[group + 1]):
            count += where(above(self.weight(c), zero), splat(self.count_at(self.sites[c])), zero)
        return count

    @cython.boundscheck(False)
    @cython.initializedcheck(False)
    cdef inline lanes local_inflation(self, index group) noexcept nogil:
        cdef double rho[LANES]
        cdef int i
        for i in range(LANES):
            rho[i] = self.inflation[self.columns[group, i]]
        return (<lanes *> rho)[0]

    cdef inline void load(self, index group, index row, lanes *x, index stride) noexcept nogil:
        """The perturbations of one slot, member k at x[k * stride]."""
        cdef index k, slot = self.slots[row]
        cdef const index *columns = &self.columns[group, 0]
        cdef const double *field
        cdef double mean[LANES]
        cdef int i
        for i in range(LANES):
            mean[i] = self.mean[slot, columns[i]]
        for k in range(self.members):
            field = &self.background[k, slot, 0]
            for i in range(LANES):
                (<double *> &x[k * stride])[i] = field[columns[i]] - mean[i]

    cdef inline void store(self, index group, index row, const lanes *x, index stride,
                           lanes shift, lanes chosen) noexcept nogil:
        """Write mean + shift + x where `chosen` is not 0."""
        cdef index k, slot = self.slots[row], count = 0
        cdef index columns[LANES]
        cdef int used[LANES]
        cdef double mean[LANES]
        cdef double *field
        cdef int i
        for i in range(LANES):
            if lane(&chosen, i):
                used[count] = i
                columns[count] = self.columns[group, i]
                # Adding 0 turns -0 into 0: a masked lane keeps its values but not a zero's sign.
                mean[count] = self.mean[slot, columns[count]] + lane(&shift, i) + 0.0
                count += 1
        for k in range(self.members):
            field = &self.analysis[k, slot, 0]
            for i in range(count):
                field[columns[i]] = mean[i] + lane(&x[k * stride], used[i])
