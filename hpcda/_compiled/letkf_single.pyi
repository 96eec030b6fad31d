from hpcda._compiled.letkf import LocalSolver as LocalSolver
