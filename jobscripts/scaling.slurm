#!/bin/bash
# Measure strong scaling on 1, 2, 4, ... of the tasks. Copy, edit, and submit: sbatch scaling.slurm
#
# ---- Edit from here ----------------------------------------------------------------------------
#SBATCH --job-name=hpcda-scaling
#SBATCH --ntasks=64
#SBATCH --time=01:00:00
##SBATCH --partition=NAME
##SBATCH --account=NAME
#SBATCH --exclusive

# module load gcc mpich python                # those that hpcda was built with
PYTHON=$HOME/hpcda/.venv/bin/python
LAUNCHER=(srun --mpi=pmi2)                    # for Open MPI: (srun --mpi=pmix)
EXPERIMENT=(speedy --set ensemble.size=64)    # arguments of `hpcda bench scaling`
OUT=scaling-$SLURM_JOB_ID
# ---- to here -----------------------------------------------------------------------------------

set -u

exec "${LAUNCHER[@]}" "$PYTHON" -m hpcda bench scaling "${EXPERIMENT[@]}" \
    --out "$OUT" --json "$OUT/scaling.json"
