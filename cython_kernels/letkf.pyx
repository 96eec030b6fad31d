"""The LETKF's local analyses in double precision."""

include "local_solver.pxi"

LANE_COUNT = LANES
INSTRUCTION_SET = INSTRUCTIONS.decode()
