"""Checking an experiment's input and putting its cycle together, before any long work."""

from collections.abc import Callable
from typing import NamedTuple

from hpcda.arrays import OnDemand
from hpcda.component import Need
from hpcda.cycle import Cycle
from hpcda.experiment.arrivals import Arrivals
from hpcda.experiment.builder import build_analysis
from hpcda.experiment.first_ensemble import FirstState
from hpcda.experiment.models import build_nature, models_of_members, require_period
from hpcda.experiment.recorder import Recorder
from hpcda.experiment.sources import build_source
from hpcda.experiment.watchdog import Watchdog
from hpcda.io.folder import RunFolder
from hpcda.models.base import Model
from hpcda.models.forecaster import Forecaster, State, TangentForecaster
from hpcda.models.member import MemberModel
from hpcda.operators.four_dimensional import FourDimensionalSampler
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.settings.components import filter_of, needed, schemes_of
from hpcda.training.background_error import statistics_for_3dvar


class Experiment(NamedTuple):
    settings: Settings  # with their start and cycles
    cycle: Cycle
    recorder: Recorder
    watchdog: Watchdog
    first_state: Callable[[], State]


def assemble(
    world: World,
    settings: Settings,
    folder: RunFolder,
    model: Model,
    arrivals: Arrivals | None = None,
) -> Experiment:
    """All ranks call this together. Nothing is written yet."""
    source, schedule = build_source(world, settings, model.layout, folder.path, arrivals)
    settings = settings.model_copy(update={"start": schedule.start, "cycles": schedule.cycles})
    with world.together():
        end = schedule.time_of(schedule.cycles) + settings.windows_beyond * schedule.window
        require_period(
            model, schedule.time_of(arrivals.done if arrivals else 0), end, "The run needs them"
        )
        nature, filter = build_nature(settings, model, schedule), filter_of(settings)
        background_errors = statistics_for_3dvar(world, settings, model)
        model_errors: OnDemand = dict
        if world.is_root and needed(Need.TENDENCIES, settings):
            from hpcda.training.model_error import model_error_statistics

            teacher = build_nature(settings, model, schedule)  # the run's own may keep state
            model_errors = model_error_statistics(settings, model, teacher, schedule)
        share = Partition.even(
            filter.ensemble_size(model.layout, settings.ensemble.size), world.size
        )
        models = [
            model,
            *models_of_members(settings, model, share.total, schedule)[share.of(world.rank)],
        ]
        keepers = [each for each in models if isinstance(each, MemberModel)]
        for scheme in schemes_of(settings):
            models = [scheme.augment(each) for each in models]
        kind = TangentForecaster if filter.tangent_linear else Forecaster
        forecaster = kind(world, models[0], share, schedule, nature, models[1:], keepers)
        first = FirstState(settings, model, forecaster, background_errors)
    analysis = build_analysis(
        world,
        settings,
        model.layout,
        source,
        schedule,
        augmented=models[0].layout,
        reserved=forecaster.seconds_ahead,
        background_errors=background_errors,
        model_errors=model_errors,
    )
    sampling = settings.filter.sampling_minutes if settings.filter.four_dimensional else None
    sampler = FourDimensionalSampler(forecaster, sampling, settings.observations.times == "spread")
    recorder = Recorder(analysis, folder, schedule, settings)
    watchdog = Watchdog(analysis.filter.context)
    cycle = Cycle(forecaster, source, sampler, analysis, [recorder, watchdog])
    return Experiment(settings, cycle, recorder, watchdog, lambda: first.draw(analysis))
