"""From settings to the truth, the members' models and the first ensemble."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from hpcda.arrays import Floats, OnDemand
from hpcda.errors import InputError
from hpcda.experiment.first_ensemble import (
    AroundAGuess,
    FirstMembers,
    FromClimatology,
    FromFiles,
    Guess,
    WithBiasMembers,
)
from hpcda.filters.kalman import LARGEST_STATE
from hpcda.filters.var3d.covariance import root_of
from hpcda.models.augmented import Augmented
from hpcda.models.base import Model
from hpcda.models.external import ExternalModel
from hpcda.models.lorenz96 import Lorenz96
from hpcda.models.nature import Nature
from hpcda.models.reanalysis import FromReanalysis
from hpcda.models.speedy import Speedy
from hpcda.models.speedy.stand_in import StandIn
from hpcda.parallel.partition import Partition
from hpcda.parallel.reproducible import generator
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.stages.forecaster import Forecaster, TangentForecaster
from hpcda.times import Schedule


def build_nature(settings: Settings, model: Model, schedule: Schedule) -> Nature | None:
    """With real observations, a reanalysis serves for the scores alone."""
    truth = settings.truth
    if truth.files:
        nature = FromReanalysis(model, truth.files)
        nature.files.require(map(schedule.time_of, range(1, schedule.cycles + 1)))
        return nature
    if settings.observations.files is not None:
        return None
    if isinstance(model, ExternalModel):
        return Nature(model.as_truth(schedule.start, schedule.window))
    if isinstance(model, Lorenz96):
        return Nature(replace(model, bias=truth.bias, noise=truth.noise, seed=settings.seed))
    return (
        StandIn(model) if isinstance(model, Speedy) and truth.name == "stand-in" else Nature(model)
    )


def build_forecaster(
    world: World,
    settings: Settings,
    model: Model,
    nature: Nature | None,
    schedule: Schedule,
    background_errors: OnDemand,
    model_errors: OnDemand,
) -> Forecaster:
    share = Partition.even(_ensemble_size(settings, model), world.size)
    errors = settings.model_error
    first = _first_members(settings, model, schedule, background_errors)
    variants = _own_models(settings, model, share.total, schedule)[share.of(world.rank)]
    if form := {"augmented": errors.form, "bias-ensemble": "carried"}.get(errors.name):
        model, variants = Augmented(model, form), [Augmented(variant, form) for variant in variants]
        first = WithBiasMembers(first, model_errors, errors.bias_spread, settings.seed)
    kind = TangentForecaster if settings.filter.name == "kalman" else Forecaster
    return kind(world, model, share, schedule, nature, first, variants)


def _own_models(settings: Settings, model: Model, size: int, schedule: Schedule) -> list[Model]:
    """One for each member, if they differ."""
    if settings.ensemble.mixed_physics:
        return model.variants(generator(settings.seed, "physics"), size)
    if not isinstance(model, ExternalModel):
        return []
    files: list[Path | None] = [Path(name) for name in settings.members.files or ()]
    if len(files := files or [None] * size) != size:
        raise InputError(f"the filter kalman has {size} members here; leave members.files out")
    return [model.as_member(k, schedule.start, schedule.window, f) for k, f in enumerate(files)]


def _ensemble_size(settings: Settings, model: Model) -> int:
    if settings.filter.name != "kalman":
        return settings.ensemble.size
    if (size := model.layout.shape[0] * model.layout.columns) > LARGEST_STATE:
        raise InputError(
            f'filter.name = "kalman" keeps the whole covariance, and this state has {size} '
            f'variables where it can take {LARGEST_STATE}. Use "letkf".'
        )
    return size + 1


def _first_members(
    settings: Settings, model: Model, schedule: Schedule, trained: OnDemand
) -> FirstMembers:
    ensemble, layout = settings.ensemble, model.layout
    if isinstance(model, ExternalModel) and settings.members.files:
        return FromFiles(model, [Path(name) for name in settings.members.files])
    guess = Guess(model, settings.seed, timedelta(hours=ensemble.initial_lag_hours))
    if ensemble.first_guess:
        reanalysis = FromReanalysis(model, ensemble.first_guess)
        reanalysis.files.require([schedule.start])
        guess = replace(guess, reanalysis=reanalysis)
    if ensemble.initial == "climatology":
        return FromClimatology(
            model, settings.seed, guess if guess.reanalysis else None, ensemble.initial_spread
        )

    def shaper() -> Callable[[Floats], Floats]:
        if ensemble.initial == "3dvar":
            return root_of(layout, trained(), ensemble.initial_spread).apply
        return lambda noise: ensemble.initial_spread * layout.typical_error[:, None] * noise

    return AroundAGuess(guess, shaper)
