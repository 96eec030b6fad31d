"""The serial ensemble square-root filter (Whitaker and Hamill 2002).

An observation with perturbations y, innovation d and error variance R changes a row x, under a
taper w, by

    v = y y'/(K - 1) + R,     g = w x y'/((K - 1) v)
    mean += g d,              x -= g y/(1 + sqrt(R/v))

With a table of the sampling-error correction, w takes in its entry for the correlation of x and y.

Later observations are updated like rows of the state, and never by it. So the chain of
observations runs first, and then each point takes its finished observations in the same order.

A row of `observed` is y, padded with zeros to whole vectors, and then EXTRA numbers: d, and the two
factors 1/((K - 1) v) and 1/(1 + sqrt(R/v)), which are set when the observation is finished.
"""

from libc.math cimport fabs, isnan, sqrt

include "taper.pxi"
include "lanes.pxi"
include "local_problem.pxi"

cdef enum:
    INNOVATION, GAIN, REDUCTION

EXTRA = LANES if LANES > 3 else 4


cdef class Chain:
    """The observations that a rank owns or hears of, taken site by site."""

    cdef:
        double[:, ::1] observed
        const double[::1] variance, height, acting    # whence an observation acts; NaN is everywhere
        const index[::1] site_start
        const unsigned char[::1] owned
        const double[::1] table
        int taper
        double vertical
        index members, padded, finished

    def __cinit__(self, index members, observed, variance, heights, site_start, owned,
                  int taper, double vertical, table=None):
        self.observed, self.variance, self.table = observed, variance, table
        self.height, self.acting = heights
        self.site_start, self.owned = site_start, owned
        self.members, self.taper, self.vertical = members, taper, vertical
        self.padded = self.observed.shape[1] - EXTRA
        if self.padded < members or self.padded % LANES:
            raise ValueError("rows of observations must be padded to whole vectors")

    cpdef void finish(self, index site) noexcept:
        """Complete a site's observations. All earlier sites must have been applied to them."""
        cdef index o
        cdef double *y
        cdef double v
        for o in range(self.site_start[site], self.site_start[site + 1]):
            y = &self.observed[o, 0]
            v = inner(self.padded, y, y) / (self.members - 1) + self.variance[o]
            y[self.padded + GAIN] = 1 / ((self.members - 1) * v)
            y[self.padded + REDUCTION] = 1 / (1 + sqrt(self.variance[o] / v))
            self.update(o, o + 1, self.site_start[site + 1], 1)
        self.finished = site + 1

    def advance(self, index start, index stop, index first, const index[::1] pair_start,
                const index[::1] targets, const double[::1] weights):
        """Apply the sites from `start` up to `stop` to the later ones that are owned here.

        pair_start[site - first] delimits a site's targets and their horizontal weights.
        """
        cdef index site, pair, o
        for site in range(start, stop):
            if self.owned[site] and site >= self.finished:
                self.finish(site)
            for pair in range(pair_start[site - first], pair_start[site - first + 1]):
                for o in range(self.site_start[site], self.site_start[site + 1]):
                    self.update(o, self.site_start[targets[pair]],
                                self.site_start[targets[pair] + 1], weights[pair])

    cdef inline void update(self, index source, index start, index stop, double weight) noexcept nogil:
        cdef const double *y = &self.observed[source, 0]
        cdef const double *factors = y + self.padded
        cdef double reach = taper_reach(self.taper) * self.vertical, apart, known = -1, taper = 0, gain
        cdef bint everywhere = isnan(self.acting[source])
        cdef double *x
        cdef lanes change
        cdef index target, j
        for target in range(start, stop):
            apart = 0 if everywhere else fabs(self.height[target] - self.acting[source])
            if apart > reach:
                continue
            if apart != known:    # the variables on one level follow each other
                known, taper = apart, weight * taper_weight(self.taper, apart / self.vertical)
            x = &self.observed[target, 0]
            gain = taper * factors[GAIN] * inner(self.padded, x, y)
            if self.table is not None:
                gain *= correction(&self.table[0], self.table.shape[0] - 1, inner(self.padded, x, y),
                                   inner(self.padded, x, x) * inner(self.padded, y, y))
            x[self.padded + INNOVATION] -= gain * factors[INNOVATION]
            change = splat(gain * factors[REDUCTION])
            for j in range(self.padded // LANES):
                (<lanes *> x)[j] -= change * (<const lanes *> y)[j]


cdef inline double inner(index n, const double *x, const double *y) noexcept nogil:
    cdef lanes total = splat(0)
    cdef index j
    for j in range(n // LANES):
        total += (<const lanes *> x)[j] * (<const lanes *> y)[j]
    return lane_sum(total)


cdef inline double correction(const double *table, index steps, double product,
                              double squares) noexcept nogil:
    """Linear between the table's entries, at the correlation product/√squares."""
    if not squares > 0:
        return 0
    cdef double place = min(fabs(product) / sqrt(squares), 1.0) * steps
    cdef index below = <index> place if place < steps else steps - 1
    return table[below] + (place - below) * (table[below + 1] - table[below])


cdef lanes corrections(const double *table, index steps, index n, const lanes *x, const double *y,
                       index padded) noexcept nogil:
    cdef lanes product = covariance(n, x, y), squares = dot(n, x, x, 1) * splat(inner(padded, y, y))
    cdef lanes factors = splat(0)
    cdef int i
    for i in range(LANES):
        (<double *> &factors)[i] = correction(table, steps, lane(&product, i), lane(&squares, i))
    return factors


def update_state(background, mean, analysis, observed, level, tile, const double[::1] table=None):
    """Give each point of a level and a tile its finished observations, one point a lane.

    The level's `precision` is the vertical taper alone.
    """
    cdef Problem problem = Problem(background, mean, analysis, observed, level, tile)
    cdef index n = problem.members, padded = problem.observed.shape[1] - EXTRA
    cdef Arena arena = Arena()
    cdef Batch batch = Batch(n, problem.rows)
    cdef lanes *x = arena.vectors(problem.rows * n)
    cdef lanes *shift = arena.vectors(problem.rows)
    cdef index next_group = 0, group, vector, p, r, k, c, o
    cdef lanes weight, gain
    cdef const double *y
    cdef const double *entries = &table[0] if table is not None else NULL
    with nogil:
        while next_group < problem.groups:
            next_group = batch.load(problem, next_group, NULL)
            for vector in range(batch.size // LANES):
                p = vector * LANES
                group = batch.points[p] // LANES
                for r in range(problem.rows):
                    shift[r] = splat(0)
                    for k in range(n):
                        x[r * n + k] = (<lanes *> &batch.growth[p])[0] * (
                            <lanes *> &batch.at(r, k)[p])[0]

                for c in range(problem.group_start[group], problem.group_start[group + 1]):
                    for o in range(problem.site_start[problem.sites[c]],
                                   problem.site_start[problem.sites[c] + 1]):
                        y = problem.row(o)
                        weight = (<const lanes *> &problem.weights[c, 0])[0] * splat(
                            problem.precision[o] * y[padded + GAIN])
                        for r in range(problem.rows):
                            gain = weight * covariance(n, x + r * n, y)
                            if entries != NULL:
                                gain *= corrections(entries, table.shape[0] - 1, n, x + r * n, y,
                                                    padded)
                            shift[r] += gain * splat(y[padded + INNOVATION])
                            gain *= splat(y[padded + REDUCTION])
                            for k in range(n):
                                x[r * n + k] -= gain * splat(y[k])

                for r in range(problem.rows):
                    for k in range(n):
                        (<lanes *> &batch.at(r, k)[p])[0] = x[r * n + k] + shift[r]
            batch.store(problem)


cdef inline lanes covariance(index n, const lanes *x, const double *y) noexcept nogil:
    cdef lanes a = splat(0), b = a, c = a, d = a
    cdef index k
    for k in range(0, n - 3, 4):
        a += x[k] * splat(y[k])
        b += x[k + 1] * splat(y[k + 1])
        c += x[k + 2] * splat(y[k + 2])
        d += x[k + 3] * splat(y[k + 3])
    for k in range(n - n % 4, n):
        a += x[k] * splat(y[k])
    return (a + b) + (c + d)
