"""The LETKF's local analysis, with one grid point in each lane of a vector.

With B = Y' R^-1 Y = Q L Q', b = Y' R^-1 d and A = (K - 1)/rho + L, each row x of perturbations gives

    mean += (x Q) A^-1 (Q' b),        x <- sqrt(K - 1) (x Q) A^(-1/2) Q'
"""

include "lanes.pxi"
include "local_problem.pxi"
include "assembly.pxi"
include "eigen.pxi"

LANE_COUNT = LANES
INSTRUCTION_SET = INSTRUCTIONS.decode()


cdef class LaneSolver:
    """Work space for the analyses of one ensemble size."""

    cdef:
        Arena arena
        Assembler assembler
        EigenSolver eigen
        index members
        lanes *z        # up to K rows and then b, interleaved
        lanes *shift    # of each row's mean
        lanes *x
        lanes *transformed

    def __cinit__(self, index members):
        if members < 2:
            raise ValueError("an ensemble needs at least two members")
        self.arena = Arena()
        self.assembler = Assembler(members)
        self.eigen = EigenSolver(members)
        self.members = members
        self.z = self.arena.vectors(members * (members + 1))
        self.shift = self.arena.vectors(members)
        self.x = self.arena.vectors(members)
        self.transformed = self.arena.vectors(members)

    def analyse(self, background, mean, analysis, observed, level, tile, double fewest=1):
        """Analyse the points of a level and a tile that have at least `fewest` observations."""
        cdef Problem problem = Problem(background, mean, analysis, observed, level, tile)
        cdef mask chosen
        cdef index group
        if problem.members != self.members:
            raise ValueError(f"this solver is for {self.members} members")
        self.assembler.start_level(problem)
        with nogil:
            for group in range(problem.groups):
                chosen = above(problem.local_count(group), splat(fewest - 0.5))
                if not any_lane(chosen):
                    continue
                self.assembler.assemble(problem, group)
                self.eigen.tridiagonalize(self.assembler.matrix)
                if problem.rows <= self.members:
                    self.update_rows(problem, group, where(chosen, splat(1), splat(0)))
                else:
                    self.update_by_matrix(problem, group, where(chosen, splat(1), splat(0)))

    def increment(self, background, mean, double[:, ::1] increment, observed, level, tile):
        """Only the change of the mean, x A^-1 b. That needs no eigenvalues."""
        cdef Problem problem = Problem(background, mean, None, observed, level, tile)
        cdef index group, r
        cdef lanes change
        cdef int i
        if problem.members != self.members or increment.shape[1] != problem.mean.shape[1]:
            raise ValueError("the arrays do not fit this solver")
        self.assembler.start_level(problem)
        with nogil:
            for group in range(problem.groups):
                if not any_lane(above(problem.local_count(group), splat(0))):
                    continue
                self.assembler.assemble(problem, group)
                self.eigen.tridiagonalize(self.assembler.matrix)
                self.eigen.solve(splat(self.members - 1) / problem.local_inflation(group),
                                 self.assembler.vector)
                for r in range(problem.rows):
                    problem.load(group, r, self.x, 1)
                    change = dot(self.members, self.x, self.assembler.vector, 1)
                    for i in range(LANES):    # a spare lane adds zero
                        increment[problem.slots[r], problem.columns[group, i]] += lane(&change, i)

    cdef int update_rows(self, Problem problem, index group, lanes chosen) except -1 nogil:
        cdef index r, rows = problem.rows
        for r in range(rows):
            problem.load(group, r, self.z + r, rows + 1)
        self.transform(rows, problem.local_inflation(group))
        for r in range(rows):
            problem.store(group, r, self.z + r, rows + 1, self.shift[r], chosen)
        return 0

    cdef int update_by_matrix(self, Problem problem, index group, lanes chosen) except -1 nogil:
        """For more rows than members: transform the identity, and multiply each row by that."""
        cdef index r, k, n = self.members
        for k in range(n):
            for r in range(n):
                self.z[k * (n + 1) + r] = splat(r == k)
        self.transform(n, problem.local_inflation(group))
        for r in range(problem.rows):
            problem.load(group, r, self.x, 1)
            for k in range(n):
                self.transformed[k] = dot(n, self.x, self.z + k * (n + 1), 1)
            problem.store(group, r, self.transformed, 1, dot(n, self.x, self.shift, 1), chosen)
        return 0

    cdef int transform(self, index rows, lanes inflation) except -1 nogil:
        """The equations at the top, for the rows in z."""
        cdef index k, r, stride = rows + 1
        cdef lanes prior = splat(self.members - 1) / inflation
        cdef lanes size = root(splat(self.members - 1)), scale, weight
        cdef lanes *z
        for k in range(self.members):
            self.z[k * stride + rows] = self.assembler.vector[k]
        self.eigen.diagonalize(prior, self.z, stride, rows + 1)

        for r in range(rows):
            self.shift[r] = splat(0)
        for k in range(self.members):
            z = self.z + k * stride
            scale = inverse_root(prior + larger(self.eigen.values[k], splat(0)))
            weight = z[rows] * scale * scale
            for r in range(rows):
                self.shift[r] += z[r] * weight
                z[r] *= size * scale
        self.eigen.from_eigenbasis(self.z, stride, rows)
        return 0
