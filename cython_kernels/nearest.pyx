# distutils: extra_compile_args = -ffp-contract=off
"""Choose the observations of most weight at each point.

An observation's weight is its site's times its own vertical taper. A point visits its sites from
the nearest outward, and stops when no later one can displace any observation that it has. Weights
are ranked by the bin that they fall in, so only those in the last bin have to be compared.
"""

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

import numpy as np

ctypedef Py_ssize_t index

cdef enum:
    BINS = 32


def keep_heaviest(tile, level, const index[::1] kind_of, index kinds, index most):
    """A tile's group_start, sites and weights, with at most so many of each kind at a point.

    Of equal ones the first are kept. The level's last sites are its observations one by one, for
    the points that keep only part of a site.
    """
    cdef const index[::1] group_start = tile.group_start, sites = tile.sites
    cdef const double[:, ::1] weights = tile.weights
    cdef index groups = group_start.shape[0] - 1, width = weights.shape[1]
    sizes = np.diff(level.site_start)[tile.sites]
    ends = np.r_[0, np.cumsum(sizes)][tile.group_start]
    cdef Chooser chooser = Chooser(tile, level, np.asarray(kind_of), kinds, most, np.diff(ends).max())
    cdef index room = min(ends[groups] + sites.shape[0], groups * width * kinds * most)
    cdef index[::1] new_start = np.zeros(groups + 1, np.intp), new_sites = np.empty(room, np.intp)
    cdef double[:, ::1] new_weights = np.empty((room, width))
    cdef index known = chooser.site_start.shape[0] - 1 - chooser.taper.shape[0]
    cdef index group, i, c, o, first, stop, count = 0
    cdef uint32_t whole, lanes
    for group in range(groups):
        for i in range(width):
            chooser.choose(group_start[group], group_start[group + 1], i)
        for c in range(group_start[group], group_start[group + 1]):
            if not chooser.visited[c]:
                continue
            first, stop, whole = chooser.site_start[sites[c]], chooser.site_start[sites[c] + 1], ~0
            for o in range(first, stop):
                whole &= chooser.keepers[o]
            for o in range(first - 1, stop):    # the whole site, and then its parts
                lanes = whole
                if o >= first:
                    lanes, chooser.keepers[o] = chooser.keepers[o] & ~whole, 0
                if lanes:
                    new_sites[count] = sites[c] if o < first else known + o
                    for i in range(width):
                        new_weights[count, i] = weights[c, i] * (lanes >> i & 1)
                    count += 1
        new_start[group + 1] = count
    return np.asarray(new_start), np.asarray(new_sites)[:count], np.asarray(new_weights)[:count]


