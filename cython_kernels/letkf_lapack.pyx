"""The LETKF's local analysis with LAPACK, one point at a time.

It is the route for large ensembles, and the baseline of the benchmarks. Let S be the local rows of
Y times the root of their tapered precision, e the innovations scaled alike, and c = (K - 1)/rho.
"""

from libc.math cimport sqrt
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemm, dgemv, dsyrk
from scipy.linalg.cython_lapack cimport dormtr, dstedc, dsyevd, dsytrd

include "lanes.pxi"
include "local_problem.pxi"

cdef int ONE = 1
cdef double UNITY = 1, ZERO = 0


cdef class LapackSolver:
    """Work space for one ensemble size. Matrices are in Fortran's order.

    With `textbook` set, every point calls dsyrk, dsyevd and dgemm, and forms its K x K transform.
    """

    cdef:
        bint textbook
        int members, count, work_size, integer_work_size
        double[:, ::1] s, x, z, projected, matrix, vectors
        double[::1] e, shift, values, coupling, tau, work
        int[::1] integer_work

    def __cinit__(self, int members, bint textbook=False):
        self.members, self.textbook = members, textbook
        self.matrix, self.vectors = np.empty((2, members, members))
        self.values, self.coupling, self.tau = np.empty((3, members))
        self.work_size = 4200 + 70 * members + 2 * members * members
        self.integer_work_size = 3 + 5 * members
        self.work = np.empty(self.work_size)
        self.integer_work = np.empty(self.integer_work_size, np.intc)

    def analyse(self, background, mean, analysis, observed, level, tile, double limit=np.inf):
        """Analyse the points of a level and a tile that have fewer than `limit` observations."""
        cdef Problem problem = Problem(background, mean, analysis, observed, level, tile)
        cdef index group, most = 1
        cdef lanes counts
        cdef int i
        if problem.members != self.members:
            raise ValueError(f"this solver is for {self.members} members")
        for group in range(problem.groups):
            counts = problem.local_count(group)
            for i in range(LANES):
                most = max(most, <index> min(limit, lane(&counts, i)))
        self.s, self.e = np.empty((most, self.members)), np.empty(most)
        self.x, self.z, self.projected = np.empty((3, problem.rows + 1, self.members))
        self.shift = np.empty(problem.rows)
        with nogil:
            for group in range(problem.groups):
                counts = problem.local_count(group)
                for i in range(LANES):
                    if 0 < lane(&counts, i) < limit:
                        self.gather(problem, group, i)
                        self.analyse_point(problem, problem.columns[group, i])

    cdef void gather(self, Problem problem, index group, int i) noexcept nogil:
        cdef index c, o, k, site
        cdef const double *y
        cdef double scale
        self.count = 0
        for c in range(problem.group_start[group], problem.group_start[group + 1]):
            if problem.weights[c, i] > 0:
                site = problem.sites[c]
                for o in range(problem.site_start[site], problem.site_start[site + 1]):
                    y = &problem.observed[problem.active[o], 0]
                    scale = sqrt(problem.weights[c, i] * problem.precision[o])
                    for k in range(self.members):
                        self.s[self.count, k] = scale * y[k]
                    self.e[self.count] = scale * y[(problem.members + 3) // 4 * 4]
                    self.count += 1

    cdef int analyse_point(self, Problem problem, index column) except -1 nogil:
        cdef double c = (self.members - 1) / problem.inflation[column], mean
        cdef index r, k
        for r in range(problem.rows):
            mean = problem.mean[problem.slots[r], column]
            for k in range(self.members):
                self.x[r, k] = problem.background[k, problem.slots[r], column] - mean
        if self.textbook:
            self.with_transform(problem.rows, c)
        elif self.count < self.members:
            self.in_observation_space(problem.rows, c)
        else:
            self.in_ensemble_space(problem.rows, c)
        for r in range(problem.rows):
            mean = problem.mean[problem.slots[r], column] + self.shift[r]
            for k in range(self.members):
                problem.analysis[k, problem.slots[r], column] = mean + self.x[r, k]
        return 0

    cdef void form_ensemble_problem(self, int rows) noexcept nogil:
        """matrix = S' S, and S' e after the rows of x."""
        cdef int n = self.members
        dsyrk("L", "N", &n, &self.count, &UNITY, &self.s[0, 0], &n, &ZERO, &self.matrix[0, 0], &n)
        dgemv("N", &n, &self.count, &UNITY, &self.s[0, 0], &n, &self.e[0], &ONE, &ZERO,
              &self.x[rows, 0], &ONE)

    cdef int in_ensemble_space(self, int rows, double c) except -1 nogil:
        cdef int n = self.members, r, k
        cdef double a
        self.form_ensemble_problem(rows)
        self.to_eigenbasis(n, rows + 1, self.x)
        for r in range(rows):
            self.shift[r] = 0
            for k in range(n):
                a = c + max(self.values[k], 0)
                self.shift[r] += self.z[r, k] * self.z[rows, k] / a
                self.z[r, k] *= sqrt((n - 1) / a)
        return self.from_eigenbasis(n, rows, self.x)

    cdef int in_observation_space(self, int rows, double c) except -1 nogil:
        """With S S' = U L U' and A = c + L:

        mean += x S' U A^-1 U' e,    x <- sqrt(rho) (x - x S' U [A + sqrt(c A)]^-1 U' S)
        """
        cdef int n = self.members, p = self.count, r, k
        cdef double a, growth = sqrt((n - 1) / c)
        dsyrk("L", "T", &p, &n, &UNITY, &self.s[0, 0], &n, &ZERO, &self.matrix[0, 0], &n)
        dgemm("T", "N", &p, &rows, &n, &UNITY, &self.s[0, 0], &n, &self.x[0, 0], &n, &ZERO,
              &self.projected[0, 0], &n)
        for k in range(p):
            self.projected[rows, k] = self.e[k]
        self.to_eigenbasis(p, rows + 1, self.projected)
        for r in range(rows):
            self.shift[r] = 0
            for k in range(p):
                a = c + max(self.values[k], 0)
                self.shift[r] += self.z[r, k] * self.z[rows, k] / a
                self.z[r, k] *= -growth / (a + sqrt(c * a))
        self.from_eigenbasis(p, rows, self.projected)
        dgemm("N", "N", &n, &rows, &p, &UNITY, &self.s[0, 0], &n, &self.projected[0, 0], &n,
              &growth, &self.x[0, 0], &n)
        return 0

    cdef int to_eigenbasis(self, int m, int count, double[:, ::1] x) except -1 nogil:
        """z = Q' x, where Q stays a product of reflections and the tridiagonal's eigenvectors."""
        cdef int n = self.members, info
        dsytrd("L", &m, &self.matrix[0, 0], &n, &self.values[0], &self.coupling[0], &self.tau[0],
               &self.work[0], &self.work_size, &info)
        dstedc("I", &m, &self.values[0], &self.coupling[0], &self.vectors[0, 0], &n, &self.work[0],
               &self.work_size, &self.integer_work[0], &self.integer_work_size, &info)
        check(info)
        self.reflect("T", m, count, x)
        dgemm("T", "N", &m, &count, &m, &UNITY, &self.vectors[0, 0], &n, &x[0, 0], &n, &ZERO,
              &self.z[0, 0], &n)
        return 0

    cdef int from_eigenbasis(self, int m, int count, double[:, ::1] x) except -1 nogil:
        cdef int n = self.members
        dgemm("N", "N", &m, &count, &m, &UNITY, &self.vectors[0, 0], &n, &self.z[0, 0], &n, &ZERO,
              &x[0, 0], &n)
        return self.reflect("N", m, count, x)

    cdef int reflect(self, char *transpose, int m, int count, double[:, ::1] x) except -1 nogil:
        cdef int info
        # So little work space makes LAPACK apply the reflections one by one, which suits few rows.
        cdef int work_size = count if count < 16 else max(count, self.work_size)
        cdef double *work = &self.work[0] if count <= self.work_size else &self.z[0, 0]
        dormtr("L", "L", transpose, &m, &count, &self.matrix[0, 0], &self.members, &self.tau[0],
               &x[0, 0], &self.members, work, &work_size, &info)
        return check(info)

    cdef int with_transform(self, int rows, double c) except -1 nogil:
        """T = V sqrt((K - 1)/A) V' as one product, and the mean's weights V A^-1 V' S' e."""
        cdef int n = self.members, info, r, k, j
        cdef double a, scale
        cdef double *weights = &self.tau[0]
        self.form_ensemble_problem(rows)
        dsyevd("V", "L", &n, &self.matrix[0, 0], &n, &self.values[0], &self.work[0],
               &self.work_size, &self.integer_work[0], &self.integer_work_size, &info)
        check(info)
        for k in range(n):
            weights[k] = 0
        for k in range(n):
            a = c + max(self.values[k], 0)
            scale = ddot(&n, &self.matrix[k, 0], &ONE, &self.x[rows, 0], &ONE) / a
            daxpy(&n, &scale, &self.matrix[k, 0], &ONE, weights, &ONE)
            scale = sqrt(sqrt((n - 1) / a))
            for j in range(n):
                self.matrix[k, j] *= scale
        dgemm("N", "T", &n, &n, &n, &UNITY, &self.matrix[0, 0], &n, &self.matrix[0, 0], &n, &ZERO,
              &self.vectors[0, 0], &n)
        for r in range(rows):
            self.shift[r] = ddot(&n, &self.x[r, 0], &ONE, weights, &ONE)
            for k in range(n):
                self.z[r, k] = self.x[r, k]
        dgemm("N", "N", &n, &rows, &n, &UNITY, &self.vectors[0, 0], &n, &self.z[0, 0], &n, &ZERO,
              &self.x[0, 0], &n)
        return 0


cdef inline int check(int info) except -1 nogil:
    if info:
        with gil:
            raise ArithmeticError(f"LAPACK's eigensolver failed with code {info}")
    return 0
