#!/bin/sh
# The cores that this process may use, but no more than the default experiment has members.
cores=$(env -u OMP_NUM_THREADS nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
echo $((cores < 20 ? cores : 20))
