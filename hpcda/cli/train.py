"""Train statistics once, for later runs to share.

example:
  hpcda train 3dvar lorenz96 --out b.nc
  hpcda cycle lorenz96 --set filter.name=3dvar --set filter.statistics=b.nc
"""

import argparse
from pathlib import Path

from hpcda.cli.options import add_experiment, overrides_of, positive
from hpcda.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind", choices=["3dvar"], help="3dvar: background errors by the NMC method"
    )
    add_experiment(parser)
    parser.add_argument("--samples", type=positive(int), metavar="N", help="one for each window")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="a new NetCDF file")


def main(arguments: argparse.Namespace) -> None:
    from hpcda.driver import parts, training
    from hpcda.driver.progress import logging_to_console
    from hpcda.parallel.mpi import connect, guarded
    from hpcda.settings import resolve
    from hpcda.storage.files import refuse_unwritable
    from hpcda.storage.trained import write_trained

    world = connect()
    with logging_to_console(), guarded(world), world.together():
        if not world.is_root:
            return
        settings = resolve(arguments.experiment, overrides_of(arguments))
        if arguments.samples is not None and not 10 <= arguments.samples <= 100_000:
            raise InputError("--samples should be from 10 to 100000")
        refuse_unwritable(arguments.out)
        model = parts.build_model(settings)
        training.refuse_large_ring(model)
        schedule = training.nmc_schedule(settings, model, arguments.samples)
        write_trained(arguments.out, model.layout, training.train_3dvar(settings, model, schedule))
        print(f"Wrote {arguments.out}. Use it with --set filter.statistics={arguments.out}")
