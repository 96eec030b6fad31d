"""The usual local analysis, as the baseline of the benchmarks and a check in the tests.

Every point calls dsyrk, dsyevd and dgemm, and forms its K x K transform. S and e are as in
local_solver.pxi, and matrices are in Fortran's order.
"""

from scipy.linalg.cython_blas cimport daxpy, ddot, dgemm, dgemv, dsyrk
from scipy.linalg.cython_lapack cimport dsyevd

include "lanes.pxi"
include "local_problem.pxi"

cdef int ONE = 1
cdef double UNITY = 1, ZERO = 0


cdef class LapackSolver:
    """Work space for one ensemble size."""

    cdef:
        int members, work_size, integer_work_size
        double[:, ::1] s, x, z, matrix, transform
        double[::1] b, weights, values, work
        int[::1] integer_work

    def __cinit__(self, int members):
        self.members = members
        self.matrix, self.transform = np.empty((2, members, members))
        self.b, self.weights, self.values = np.empty((3, members))
        self.work_size = 4200 + 70 * members + 2 * members * members
        self.integer_work_size = 3 + 5 * members
        self.work = np.empty(self.work_size)
        self.integer_work = np.empty(self.integer_work_size, np.intc)

    def analyse(self, background, mean, analysis, observed, level, tile):
        """Analyse the points of a level and a tile that have observations."""
        cdef Problem problem = Problem(background, mean, analysis, observed, level, tile)
        cdef index point
        cdef int count
        if problem.members != self.members:
            raise ValueError(f"this solver is for {self.members} members")
        self.s = np.empty((problem.active.shape[0] + 1, self.members + 1))
        self.x, self.z = np.empty((2, problem.rows, self.members))
        for point in range(problem.groups * WIDTH):
            count = problem.gather(point, &self.s[0, 0], self.members + 1)
            if count:
                self.find_transform(count, problem.inflation[problem.column(point)])
                self.apply_transform(problem, problem.column(point))

    cdef int find_transform(self, int count, double inflation) except -1:
        """V sqrt((K - 1)/A) V' as one product, and the mean's weights V A^-1 V' S' e."""
        cdef int n = self.members, pitch = n + 1, info, k, j
        cdef double a, scale
        dsyrk("L", "N", &n, &count, &UNITY, &self.s[0, 0], &pitch, &ZERO, &self.matrix[0, 0], &n)
        dgemv("N", &n, &count, &UNITY, &self.s[0, 0], &pitch, &self.s[0, n], &pitch, &ZERO,
              &self.b[0], &ONE)
        dsyevd("V", "L", &n, &self.matrix[0, 0], &n, &self.values[0], &self.work[0],
               &self.work_size, &self.integer_work[0], &self.integer_work_size, &info)
        if info:
            raise ArithmeticError(f"LAPACK's eigensolver failed with code {info}")
        self.weights[:] = 0
        for k in range(n):
            a = (n - 1) / inflation + max(self.values[k], 0)
            scale = ddot(&n, &self.matrix[k, 0], &ONE, &self.b[0], &ONE) / a
            daxpy(&n, &scale, &self.matrix[k, 0], &ONE, &self.weights[0], &ONE)
            scale = sqrt(sqrt((n - 1) / a))
            for j in range(n):
                self.matrix[k, j] *= scale
        dgemm("N", "T", &n, &n, &n, &UNITY, &self.matrix[0, 0], &n, &self.matrix[0, 0], &n, &ZERO,
              &self.transform[0, 0], &n)
        return 0

    cdef void apply_transform(self, Problem problem, index column) noexcept:
        cdef int n = self.members, rows = problem.rows, r, k
        cdef double mean
        for r in range(rows):
            mean = problem.mean[problem.slots[r], column]
            for k in range(n):
                self.x[r, k] = problem.background[k, problem.slots[r], column] - mean
        dgemm("N", "N", &n, &rows, &n, &UNITY, &self.transform[0, 0], &n, &self.x[0, 0], &n, &ZERO,
              &self.z[0, 0], &n)
        for r in range(rows):
            mean = problem.mean[problem.slots[r], column] + ddot(
                &n, &self.x[r, 0], &ONE, &self.weights[0], &ONE)
            for k in range(n):
                problem.analysis[k, problem.slots[r], column] = mean + self.z[r, k]
