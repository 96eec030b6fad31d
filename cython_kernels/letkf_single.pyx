# distutils: extra_compile_args = -DSINGLE
"""The LETKF's local analyses in single precision. The ensemble itself stays in double."""

include "local_solver.pxi"
