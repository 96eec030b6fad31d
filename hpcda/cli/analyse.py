"""Make one analysis of any model's member files: CF NetCDF, GRIB, WRF, MPAS, NEMO or MOM.

examples:
  mpirun -n 2 hpcda analyse --members forecast/*.nc --obs obs.csv --out analysis
  hpcda analyse --members */wrfout_d01 --obs prepbufr --out analysis \\
      --set localization.horizontal=80 --set members.time=2005-08-28T12:00:00Z
  hpcda analyse --members */wrfout_d0[12] --boundaries wrfbdy_d01 --obs prepbufr --out analysis \\
      --set localization.by_domain.d02=40

`hpcda settings analyse` lists the settings.
"""

import argparse
from pathlib import Path

from hpcda.cli.options import add_experiment, overrides_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment(parser)
    parser.add_argument(
        "--members",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="one file for each member, or with WRF's nests one for each of its domains",
    )
    parser.add_argument(
        "--boundaries",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="WRF's boundary files to update: one for all members, or one each in their order",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="for the analysed members, under their own names, and the departures",
    )
    for action in parser._actions:
        if action.dest == "experiment":
            action.help = "a TOML file, or a preset: analyse (the default) or real"


def main(arguments: argparse.Namespace) -> None:
    from hpcda.experiment.offline.job import analyse_files
    from hpcda.io.console import logging_to_console
    from hpcda.parallel.mpi import connect, guarded

    world = connect()
    with logging_to_console(), guarded(world):
        with world.together():
            overrides = overrides_of(arguments)
        given = {"members.files": arguments.members, "members.boundaries": arguments.boundaries}
        overrides |= {key: files for key, files in given.items() if files}
        analyse_files(world, arguments.experiment, overrides, arguments.out)
