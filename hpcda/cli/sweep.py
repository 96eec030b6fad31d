"""Run every combination of some settings' values, side by side, and find the best.

examples:
  hpcda sweep lorenz96 --over ensemble.size=10,20,40 --out sizes
  mpirun -n 8 hpcda sweep --over localization.horizontal=400,600,900 --over seed=1,2 --out lengths

The same command goes on after a stop. It may name more values, or raise cycles.
exit status: 0 done, 1 a run failed, 2 bad settings or input, 75 stopped at checkpoints
"""

import argparse
from pathlib import Path

from hpcda.cli.options import add_experiment, add_time_limit, overrides_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment(parser)
    parser.add_argument(
        "--over",
        action="append",
        required=True,
        metavar="KEY=V1,V2,...",
        help="a setting and its values, which may be lists or tables; repeat it for more settings",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default="sweep",
        metavar="DIR",
        help="the folder for the runs, sweep.csv and report.html (default: sweep)",
    )
    parser.add_argument(
        "--score",
        metavar="VARIABLE",
        help="rank by this variable (default: x, z500, or all real observations)",
    )
    parser.add_argument(
        "--spin-up",
        type=int,
        metavar="CYCLES",
        help="so many cycles at the start do not count (default: half of them)",
    )
    add_time_limit(parser)


def main(arguments: argparse.Namespace) -> None:
    from hpcda.parallel.machine import keep_freed_memory
    from hpcda.sweeping.combinations import parse_over
    from hpcda.sweeping.job import launch

    keep_freed_memory()
    launch(
        arguments.experiment,
        parse_over(arguments.over),
        overrides_of(arguments),
        arguments.out,
        arguments.score,
        arguments.spin_up,
        arguments.time_limit,
    )
