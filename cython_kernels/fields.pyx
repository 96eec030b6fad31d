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
    POINTS = 512   # that are interpolated together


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
    cdef index members = states.shape[0], points = corners.shape[0], n = corners.shape[1]
    cdef index last = levels.shape[0] - 1, columns = states.shape[2]
    cdef index block, first, count, pressures, k, o, i, j
    cdef double[:, ::1] result = np.empty((members, points))
    cdef double[::1] per_step = np.append(1 / np.diff(levels), 0)
    cdef index by_pressure[POINTS]
    cdef index level[POINTS]
    cdef double pressure[POINTS]
    cdef double logarithm[POINTS]
    cdef double h[POINTS]
    cdef double value, share
    cdef const double *field
    cdef const index *corner
    cdef const double *weight
    with nogil:
        # Separate passes have no branch that depends on a point's height, and some vectorise.
        for k in range(members):
            for block in range((points + POINTS - 1) // POINTS):
                first = block * POINTS
                count, pressures = min(POINTS, points - first), 0
                for i in range(count):
                    by_pressure[pressures], h[i] = i, height[first + i]
                    pressures += on_pressure[first + i] != 0
                for i in range(pressures):
                    o = first + by_pressure[i]
                    pressure[i] = blend(&states[k, pressure_slot, 0], n, &corners[o, 0], &weights[o, 0])
                logarithms(pressures, pressure, logarithm)
                for i in range(pressures):
                    h[by_pressure[i]] -= logarithm[i]
                for i in range(count):
                    level[i] = 0
                for j in range(1, last + 1):
                    value = levels[j]
                    for i in range(count):
                        level[i] += value <= h[i]
                for i in range(count):
                    o, j = first + i, level[i]
                    corner, weight = &corners[o, 0], &weights[o, 0]
                    field = &states[k, first_slot[o] + j, 0]
                    value = blend(field, n, corner, weight)
                    if last >= 0 and h[i] > levels[j]:
                        if j < last:
                            share = (h[i] - levels[j]) * per_step[j]
                            value += share * (blend(field + columns, n, corner, weight) - value)
                        elif exponent[o]:
                            value *= exp(exponent[o] * (h[i] - levels[j]))
                    result[k, o] = value
    return np.asarray(result)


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


cdef inline double blend(const double *field, index n, const index *corner,
                         const double *weight) noexcept nogil:
    if n == 1:
        return field[corner[0]]
    return ((weight[0] * field[corner[0]] + weight[1] * field[corner[1]])
            + (weight[2] * field[corner[2]] + weight[3] * field[corner[3]]))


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
