# distutils: extra_compile_args = -ffp-contract=off
"""Statistics and interpolation of ensembles, which are arrays of (member, slot, column).

Each result is made by the same operations in the same order wherever it lies in its array, and
however long that array is. NumPy does not promise this.
"""

from libc.math cimport exp, log, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

ctypedef Py_ssize_t index

cdef enum:
    BLOCK = 256    # values whose members stay in the cache together
    POINTS = 512   # values that are interpolated together
    ABREAST = 8    # members that lie side by side, for a dense network

cdef extern from *:
    """typedef double four __attribute__((vector_size(32), aligned(8), may_alias));"""
    ctypedef double four


def moments(const double[:, ::1] values):
    """The mean and the standard deviation over the first axis, summed in the members' order.

    Members that agree have exactly their value as mean, and no spread.
    """
    cdef index members = values.shape[0], size = values.shape[1], block, start, count, k, i
    cdef double[::1] mean = np.empty(size), spread = np.empty(size)
    cdef double first[BLOCK]
    cdef double total[BLOCK]
    cdef double squares[BLOCK]
    cdef const double *row
    cdef double deviation
    with nogil:
        for block in range((size + BLOCK - 1) // BLOCK):
            start = block * BLOCK
            count = min(BLOCK, size - start)
            for i in range(count):
                first[i], total[i], squares[i] = values[0, start + i], 0, 0
            for k in range(1, members):
                row = &values[k, start]
                for i in range(count):
                    deviation = row[i] - first[i]
                    total[i] += deviation
                    squares[i] += deviation * deviation
            # About the first member, at most a factor K of the variance's digits cancel.
            for i in range(count):
                deviation = total[i] / members
                mean[start + i] = first[i] + deviation
                spread[start + i] = sqrt(
                    max(squares[i] - total[i] * deviation, 0.0) / max(1, members - 1))
    return np.asarray(mean), np.asarray(spread)


def interpolate(const double[:, :, ::1] states, const index[:, ::1] corners,
                const double[:, ::1] weights, const index[::1] first_slot,
                const double[::1] height, const unsigned char[::1] on_pressure,
                const double[::1] exponent, const double[::1] levels, index pressure_slot):
    """Values of (member, point): a weighted sum of columns, then linear in ln(sigma).

    `height` is ln(sigma), or ln(p) where `on_pressure` is set, or NaN for a variable with a single
    slot. Above the top level the value is that level's. Below the lowest, it is that level's
    times the ratio of their sigmas to the power `exponent`.
    """
    cdef index members = states.shape[0], points = corners.shape[0], columns = states.shape[2]
    cdef index cells = states.shape[1] * columns, k = 0, c, m
    cdef double[:, ::1] result = np.empty((members, points))
    cdef double[::1] per_step = np.append(1 / np.diff(levels), 0)
    cdef double[:, ::1] abreast = np.empty((cells * (members >= ABREAST and 3 * points > cells), ABREAST))
    if not points:
        return np.asarray(result)
    cdef Places places = Places(
        points, corners.shape[1], columns, levels.shape[0] - 1, pressure_slot, &corners[0, 0],
        &first_slot[0], &weights[0, 0], &height[0], &exponent[0], &levels[0], &per_step[0],
        &on_pressure[0])
    with nogil:
        while abreast.shape[0] and k + ABREAST <= members:
            for c in range(cells):
                for m in range(ABREAST):
                    abreast[c, m] = (&states[k + m, 0, 0])[c]
            interpolate_some(places, ABREAST, &abreast[0, 0], &result[k, 0])
            k += ABREAST
        for m in range(k, members):
            interpolate_some(places, 1, &states[m, 0, 0], &result[m, 0])
    return np.asarray(result)


cdef struct Places:
    index count, corners_each, columns, last_level, pressure_slot
    const index *corners
    const index *first_slot
    const double *weights
    const double *height
    const double *exponent
    const double *levels
    const double *per_step
    const unsigned char *on_pressure


cdef inline void interpolate_some(Places at, index members, const double *states,
                                  double *result) noexcept nogil:
    """`members` is a constant, and the last axis of the states.

    Separate passes have no branch that depends on a point's height, and some vectorise.
    """
    cdef index last = at.last_level, step = at.columns * members
    cdef index block, first, count, pressures, unlike, o, i, j, m, each = POINTS // members
    cdef index by_pressure[POINTS]
    cdef index level[POINTS]
    cdef double pressure[POINTS]
    cdef double logarithm[POINTS]
    cdef double heights[POINTS]
    cdef double upper[ABREAST]
    cdef double lower[ABREAST]
    cdef double value
    cdef const double *h
    cdef const double *field
    for block in range((at.count + each - 1) // each):
        first = block * each
        count, pressures = min(each, at.count - first), 0
        for i in range(count):
            by_pressure[pressures] = i
            pressures += at.on_pressure[first + i] != 0
            for m in range(members):
                heights[i * members + m] = at.height[first + i]
        for i in range(pressures):
            blend(at, first + by_pressure[i], states + at.pressure_slot * step, members, members,
                  pressure + i * members)
        logarithms(pressures * members, pressure, logarithm)
        for i in range(pressures):
            for m in range(members):
                heights[by_pressure[i] * members + m] -= logarithm[i * members + m]
        for i in range(count * members):
            level[i] = 0
        for j in range(1, last + 1):
            value = at.levels[j]
            for i in range(count * members):
                level[i] += value <= heights[i]
        for i in range(count):
            o, j, h, unlike = first + i, level[i * members], heights + i * members, 0
            field = states + at.first_slot[o] * step
            if members > 1 and j < last:
                for m in range(members):
                    unlike += (level[i * members + m] != j) | (not h[m] > at.levels[j])
                if not unlike:
                    blend(at, o, field + j * step, members, members, upper)
                    blend(at, o, field + (j + 1) * step, members, members, lower)
                    for m in range(members):
                        upper[m] += (h[m] - at.levels[j]) * at.per_step[j] * (lower[m] - upper[m])
                    for m in range(members):
                        result[m * at.count + o] = upper[m]
                    continue
            for m in range(members):
                j = level[i * members + m]
                blend(at, o, field + j * step + m, members, 1, upper)
                value = upper[0]
                if last >= 0 and h[m] > at.levels[j]:
                    if j < last:
                        blend(at, o, field + (j + 1) * step + m, members, 1, lower)
                        value += (h[m] - at.levels[j]) * at.per_step[j] * (lower[0] - value)
                    elif at.exponent[o]:
                        value *= exp(at.exponent[o] * (h[m] - at.levels[j]))
                result[m * at.count + o] = value


cdef void logarithms(index count, const double *x, double *result) noexcept nogil:
    """As plain arithmetic, which vectorises. With x = 2^e m, ln m = 2 artanh((m - 1)/(m + 1))."""
    cdef uint64_t bits, biased
    cdef double e, m, s, z, zz
    cdef index i, usual = 0
    for i in range(count):
        memcpy(&bits, &x[i], 8)
        biased = (bits + 0x00095f619980c433ULL) >> 52    # so that m lies within a root of 2 of 1
        bits -= (biased - 1023) << 52
        biased |= 0x4330000000000000ULL
        memcpy(&m, &bits, 8)
        memcpy(&e, &biased, 8)
        s = (m - 1) / (m + 1)
        z = s * s
        zz = z * z
        result[i] = (e - (4503599627370496.0 + 1023)) * 0.6931471805599453 + (2 * s + s * z * (
            (2.0 / 3 + zz * (2.0 / 7 + zz * (2.0 / 11 + zz * (2.0 / 15 + zz * (2.0 / 19)))))
            + z * (2.0 / 5 + zz * (2.0 / 9 + zz * (2.0 / 13 + zz * (2.0 / 17))))))
        usual += (x[i] > 1e-300) & (x[i] < 1e300)
    for i in range(count if usual < count else 0):
        if not 1e-300 < x[i] < 1e300:
            result[i] = log(x[i])


cdef inline void blend(Places at, index point, const double *field, index step, index count,
                       double *values) noexcept nogil:
    """Of so many neighbouring members, whose columns are a step apart."""
    cdef const index *corner = at.corners + point * at.corners_each
    cdef const double *weight = at.weights + point * at.corners_each
    cdef const double *a = field + corner[0] * step
    cdef const double *b
    cdef const double *c
    cdef const double *d
    cdef index m
    if at.corners_each == 1:
        for m in range(count):
            values[m] = a[m]
        return
    b, c, d = field + corner[1] * step, field + corner[2] * step, field + corner[3] * step
    for m in range(count // 4):
        (<four *> values)[m] = ((weight[0] * (<const four *> a)[m] + weight[1] * (<const four *> b)[m])
                                + (weight[2] * (<const four *> c)[m] + weight[3] * (<const four *> d)[m]))
    if count == 1:
        values[0] = (weight[0] * a[0] + weight[1] * b[0]) + (weight[2] * c[0] + weight[3] * d[0])


def temperature_integral(const double[:, :, ::1] states, index first_slot, const double[::1] levels,
                         const double[:, ::1] target, double exponent):
    """The integral of T over ln(sigma), from `target` (member, column) down to the ground.

    T is linear between levels and constant above them. Below them it follows the tangent of
    T ~ sigma^exponent.
    """
    cdef index members = states.shape[0], columns = states.shape[2], last = levels.shape[0] - 1
    cdef double[:, ::1] total = np.empty((members, columns))
    cdef index k, level, c
    cdef const double *upper
    cdef const double *lower
    cdef const double *h
    cdef double *result
    cdef double top, bottom, depth, slope
    if columns == 0:
        return np.asarray(total)
    with nogil:
        for k in range(members):
            h, result = &target[k, 0], &total[k, 0]
            upper, lower = &states[k, first_slot, 0], &states[k, first_slot + last, 0]
            top, bottom = levels[0], levels[last]
            for c in range(columns):
                depth = -max(h[c], bottom)
                result[c] = (upper[c] * max(top - h[c], 0.0)
                             + lower[c] * depth * (1 - exponent * (bottom + 0.5 * depth)))
            for level in range(last):
                upper, lower = &states[k, first_slot + level, 0], &states[k, first_slot + level + 1, 0]
                top, bottom = levels[level], levels[level + 1]
                slope = 0.5 / (bottom - top)
                for c in range(columns):
                    depth = bottom - min(max(h[c], top), bottom)
                    result[c] += depth * (lower[c] + slope * depth * (upper[c] - lower[c]))
    return np.asarray(total)


def weighted_sums(tile, const double[:, ::1] by_site, double[:, ::1] totals):
    """Add to each column of a tile the values of its sites times their weights, in the sites' order."""
    cdef const index[:, ::1] columns = tile.columns
    cdef const index[::1] group_start = tile.group_start, sites = tile.sites
    cdef const double[:, ::1] weights = tile.weights
    cdef index group, c, i, j
    cdef const double *values
    cdef double *total
    cdef double weight
    for group in range(columns.shape[0]):
        for c in range(group_start[group], group_start[group + 1]):
            values = &by_site[sites[c], 0]
            for i in range(columns.shape[1]):
                weight, total = weights[c, i], &totals[columns[group, i], 0]
                if weight > 0:
                    for j in range(by_site.shape[1]):
                        total[j] += weight * values[j]


def count_below(const double[:, ::1] values, const double[::1] limit, const double[::1] scale,
                const double[::1] noise, const index[::1] first, index stride):
    """For each point, how many of the values of (member, point) do not exceed its limit.

    Member k first gets the point's scale times noise[first + k * stride].
    """
    cdef int[::1] count = np.zeros(values.shape[1], np.intc)
    cdef index k, o
    with nogil:
        for k in range(values.shape[0]):
            for o in range(values.shape[1]):
                count[o] += noise[first[o] + k * stride] * scale[o] + values[k, o] <= limit[o]
    return np.asarray(count)


def as_rows(const double[:, ::1] values, const double[::1] mean, const index[::1] points,
            index width):
    """A row for each of some points: its values of (member, point) less their mean, then zeros."""
    cdef double[:, ::1] rows = np.zeros((points.shape[0], width))
    cdef index block, k, r
    if width < values.shape[0]:
        raise ValueError("the rows are too short")
    with nogil:
        for block in range((points.shape[0] + 63) // 64):
            for k in range(values.shape[0]):
                for r in range(64 * block, min(64 * block + 64, points.shape[0])):
                    rows[r, k] = values[k, points[r]] - mean[points[r]]
    return np.asarray(rows)
