"""`hpcda analyse`: read the members, make one analysis, and write them back."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from hpcda.arrays import Array
from hpcda.errors import InputError, some_of
from hpcda.experiment.builder import build_analysis
from hpcda.experiment.offline import needs
from hpcda.experiment.offline.members import MemberFiles, described
from hpcda.experiment.offline.results import Results
from hpcda.experiment.offline.timing import time_of_analysis
from hpcda.experiment.sources import open_files
from hpcda.geometry.layout import Layout
from hpcda.io.trained import read_trained
from hpcda.parallel.pieces import Pieces
from hpcda.parallel.world import World
from hpcda.settings import Settings, resolve
from hpcda.settings.conditions import TRAINED
from hpcda.times import Schedule
from hpcda.training.background_error import refuse_large_matrix


def analyse_files(
    world: World, experiment: str | Path | None, overrides: Mapping[str, Any], out: Path
) -> None:
    with world.together():
        settings = _checked(resolve(experiment, overrides, offline=True))
    paths = [Path(name) for name in settings.members.files or ()]
    results = Results(world, paths, out)
    with results.claimed():
        source = open_files(world, settings, out, described(world, settings, paths[0]))
        with world.alike():
            _refuse_doubtful_order(paths, source.members)
        paths = paths if source.members else sorted(paths, key=str)  # only hx gives them an order
        time = time_of_analysis(world, settings, paths, source)
        members = settings.members.model_copy(update={"time": time, "files": [*map(str, paths)]})
        settings = settings.model_copy(update={"members": members})
        files = MemberFiles(world, settings, paths)
        source.layout = layout = files.first.layout
        with world.together():
            trained = _statistics(settings, layout)
        schedule = Schedule(time - settings.window, settings.window, 1)
        build = partial(build_analysis, world, settings, background_errors=lambda: trained)
        analysis = build(layout, source, schedule)
        pieces = Pieces(analysis.band, needs.widest_piece(len(paths), layout, world.size))
        needs.check(settings, analysis, pieces, source.count(time, time), out)
        source.layout, background = files.read(pieces, out)
        if source.layout is not layout:  # for the masks of all members; the bands stay the same
            analysis = build(source.layout, source, schedule)
        for part in analysis.components.values():
            part.start()
        outcome = analysis(background, source.reports(analysis.band, 1, time, None))
        results.write(files, outcome, pieces, source.optional_columns)


def _checked(settings: Settings) -> Settings:
    if not settings.members.files:
        raise InputError("give one file for each member with --members")
    if not settings.observations.files:
        raise InputError("give the observations' files with --obs")
    if TRAINED.test(settings) and not settings.filter.statistics:
        raise InputError(
            '3DVAR cannot be trained without a model. Set filter.covariance = "ensemble", or give '
            "a trained file in filter.statistics."
        )
    if len(settings.members.files) < 2 and settings.filter.name == "kalman":
        raise InputError("--members: the filter kalman needs at least 2 files")
    return settings


def _statistics(settings: Settings, layout: Layout) -> dict[str, Array]:
    if settings.filter.name == "3dvar":
        refuse_large_matrix(layout)
    if not (name := settings.filter.statistics):
        return {}
    return read_trained(Path(name), "3dvar", layout, settings.window_hours).arrays


def _refuse_doubtful_order(paths: list[Path], with_hx: int) -> None:
    """A wildcard puts member10 before member2, where an outside observer may not have."""
    names = [str(path) for path in paths]
    counted = sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    if with_hx and names == sorted(names) != counted:
        raise InputError(
            f"--members: the files come as {some_of([path.name for path in paths], 4)}, and hx_1, "
            "hx_2 and so on are taken in that order. List them in the order of their numbers, or "
            "give those equally many digits."
        )
