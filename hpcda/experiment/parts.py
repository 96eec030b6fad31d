"""From settings to the simulated network, the localisation and the filter."""

import math
from dataclasses import replace
from datetime import timedelta

from hpcda._compiled.tapers import Taper
from hpcda.arrays import OnDemand
from hpcda.errors import check_name
from hpcda.experiment.scheduling import window_of
from hpcda.filters.base import Filter
from hpcda.filters.ensrf import Ensrf
from hpcda.filters.kalman import Kalman
from hpcda.filters.lekf import Lekf
from hpcda.filters.letkf import Letkf
from hpcda.filters.var3d.filter import Var3d
from hpcda.geometry.grid_steps import in_grid_points
from hpcda.geometry.grids import Ring
from hpcda.geometry.layout import Layout
from hpcda.geometry.localization import Localization
from hpcda.geometry.metrics import GreatCircle, Metric
from hpcda.geometry.vertical import VerticalLocalization
from hpcda.observations.buddies import BuddyCheck
from hpcda.observations.networks import station_network
from hpcda.observations.quality import QualityControl
from hpcda.observations.screening import Passive
from hpcda.observations.selection import Selection
from hpcda.observations.sources import SimulatedSource, Source
from hpcda.observations.thinning import Boxes, SuperObservations
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.stages.forecaster import Forecaster
from hpcda.stages.observer import Observer
from hpcda.stages.own_times import OwnTimes


def build_network(settings: Settings, layout: Layout) -> SimulatedSource:
    errors = settings.observations.errors
    for name in errors:
        check_name("observations.errors", name, list(layout.slots))
    network = station_network(layout, settings.observations.network, errors)
    spread = settings.observations.times == "spread"
    return SimulatedSource(layout, network, settings.seed, window_of(settings) if spread else None)


def build_observer(
    world: World, settings: Settings, layout: Layout, share: Partition, source: Source
) -> Observer:
    observing = settings.observations
    quality = QualityControl(observing.gross_error_limit, observing.height_mismatch_limit)
    factor, selection = observing.assumed_error_factor, build_selection(settings)
    return Observer(world, layout, share, source, quality, factor, selection)


def build_selection(settings: Settings) -> Selection:
    chosen = settings.observations
    thinning, merged = (
        Boxes(sizes, chosen.box_depth) if any(sizes.values()) else None
        for sizes in (chosen.thinning, chosen.super_observations)
    )
    buddies = BuddyCheck(chosen.buddy_limit, chosen.buddy_radius)
    return Selection(
        chosen.excluded_stations,
        chosen.duplicate_check and chosen.files is not None,
        Passive(
            chosen.passive_platforms, chosen.passive_stations, chosen.passive_share, settings.seed
        ),
        buddies if math.isfinite(buddies.limit) else None,
        thinning,
        SuperObservations(merged, chosen.error_correlation) if merged else None,
    )


def build_own_times(settings: Settings, forecaster: Forecaster) -> OwnTimes:
    sampling = timedelta(minutes=settings.filter.sampling_minutes)
    spread = settings.observations.times == "spread"
    return OwnTimes(forecaster, sampling if settings.filter.four_dimensional else None, spread)


def build_localization(settings: Settings, layout: Layout) -> Localization:
    chosen = settings.localization
    vertical = VerticalLocalization(
        layout, Taper(chosen.taper), chosen.vertical, False, chosen.surface_pressure
    )
    if chosen.levels != "tapered":
        reach = 1.0 if chosen.levels == "adjacent" else 0.5
        vertical = replace(vertical, taper=Taper("cutoff"), length=reach, in_levels=True)
    metric, taper = _metric(settings, layout, chosen.patch), Taper(chosen.taper)
    return Localization(metric, taper, chosen.horizontal, vertical, chosen.by_platform)


def _metric(settings: Settings, layout: Layout, patch: float) -> Metric:
    in_km = settings.localization.unit == "km" and not isinstance(layout.grid, Ring)
    return layout.grid.metric if in_km else in_grid_points(layout.grid, patch)


def build_filter(settings: Settings, localization: Localization, trained: OnDemand) -> Filter:
    chosen, layout, size = settings.filter, localization.vertical.layout, settings.ensemble.size
    match chosen.name:
        case "letkf":
            return Letkf(layout, localization, size)
        case "ensrf":
            return Ensrf(layout, localization, size)
        case "lekf" if not (chosen.averaging or settings.inflation.enhanced):
            return Letkf(layout, localization, size)  # the same analysis, and quicker
        case "lekf":
            metric = _metric(settings, layout, chosen.averaging)  # in grid points, a square
            radius = max(chosen.averaging, 1e-9) if isinstance(metric, GreatCircle) else math.inf
            averaging = Localization(metric, Taper("cutoff"), radius, localization.vertical)
            return Lekf(layout, localization, size, averaging, settings.inflation.enhanced)
        case "3dvar":
            source = trained if chosen.covariance == "nmc" else None
            evolving = chosen.covariance == "ensemble"
            return Var3d(layout, settings.seed, source, evolving, chosen.scale, chosen.deviations)
        case "kalman":
            return Kalman()
        case "none":
            return Filter()
