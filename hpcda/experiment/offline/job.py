"""`hpcda analyse`: read the members, make one analysis, and write them back."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcda.errors import InputError, some_of
from hpcda.experiment.offline import boundaries, needs, single
from hpcda.experiment.offline.members import MemberFiles, described, into_members
from hpcda.experiment.offline.results import Results
from hpcda.experiment.offline.timing import time_of_analysis, with_calendar
from hpcda.experiment.sources import open_files
from hpcda.parallel.pieces import Pieces
from hpcda.parallel.world import World
from hpcda.settings import Settings, resolve


def analyse_files(
    world: World, experiment: str | Path | None, overrides: Mapping[str, Any], out: Path
) -> None:
    with world.together():
        settings = _checked(resolve(experiment, overrides, offline=True))
    domains = into_members(world, [Path(name) for name in settings.members.files or ()])
    paths = list(domains)
    with world.alike():
        single.refuse_unfit(settings, len(paths))
        edges = boundaries.paired(paths, settings.members.boundaries)
    results = Results(world, domains, edges, out)
    with results.claimed():
        layout = described(world, settings, domains[paths[0]])
        with world.together():
            settings = resolve(experiment, overrides, offline=True, layout=layout, size=len(paths))
        settings = with_calendar(world, settings, paths)
        source = open_files(world, settings, out, layout)
        with world.alike():
            _refuse_doubtful_order(paths, source.members)
        paths = paths if source.members else sorted(paths, key=str)  # only hx gives them an order
        time = time_of_analysis(world, settings, paths, source)
        boundaries.check(world, edges, time)
        ordered: dict[str, Any] = {"time": time}
        ordered |= {"files": [str(file) for path in paths for file in domains[path]]}
        if len(settings.members.boundaries) > 1:
            ordered["boundaries"] = [str(edges[path]) for path in paths]
        members = settings.members.model_copy(update=ordered)
        settings = settings.model_copy(update={"members": members})
        files = MemberFiles(world, settings, [domains[path] for path in paths])
        source.layout = layout = files.first.layout
        analysis = single.prepared(world, settings, layout, source, time)
        pieces = Pieces(analysis.band, needs.widest_piece(len(paths), layout, world.size))
        needs.check(settings, analysis, pieces, source.count(time, time), out)
        source.layout, background = files.read(pieces, out)
        if source.layout is not layout:  # for the masks of all members; the bands stay the same
            analysis = single.prepared(world, settings, source.layout, source, time)
        outcome = single.analysed(analysis, background, source, time)
        results.write(files, outcome, pieces, source.optional_columns)


def _checked(settings: Settings) -> Settings:
    if not settings.members.files:
        raise InputError("give one file for each member with --members")
    if not settings.observations.files:
        raise InputError("give the observations' files with --obs")
    return settings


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
