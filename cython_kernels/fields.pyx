# distutils: extra_compile_args = -ffp-contract=off
"""Statistics and interpolation of ensembles, which are arrays of (member, slot, column).

Each result is made by the same operations in the same order wherever it lies in its array, and
however long that array is. NumPy does not promise this.
"""

from libc.math cimport exp, isnan, log, sqrt

import numpy as np

ctypedef Py_ssize_t index

cdef enum:
    BLOCK = 256    # values whose members stay in the cache together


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
    cdef index last = levels.shape[0] - 1, k, o, level
    cdef double[:, ::1] result = np.empty((members, points))
    cdef double h, value, share, pressure, last_pressure = 1, log_pressure = 0
    cdef const index *corner
    cdef const double *weight
    with nogil:
        for k in range(members):
            for o in range(points):
                corner, weight, h, level = &corners[o, 0], &weights[o, 0], height[o], 0
                if isnan(h):
                    result[k, o] = blend(&states[k, first_slot[o], 0], n, corner, weight)
                    continue
                if on_pressure[o]:
                    pressure = blend(&states[k, pressure_slot, 0], n, corner, weight)
                    if pressure != last_pressure:    # it repeats along a sounding
                        last_pressure, log_pressure = pressure, log(pressure)
                    h -= log_pressure
                while level < last and levels[level + 1] <= h:
                    level += 1
                value = blend(&states[k, first_slot[o] + level, 0], n, corner, weight)
                if h > levels[level] and level < last:
                    share = (h - levels[level]) / (levels[level + 1] - levels[level])
                    value += share * (
                        blend(&states[k, first_slot[o] + level + 1, 0], n, corner, weight) - value)
                elif h > levels[level]:
                    value *= exp(exponent[o] * (h - levels[level]))
                result[k, o] = value
    return np.asarray(result)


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
