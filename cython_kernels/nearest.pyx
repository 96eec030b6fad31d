# distutils: extra_compile_args = -ffp-contract=off
"""Choose the observations of most weight at each point."""

import numpy as np

ctypedef Py_ssize_t index


def keep_heaviest(tile, level, const index[::1] kind_of, index kinds, index most):
    """A tile's group_start, sites and weights, with at most so many of each kind at a point.

    An observation's weight is its site's times its own vertical taper. Of equal ones the first are
    kept. The level's last sites are its observations one by one, for the points that keep only part
    of a site.
    """
    cdef const index[::1] group_start = tile.group_start, sites = tile.sites
    cdef const double[:, ::1] weights = tile.weights
    cdef index groups = group_start.shape[0] - 1, width = weights.shape[1]
    cdef const index[::1] site_start = level.site_start, active = level.active
    cdef const double[::1] taper = level.taper
    cdef index known = site_start.shape[0] - 1 - taper.shape[0]
    sizes = level.site_start[tile.sites + 1] - level.site_start[tile.sites]
    cdef index[::1] ends = np.r_[0, np.cumsum(sizes)][tile.group_start]
    cdef index longest = np.max(np.diff(ends), initial=0) + 1
    cdef index room = min(ends[groups] + sites.shape[0], groups * width * kinds * most) + 1
    cdef index[::1] new_start = np.zeros(groups + 1, np.intp), new_sites = np.empty(room, np.intp)
    cdef double[:, ::1] new_weights = np.empty((room, width))
    cdef double[:, ::1] values = np.empty((kinds, longest)), least = np.empty((width, kinds))
    cdef index[:, ::1] ties = np.empty((width, kinds), np.intp)
    cdef index[::1] counts = np.empty(kinds, np.intp), kept = np.empty(width, np.intp)
    cdef unsigned char[:, ::1] keep = np.empty((longest, width), np.uint8)
    cdef index group, i, c, o, t, first, size, count = 0
    cdef double weight, some
    for group in range(groups):
        for i in range(width):
            counts[:] = 0
            for c in range(group_start[group], group_start[group + 1]):
                if weights[c, i] > 0:
                    for o in range(site_start[sites[c]], site_start[sites[c] + 1]):
                        t = kind_of[active[o]]
                        values[t, counts[t]] = weights[c, i] * taper[o]
                        counts[t] += 1
            for t in range(kinds):
                least[i, t], ties[i, t] = -1, most
                if counts[t] > most:
                    least[i, t] = nth_largest(&values[t, 0], counts[t], most - 1)
                    for o in range(most):
                        ties[i, t] -= values[t, o] > least[i, t]

        for c in range(group_start[group], group_start[group + 1]):
            first = site_start[sites[c]]
            size, some = site_start[sites[c] + 1] - first, 0
            for i in range(width if size else 0):
                kept[i] = 0
                for o in range(size):
                    weight, t = weights[c, i] * taper[first + o], kind_of[active[first + o]]
                    keep[o, i] = weights[c, i] > 0 and (
                        weight > least[i, t] or (weight == least[i, t] and ties[i, t] > 0))
                    ties[i, t] -= keep[o, i] and weight == least[i, t]
                    kept[i] += keep[o, i]
                new_weights[count, i] = weights[c, i] * (kept[i] == size)
                some += new_weights[count, i]
            new_sites[count] = sites[c]
            count += some > 0
            for o in range(size if size > 1 else 0):
                some = 0
                for i in range(width):
                    new_weights[count, i] = weights[c, i] * (keep[o, i] and kept[i] < size)
                    some += new_weights[count, i]
                new_sites[count] = known + first + o
                count += some > 0
        new_start[group + 1] = count
    return np.asarray(new_start), np.asarray(new_sites)[:count], np.asarray(new_weights)[:count]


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
