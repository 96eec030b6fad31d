"""Train statistics once, for later runs of an experiment to share.

examples:
  hpcda train 3dvar lorenz96 --out b.nc
  hpcda cycle lorenz96 --set filter.name=3dvar --set filter.statistics=b.nc

  hpcda train model-error imperfect-ldm --out errors.nc
  hpcda cycle imperfect-ldm --set model_error.statistics=errors.nc
"""

import argparse
from pathlib import Path

from hpcda.cli.options import add_experiment, overrides_of
from hpcda.errors import InputError

SETTINGS = {"3dvar": "filter.statistics", "model-error": "model_error.statistics"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind",
        choices=SETTINGS,
        help="3dvar: background errors, by the NMC method; model-error: the model's errors against "
        "the truth, and a library of tendencies",
    )
    add_experiment(parser)
    parser.add_argument("--samples", type=int, metavar="N", help="one for each window")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="a new NetCDF file")


def main(arguments: argparse.Namespace) -> None:
    from hpcda.io.console import logging_to_console
    from hpcda.parallel.mpi import connect, guarded

    world = connect()
    with logging_to_console(), guarded(world), world.together():
        if world.is_root:  # training is one chain of forecasts
            _train(arguments)


def _train(arguments: argparse.Namespace) -> None:
    from hpcda.experiment import resources
    from hpcda.experiment.models import build_model, build_nature
    from hpcda.experiment.sources import build_source
    from hpcda.io.files import refuse_unwritable
    from hpcda.io.trained import write_trained
    from hpcda.parallel.world import World
    from hpcda.settings import resolve
    from hpcda.training import background_error as training
    from hpcda.training.model_error import Trainer

    settings = resolve(arguments.experiment, overrides_of(arguments))
    samples = arguments.samples
    out = arguments.out
    if samples is not None and not 10 <= samples <= 10_000:
        raise InputError("--samples should be from 10 to 10000")
    refuse_unwritable(out)
    model = build_model(settings)
    _, run = build_source(World(), settings, model.layout)
    if arguments.kind == "3dvar":
        training.refuse_large_matrix(model.layout)
        schedule = training.nmc_schedule(run, model, samples)
        resources.check_training(model.layout, schedule.cycles, copies=3)
        trained = training.train_3dvar(settings, model, schedule)
    else:
        trainer = Trainer(settings, model, build_nature(settings, model, run), run, samples)
        resources.check_training(model.layout, len(trainer.starts), copies=1.5)
        trained = trainer.train()
    write_trained(out, model.layout, trained)
    print(f"Wrote {out}. Use it with --set {SETTINGS[arguments.kind]}={out}")
