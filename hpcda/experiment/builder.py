"""From settings to the analysis, for the cycle, `hpcda analyse`, training and diagnostics."""

import math
from dataclasses import replace

import numpy as np

from hpcda._compiled.letkf import LANE_COUNT
from hpcda._compiled.tapers import Taper
from hpcda.analysis import Analysis
from hpcda.arrays import Array, OnDemand
from hpcda.component import Context
from hpcda.errors import InputError
from hpcda.filters.base import Filter
from hpcda.filters.workload import workload
from hpcda.geometry.layout import Layout
from hpcda.geometry.localization import Localization, lengths_at
from hpcda.geometry.metrics import EARTH_RADIUS
from hpcda.geometry.nested import lengths_by_domain
from hpcda.geometry.vertical import VerticalLocalization
from hpcda.observations.buddies import BuddyCheck
from hpcda.observations.representation import representation_table
from hpcda.observations.screening import Passive
from hpcda.observations.selection import QualityControl
from hpcda.observations.sources import Source
from hpcda.observations.thinning import Boxes, SuperObservations
from hpcda.parallel.band import Band, cut
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.schemes.bounds import KeepWithinBounds
from hpcda.settings import Settings
from hpcda.settings.components import filter_of, schemes_of
from hpcda.times import Schedule


def build_analysis(
    world: World,
    settings: Settings,
    layout: Layout,
    source: Source | None = None,
    schedule: Schedule | None = None,
    *,
    augmented: Layout | None = None,
    reserved: float = 0,
    background_errors: OnDemand = dict,
    model_errors: OnDemand = dict,
) -> Analysis:
    """All ranks call this together. The bands are cut to suit the source's observations.

    `augmented` is the layout with any slots that schemes have added. The last rank has `reserved`
    seconds of other work during an analysis. Only the root is asked for `model_errors`.
    """
    with world.together():
        filter, schemes = filter_of(settings), [*schemes_of(settings), KeepWithinBounds()]
        members = filter.ensemble_size(layout, settings.ensemble.size)
        localization = build_localization(settings, augmented or layout)
        if source and source.members not in (0, members):
            raise InputError(
                f"the observations have the columns hx_1 to hx_{source.members}, but there are "
                f"{members} members"
            )
    band = Band(world, layout.grid)
    if source and schedule and world.size > 1:
        band = _balanced(world, filter, members, localization, source, schedule, reserved)
    context = Context(
        layout,
        band,
        localization,
        members,
        settings.seed,
        source.platforms if source else ("",),
        background_errors=background_errors,
        model_errors=lambda: band.plan(model_errors, lambda: _scattered(band, model_errors)),
        derived=tuple(source.derived) if source else (),
        form=source.form if source else None,
        optional_columns=source.optional_columns if source else (),
    )
    with world.together():
        context = replace(context, filter=(filter := filter.within(context)))
        schemes = [scheme.within(context) for scheme in schemes]
        chosen, added = settings.observations, None
        if chosen.representation_errors:
            names = [*layout.slots, *context.derived]
            added = representation_table(chosen.representation_errors, names)
    return Analysis(filter, schemes, _quality(settings), chosen.assumed_error_factor, added)


def build_localization(settings: Settings, layout: Layout) -> Localization:
    chosen, taper = settings.localization, Taper(settings.localization.taper)
    vertical = VerticalLocalization(layout, taper, chosen.vertical, False, chosen.surface_pressure)
    if chosen.levels != "tapered":
        reach = 1.0 if chosen.levels == "adjacent" else 0.5
        vertical = replace(vertical, taper=Taper("cutoff"), length=reach, in_levels=True)
    in_km = chosen.unit == "km" and "lat" in layout.grid.coordinates
    metric = layout.grid.metric if in_km else layout.grid.in_steps(chosen.patch)
    horizontal, by_column = chosen.horizontal, None
    if horizontal == "auto":  # two grid steps, until the ensemble has been seen
        horizontal = 2 * EARTH_RADIUS * layout.grid.widest_step if in_km else 2.0
    if chosen.by_latitude:
        by_column = lengths_at(layout.grid.positions[:, 0], chosen.by_latitude)
    if chosen.by_domain:
        usual = horizontal if by_column is None else by_column
        by_column = lengths_by_domain(layout.grid, chosen.by_domain, usual)
    return Localization(metric, taper, horizontal, vertical, chosen.by_platform, by_column)


def _balanced(
    world: World,
    filter: Filter,
    members: int,
    localization: Localization,
    source: Source,
    schedule: Schedule,
    reserved: float,
) -> Band:
    grid = localization.vertical.layout.grid
    order = grid.compact_order(np.arange(len(grid.positions)))
    groups = np.pad(order, (0, -len(order) % LANE_COUNT), mode="edge").reshape(-1, LANE_COUNT)
    mine = groups[Partition.even(len(groups), world.size).of(world.rank)]
    seconds = filter.seconds(workload(world, localization, source.sample(schedule), mine), members)
    costs = np.concatenate(world.allgather(seconds))
    return Band(world, grid, world.on_root(lambda: cut(grid, groups, costs, world.size, reserved)))


def _scattered(band: Band, trained: OnDemand) -> dict[str, Array]:
    """The arrays with more than one axis are fields."""
    world = band.world
    with world.stopwatch("setup"):
        with world.together():
            whole = trained() if world.is_root else {}
        small = world.broadcast({n: None if v.ndim > 1 else v for n, v in whole.items()})
        return {n: band.scatter(whole.get(n)) if v is None else v for n, v in small.items()}


def _quality(settings: Settings) -> QualityControl:
    chosen = settings.observations
    thinning, merged = (
        Boxes(sizes, chosen.box_depth) if any(sizes.values()) else None
        for sizes in (chosen.thinning, chosen.super_observations)
    )
    buddies = BuddyCheck(chosen.buddy_limit, chosen.buddy_radius)
    return QualityControl(
        chosen.gross_error_limit,
        chosen.height_mismatch_limit,
        chosen.excluded_stations,
        chosen.duplicate_check and chosen.files is not None,
        Passive(
            chosen.passive_platforms, chosen.passive_stations, chosen.passive_share, settings.seed
        ),
        buddies if math.isfinite(buddies.limit) else None,
        thinning,
        SuperObservations(merged, chosen.error_correlation) if merged else None,
    )
