"""Checking an experiment's input and putting its cycle together, before any long work."""

from hpcda.arrays import OnDemand
from hpcda.choosing import Parts
from hpcda.cycle import Cycle
from hpcda.errors import InputError
from hpcda.experiment import parts
from hpcda.experiment.forecasters import build_forecaster, build_nature
from hpcda.experiment.models import build_model
from hpcda.experiment.observation_files import open_files, warn_of_absent
from hpcda.experiment.recorder import Recorder
from hpcda.experiment.scheduling import schedule_of
from hpcda.experiment.schemes import build_schemes
from hpcda.io.folder import RunFolder
from hpcda.models.base import Model
from hpcda.observations.sources import Source
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.settings.conditions import LEARNED
from hpcda.times import Schedule, iso
from hpcda.training.background_error import statistics_for_3dvar
from hpcda.training.model_error import model_error_statistics


def assemble(
    world: World,
    settings: Settings,
    folder: RunFolder,
    model: Model | None = None,
    simulated: Source | None = None,
) -> tuple[Cycle, Recorder, Settings]:
    """With the settings come back their start and cycles. Nothing is written yet.

    A model and a simulated source may be given, for several cycles to share.
    """
    with world.together():
        model = model or build_model(settings, folder)
    source, schedule = (
        (simulated, schedule_of(settings, None))
        if simulated
        else observations_of(world, settings, model)
    )
    settings = settings.model_copy(update={"start": schedule.start, "cycles": schedule.cycles})

    with world.together():
        nature = build_nature(settings, model, schedule)
        background_errors = statistics_for_3dvar(world, settings, model)
        model_errors: OnDemand = dict
        if LEARNED.test(settings):
            model_errors = model_error_statistics(world, settings, model, nature, schedule)
        forecaster = build_forecaster(
            world, settings, model, nature, schedule, background_errors, model_errors
        )
        share, layout = forecaster.share, forecaster.model.layout
        localization = parts.build_localization(settings, layout)
        observer = parts.build_observer(world, settings, layout, share, source)
        observer.own_times = parts.build_own_times(settings, forecaster)
        filter = parts.build_filter(settings, localization, background_errors)
        schemes = build_schemes(
            Parts(settings, forecaster.model, localization, filter, model_errors)
        )
        recorder = Recorder(world, folder, model.layout, share, schedule, settings.output, schemes)
    return Cycle(world, forecaster, observer, filter, schemes, recorder.record), recorder, settings


def observations_of(world: World, settings: Settings, model: Model) -> tuple[Source, Schedule]:
    files = settings.observations.files
    with world.together():
        if files == []:
            raise InputError("this experiment needs observations: give their files with --obs")
        if files is None:
            network = parts.build_network(settings, model.layout)
            schedule = schedule_of(settings, None)
    if files is None:
        if world.is_root:
            warn_of_absent(settings, set(), set(network.network.station.tolist()))
        return network, schedule

    source = open_files(world, settings)
    with world.together():
        schedule = schedule_of(settings, source.span())
        first, last = schedule.time_of(1), schedule.time_of(schedule.cycles)
        if not source.count(first, last):
            raise InputError(
                f"the analyses from {iso(first)} to {iso(last)} have no observations, which run "
                f"from {' to '.join(map(iso, source.span()))}. Change start, or leave it out."
            )
    if world.is_root:
        source.report(first, last)
    return source, schedule
