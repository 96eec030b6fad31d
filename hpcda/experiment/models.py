"""From settings to the model."""

import math
from datetime import timedelta
from pathlib import Path

from hpcda._compiled.speedy import default_parameters
from hpcda.errors import InputError, check_name
from hpcda.io.folder import RunFolder
from hpcda.models.base import Model
from hpcda.models.external import ExternalModel, Program
from hpcda.models.lorenz96 import Lorenz96
from hpcda.models.python_class import load_model
from hpcda.models.speedy import Speedy
from hpcda.settings import Settings
from hpcda.settings.own_models import choice_of_members, template_of


def build_model(settings: Settings, run: RunFolder | None = None) -> Model:
    """An external program works in the folder of the `run`, or else in temporary ones."""
    model = settings.model
    match model.name:
        case "speedy":
            return _speedy(settings)
        case "lorenz96":
            return Lorenz96(model.sites, model.forcing, model.step)
        case "external":
            return _external(settings, run)
        case "none":
            raise InputError('model.name = "none" is for `hpcda analyse`; a cycle needs a model')
    return load_model(model.name, Path(model.path) if model.path else None, model.options)


def _speedy(settings: Settings) -> Model:
    model = settings.model
    for name, value in model.parameters.items():
        check_name("model.parameters", name, list(default_parameters()))
        if value == 0 and name.endswith("_time"):
            raise InputError(
                f"model.parameters.{name} = 0: it should be a time in seconds, above 0"
            )
    return Speedy(
        model.truncation,
        model.time_step_minutes and 60 * model.time_step_minutes,
        Path(model.boundary) if model.boundary else None,
        model.parameters,
    )


def _external(settings: Settings, run: RunFolder | None) -> Model:
    model, template = settings.model, template_of(settings)
    limit = model.timeout_seconds
    program = Program(model.command or (), limit if math.isfinite(limit) else None)
    program.check()
    spin_up, folder = timedelta(days=model.spin_up_days), run and RunFolder(run.path.absolute())
    return ExternalModel(program, template, choice_of_members(settings), spin_up, folder)
