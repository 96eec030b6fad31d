#!/bin/bash
# Cycle one experiment in as many jobs as it takes. Copy, edit, and submit: sbatch cycle.slurm
#
# ---- Edit from here ----------------------------------------------------------------------------
#SBATCH --job-name=hpcda
#SBATCH --ntasks=64
#SBATCH --time=12:00:00
##SBATCH --partition=NAME
##SBATCH --account=NAME
#SBATCH --requeue
#SBATCH --open-mode=append

# module load gcc mpich python            # those that hpcda was built with
PYTHON=$HOME/hpcda/.venv/bin/python
LAUNCHER=(srun --mpi=pmi2)                # for Open MPI: (srun --mpi=pmix)
EXPERIMENT=(speedy --set cycles=1460)     # arguments of `hpcda cycle`: a file or preset, --obs, ...
OUT=run
RESERVE=120                               # seconds of the job's time to leave unused
MAX_RESTARTS=100

# For a WRF that is built with MPI, take the # from the three lines below, and ask for memory with
# --mem-per-cpu. Each rank of hpcda then starts a step of WRF, for one member at a time.
#WRF_TASKS=16
#LAUNCHER+=(--overlap --ntasks=$((SLURM_NTASKS / WRF_TASKS)))
#WRF=(srun --mpi=pmi2 --exact --kill-on-bad-exit --nodes=1 --ntasks="$WRF_TASKS" wrf.exe)
# ---- to here -----------------------------------------------------------------------------------

set -u

# Tasks that stop at a checkpoint all leave with status 75. If the first to leave had the others
# killed, srun would return 137. Tasks that outlive a crashed one are ended a minute later.
export SLURM_KILL_BAD_EXIT=0 SLURM_WAIT=60

# A cancelled job must not come back. The shell lets the run end before it acts on a signal.
trap 'exit 143' TERM

options=(--out "$OUT")
if [[ -n ${WRF+set} ]]; then
    options+=(--set "model.command=[$(printf "'%s'," "${WRF[@]}")]")
fi
if [[ -f $OUT/experiment.toml ]]; then
    options+=(--resume)
fi
end=$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$SLURM_JOB_ID" --format=%e)
if [[ $end =~ ^[0-9]+$ ]]; then
    seconds=$((end - $(date +%s) - RESERVE))
    options+=(--time-limit "$((seconds > 1 ? seconds : 1))s")
else
    echo "SLURM gives no end for this job, so the run has no time limit." >&2
fi

"${LAUNCHER[@]}" "$PYTHON" -m hpcda cycle "${EXPERIMENT[@]}" "${options[@]}"
status=$?

if ((status != 75)); then
    exit "$status"
fi
if ((${SLURM_RESTART_COUNT:-0} >= MAX_RESTARTS)); then
    echo "The run is unfinished after $MAX_RESTARTS restarts. Submit this script to go on." >&2
    exit 75
fi
if ! scontrol requeue "$SLURM_JOB_ID"; then
    echo "The job could not be requeued. Submit this script to go on." >&2
    exit 75
fi
