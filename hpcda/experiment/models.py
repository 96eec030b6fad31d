"""From settings to the model, the members' own models and the truth.

Each kind is imported only when it is chosen, since every rank pays for every import.
"""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from hpcda.errors import InputError, check_name
from hpcda.io.folder import RunFolder
from hpcda.models.base import Model
from hpcda.models.lorenz96 import Lorenz96
from hpcda.models.member import of_member
from hpcda.models.nature import Nature
from hpcda.models.python_class import load_model
from hpcda.parallel.reproducible import generator
from hpcda.settings import Settings
from hpcda.settings.conditions import PROGRAM
from hpcda.settings.own_classes import names_a_class
from hpcda.settings.own_models import choice_of_members, template_of
from hpcda.times import Schedule


def build_model(settings: Settings, run: RunFolder | None = None) -> Model:
    """An external program works in the folder of the `run`, or else in temporary ones."""
    model = settings.model
    match model.name:
        case "speedy":
            return _speedy(settings)
        case "lorenz96":
            return Lorenz96(model.sites, model.forcing, model.step)
        case "external" | "wrf":
            return _external(settings, run)
        case "none":
            raise InputError('model.name = "none" is for `hpcda analyse`; a cycle needs a model')
    return load_model(vars(model), "model")


def prepare_model(settings: Settings, run: RunFolder) -> None:
    """What one rank does in the run's folder, before all build the model."""
    if settings.model.name == "wrf":
        from hpcda.experiment.wrf import settle_terrain

        settle_terrain(settings, run, lambda: build_model(settings, run))


def require_period(model: Model, start: datetime, end: datetime, purpose: str) -> None:
    """A regional model goes no further than its boundaries."""
    if require := getattr(model, "require", None):
        require(start, end, purpose)


def build_nature(settings: Settings, model: Model, schedule: Schedule) -> Nature | None:
    """With real observations, a reanalysis serves for the scores alone."""
    truth = settings.truth
    if truth.files:
        return from_reanalysis(model, truth.files, schedule, range(1, schedule.cycles + 1))
    if settings.observations.files is not None:
        return None
    if names_a_class(truth.name):
        model = _other_model(settings, model)
    if isinstance(model, Lorenz96):
        return Nature(replace(model, bias=truth.bias, noise=truth.noise, seed=settings.seed))
    if truth.name == "stand-in":
        from hpcda.models.speedy import Speedy
        from hpcda.models.speedy.stand_in import StandIn

        assert isinstance(model, Speedy)
        return StandIn(model)
    return Nature(of_member(model.as_truth(schedule), settings.ensemble.size, schedule))


def _other_model(settings: Settings, model: Model) -> Model:
    other = load_model(vars(settings.truth), "truth")
    ours, theirs = model.layout, other.layout
    same = {
        "variables": ours.slots == theirs.slots,
        "grid": np.array_equal(ours.grid.positions, theirs.grid.positions),
        "levels": np.array_equal(ours.level_values, theirs.level_values),
        "mask": np.array_equal(ours.area == 0, theirs.area == 0),
    }
    if part := next((part for part, alike in same.items() if not alike), None):
        raise InputError(
            f"truth.name: the layout of {other.name} differs from the model's in its {part}. "
            "Give both the same."
        )
    return other


def from_reanalysis(model: Model, files: list[str], schedule: Schedule, cycles: range) -> Nature:
    from hpcda.models.reanalysis import FromReanalysis

    nature = FromReanalysis(model, files)
    nature.files.require(map(schedule.time_of, cycles))
    return nature


def models_of_members(
    settings: Settings, model: Model, size: int, schedule: Schedule
) -> list[Model]:
    """One for each member, if they differ."""
    if settings.ensemble.mixed_physics:
        variants = model.variants(generator(settings.seed, "physics"), size)
        return [of_member(variant, k, schedule) for k, variant in enumerate(variants)]
    if not PROGRAM.test(settings):
        members = [of_member(model, k, schedule) for k in range(size)]
        return [member for member in members if member is not model]
    from hpcda.models.external import ExternalModel

    assert isinstance(model, ExternalModel)
    files: list[Path | None] = [Path(name) for name in settings.members.files or ()]
    if len(files := files or [None] * size) != size:
        raise InputError(f"the filter kalman has {size} members here; leave members.files out")
    return [model.as_member(k, schedule.start, schedule.window, f) for k, f in enumerate(files)]


def _speedy(settings: Settings) -> Model:
    from hpcda._compiled.speedy import default_parameters
    from hpcda.models.speedy import Speedy

    model = settings.model
    for name, value in model.parameters.items():
        check_name("model.parameters", name, list(default_parameters()))
        if value == 0 and name.endswith("_time"):
            raise InputError(
                f"model.parameters.{name} = 0: it should be a time in seconds, above 0"
            )
    speedy = Speedy(
        model.truncation,
        model.time_step_minutes and 60 * model.time_step_minutes,
        Path(model.boundary) if model.boundary else None,
        model.parameters,
    )
    if model.temperature_spline:
        speedy.layout = replace(speedy.layout, splined=("T",))
    return speedy


def _external(settings: Settings, run: RunFolder | None) -> Model:
    from hpcda.models.external import ExternalModel, Program

    model, folder = settings.model, run and RunFolder(run.path.absolute())
    limit = model.timeout_seconds
    program = Program(model.command or (), limit if math.isfinite(limit) else None)
    if model.name == "wrf":
        from hpcda.experiment.wrf import build_wrf

        return build_wrf(settings, program, folder)
    template, spin_up = template_of(settings), timedelta(days=model.spin_up_days)
    program.check()
    return ExternalModel(
        program,
        template,
        choice_of_members(settings),
        spin_up,
        folder,
        check_times=model.check_times,
    )
