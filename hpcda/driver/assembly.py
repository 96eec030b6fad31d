"""Checking an experiment's input and putting its cycle together, before any long work."""

from pathlib import Path

from hpcda.cycle import Cycle
from hpcda.driver import parts, training
from hpcda.driver.observer import Observer
from hpcda.driver.recorder import Recorder
from hpcda.driver.schedule import Schedule, schedule_of, window_of
from hpcda.errors import InputError
from hpcda.models.protocol import Model
from hpcda.observations.quality import QualityControl
from hpcda.observations.sources import FileSource, Source
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.storage.folder import RunFolder
from hpcda.times import iso


def assemble(
    world: World, settings: Settings, folder: RunFolder, model: Model | None = None
) -> tuple[Cycle, Recorder, Settings]:
    """With the settings come back their start and cycles. Nothing is written yet."""
    observing = settings.observations
    with world.together():
        model = model or parts.build_model(settings)
        if observing.files == []:
            raise InputError("this experiment needs observations: give their files with --obs")
    layout = model.layout

    source: Source
    if observing.files is None:
        with world.together():
            source, schedule = parts.build_network(settings, layout), schedule_of(settings, None)
    else:
        source, schedule = _real_observations(world, settings, observing.files)
    settings = settings.model_copy(update={"start": schedule.start, "cycles": schedule.cycles})

    quality = QualityControl(observing.gross_error_limit, observing.height_mismatch_limit)
    with world.together():
        trained = training.statistics_for_3dvar(world, settings, model)
        forecaster = parts.build_forecaster(world, settings, model, schedule, trained)
        share, localization = forecaster.share, parts.build_localization(settings, layout)
        observer = Observer(world, layout, share, source, quality, observing.assumed_error_factor)
        filter = parts.build_filter(settings, localization, trained)
        schemes = parts.build_schemes(settings, localization)
        recorder = Recorder(world, folder, layout, share, schedule, settings.output, schemes)
    return Cycle(world, forecaster, observer, filter, schemes, recorder.record), recorder, settings


def _real_observations(
    world: World, settings: Settings, files: list[str]
) -> tuple[Source, Schedule]:
    source = FileSource(world, [Path(name) for name in files], window_of(settings))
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
