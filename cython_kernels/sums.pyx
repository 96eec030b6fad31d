"""Sums of doubles without rounding, in a fixed-point accumulator that spans their whole range.

A sum is a row of LIMBS integers. Limb i counts units of 2^(32 i - 1074), and has room for the
carries of 2^31 terms. The last three count the terms that were NaN, +inf and -inf. Rows can be
added as plain integers, in any order.
"""

from libc.math cimport INFINITY, NAN, ldexp
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

import numpy as np

cdef extern from *:
    ctypedef unsigned long long wide "unsigned __int128"

ctypedef Py_ssize_t index

cdef enum:
    DIGITS = 67
    NOT_A_NUMBER = 67
    ABOVE = 68
    BELOW = 69

LIMBS = BELOW + 1
cdef uint64_t LOW = 0xffffffffULL


def accumulate(int64_t[:, :, ::1] sums, const double[:, ::1] terms, const index[::1] group=None):
    """Add terms of (sum, item) to sums of (sum, group, limb). Without `group`, all go to the first."""
    cdef index s, i
    cdef bint grouped = group is not None
    if (sums.shape[0], sums.shape[2]) != (terms.shape[0], LIMBS) or (grouped and (
            group.shape[0] != terms.shape[1]
            or group.shape[0] and not 0 <= np.min(group) <= np.max(group) < sums.shape[1])):
        raise ValueError("the terms do not fit their sums")
    with nogil:
        for s in range(terms.shape[0]):
            for i in range(terms.shape[1]):
                add(&sums[s, group[i] if grouped else 0, 0], terms[s, i])


cdef inline void add(int64_t *limbs, double term) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &term, 8)
    cdef index exponent = (bits >> 52) & 0x7ff
    cdef uint64_t mantissa = bits & 0xfffffffffffffULL
    cdef int64_t sign = 1 - 2 * <int64_t> (bits >> 63)
    if exponent == 0x7ff:
        limbs[NOT_A_NUMBER if mantissa else ABOVE if sign > 0 else BELOW] += 1
        return
    if exponent:
        mantissa, exponent = mantissa | 0x10000000000000ULL, exponent - 1
    cdef wide shifted = (<wide> mantissa) << (exponent & 31)
    limbs += exponent >> 5
    limbs[0] += sign * <int64_t> (shifted & LOW)
    limbs[1] += sign * <int64_t> ((shifted >> 32) & LOW)
    limbs[2] += sign * <int64_t> (shifted >> 64)


def rounded(const int64_t[:, ::1] sums):
    """The double that is nearest to each sum."""
    cdef double[::1] result = np.empty(sums.shape[0])
    cdef index s
    if sums.shape[1] != LIMBS:
        raise ValueError("these are no sums")
    for s in range(sums.shape[0]):
        result[s] = nearest(&sums[s, 0])
    return np.asarray(result)


cdef double nearest(const int64_t *limbs) noexcept nogil:
    cdef uint64_t digits[DIGITS]
    cdef int64_t sign = 1
    cdef index i, top = DIGITS - 1
    if limbs[NOT_A_NUMBER] or (limbs[ABOVE] and limbs[BELOW]):
        return NAN
    if limbs[ABOVE] or limbs[BELOW]:
        return INFINITY if limbs[ABOVE] else -INFINITY
    if carry(limbs, 1, digits) < 0:
        sign = -1
        carry(limbs, -1, digits)
    while top > 2 and not digits[top]:
        top -= 1
    cdef wide leading = ((<wide> digits[top]) << 64) | (digits[top - 1] << 32) | digits[top - 2]
    for i in range(top - 2):
        leading |= digits[i] != 0    # it lies below the 53 bits, and settles a tie
    return sign * ldexp(<double> leading, 32 * (top - 2) - 1074)


cdef int64_t carry(const int64_t *limbs, int64_t sign, uint64_t *digits) noexcept nogil:
    """Into digits of 32 bits. What is left over is negative if the sum is."""
    cdef int64_t running = 0
    cdef index i
    for i in range(DIGITS):
        running += sign * limbs[i]
        digits[i] = running & LOW
        running >>= 32
    return running
