"""Cycle an ensemble: forecast, observe, analyse, repeat.

examples:
  mpirun -n 2 python -m hpcda.cycle --out twin
  mpirun -n 2 python -m hpcda.cycle --obs obs/*.csv.gz --out real
  hpcda cycle lorenz96 --set ensemble.size=10 --out ring
  mpirun -n 4 hpcda cycle wrf --out regional      in WRF's folder, after real.exe
  hpcda cycle --out ring --resume --set cycles=2000
  hpcda cycle --out real --resume --obs today.csv

exit status: 0 done, 1 failed, 2 bad settings or input, 75 stopped at a checkpoint
"""

import argparse

from hpcda import _LOADED
from hpcda.cli.options import add_experiment, add_time_limit, overrides_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment(parser)
    parser.add_argument(
        "--out", default="run", metavar="DIR", help="the run's folder (default: run)"
    )
    parser.add_argument(
        "--resume",
        action="store_true",
        help="go on from the folder's checkpoint; with --obs, through observations that are new",
    )
    add_time_limit(parser)


def main(arguments: argparse.Namespace) -> None:
    from hpcda.experiment.job import launch
    from hpcda.parallel.machine import keep_freed_memory

    keep_freed_memory()
    launch(
        arguments.experiment,
        overrides_of(arguments),
        arguments.out,
        arguments.resume,
        arguments.time_limit,
        began=_LOADED,
    )