@cython.final
cdef class Chooser:
    cdef:
        index kinds, most
        const index[::1] sites, site_start, kind
        const double[:, ::1] weights
        const double[::1] taper
        const double[::1] scale         # by kind, from a weight to its bin
        const uint64_t[::1] offered     # by candidate, a bit for each of its kinds, modulo 64
        index[::1] following            # the next candidate of the same bin
        index[::1] found, above, last   # by kind: how many, how many lie before the last bin, and that
        index[:, ::1] histogram, which  # of those found, by kind
        double[:, ::1] weight
        double[::1] spare
        uint32_t[::1] keepers           # by observation, a bit for each lane that keeps it
        unsigned char[::1] visited      # by candidate

    def __cinit__(self, tile, level, kind_of, index kinds, index most, index longest):
        cdef index c, o, count = len(level.taper)
        self.kinds, self.most, self.sites, self.weights = kinds, most, tile.sites, tile.weights
        self.site_start, self.taper = level.site_start, level.taper
        self.kind = kind = kind_of[level.active[:count]]
        heaviest = np.full(kinds, 1e-300)
        np.maximum.at(heaviest, kind, level.taper)
        self.scale = (BINS - 1e-6) / heaviest
        cdef uint64_t[::1] offered = np.zeros(len(tile.sites), np.uint64)
        for c in range(offered.shape[0]):
            for o in range(self.site_start[self.sites[c]], self.site_start[self.sites[c] + 1]):
                offered[c] |= bit(self.kind[o])
        self.offered, self.following = offered, np.empty(len(offered), np.intp)
        self.found, self.above, self.last = np.empty((3, kinds), np.intp)
        self.histogram = np.empty((kinds, BINS), np.intp)
        self.which, self.weight = np.empty((kinds, longest + 1), np.intp), np.empty((kinds, longest + 1))
        self.spare = np.empty(longest + 1)
        self.keepers, self.visited = np.zeros(count, np.uint32), np.zeros(len(offered), np.uint8)

    cdef void choose(self, index start, index stop, index lane) noexcept nogil:
        """Among some candidates, for the point in one lane."""
        cdef index heads[BINS]
        cdef uint64_t present = 0, wanted
        cdef index b, c, t
        for b in range(BINS):
            heads[b] = -1
        for c in range(start, stop):
            if self.weights[c, lane] > 0:
                b = min(<index> (BINS * self.weights[c, lane]), BINS - 1)
                self.following[c], heads[b] = heads[b], c
                present |= self.offered[c]
        if not present:
            return
        memset(&self.histogram[0, 0], 0, self.kinds * BINS * sizeof(index))
        for t in range(self.kinds):
            self.found[t], self.above[t], self.last[t] = 0, 0, -1
        wanted = present
        for b in range(BINS - 1, -1, -1):
            c = heads[b]
            while c >= 0:
                if self.offered[c] & wanted:
                    self.visit(c, self.weights[c, lane])
                c = self.following[c]
            wanted = 0
            for t in range(self.kinds):    # no later site has an observation in this bin
                if self.last[t] < 0 and self.above[t] + self.histogram[t, b] > self.most:
                    self.last[t] = b
                elif self.last[t] < 0:
                    self.above[t] += self.histogram[t, b]
                    wanted |= bit(t) & present
            if not wanted:
                break
        for t in range(self.kinds):
            self.keep(t, <uint32_t> 1 << lane)

    cdef inline void visit(self, index c, double horizontal) noexcept nogil:
        cdef index o, t, n
        cdef double weight
        self.visited[c] = True
        for o in range(self.site_start[self.sites[c]], self.site_start[self.sites[c] + 1]):
            t, weight = self.kind[o], horizontal * self.taper[o]
            n = self.found[t]
            self.which[t, n], self.weight[t, n], self.found[t] = o, weight, n + 1
            self.histogram[t, self.bin_of(weight, t)] += 1

    cdef inline index bin_of(self, double weight, index kind) noexcept nogil:
        return min(<index> (weight * self.scale[kind]), BINS - 1)

    cdef void keep(self, index kind, uint32_t lane) noexcept nogil:
        """All before the last bin, and as many of that as there is room for."""
        cdef index *which = &self.which[kind, 0]
        cdef double *weight = &self.weight[kind, 0]
        cdef double *spare = &self.spare[0]
        cdef index b, n, close = 0, ties = 0, last = self.last[kind], room = self.most - self.above[kind]
        cdef double least
        for n in range(self.found[kind]):
            b = self.bin_of(weight[n], kind)
            self.keepers[which[n]] |= lane * (b > last)
            which[close], weight[close], spare[close] = which[n], weight[n], weight[n]
            close += b == last
        if not (close and room):
            return
        least = nth_largest(spare, close, room - 1)
        for n in range(close):
            self.keepers[which[n]] |= lane * (weight[n] > least)
            room -= weight[n] > least
            spare[ties] = -which[n]
            ties += weight[n] == least
        nth_largest(spare, ties, room - 1)
        for n in range(room):
            self.keepers[<index> -spare[n]] |= lane


cdef inline uint64_t bit(index kind) noexcept nogil:
    return <uint64_t> 1 << (kind & 63)


cdef double nth_largest(double *x, index count, index n) noexcept nogil:
    """Counted from 0, by Hoare's selection. The larger ones end before it."""
    cdef index low = 0, high = count - 1, i, j
    cdef double pivot
    while low < high:
        pivot, i, j = x[n], low, high
        while i <= j:
            while x[i] > pivot:
                i += 1
            while x[j] < pivot:
                j -= 1
            if i <= j:
                x[i], x[j] = x[j], x[i]
                i, j = i + 1, j - 1
        if j < n:
            low = i
        if n < i:
            high = j
    return x[n]
