"""Comparing each observation with the forecast for its own time (Hunt et al. 2004).

An observation's time offset is H(x) at its own time minus H(x) at the analysis's. With that added
to H(x), the LETKF is the 4D-LETKF, and 3DVAR has its first guess at the appropriate time.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from hpcda.arrays import Floats, Ints, starts_of
from hpcda.models.forecaster import Forecaster, State
from hpcda.observations.sources import TIMES_IN_A_WINDOW
from hpcda.observations.window import Reports
from hpcda.parallel.partition import Partition
from hpcda.parallel.route import Route
from hpcda.parallel.transpose import Transpose
from hpcda.times import to_numpy


@dataclass(frozen=True)
class Trajectory:
    """A forecast over one window, from which others branch off.

    The forecast itself is left as it is, so observations at its end give the bits of a 3D filter.
    """

    advance: Callable[[Floats, datetime, datetime], Floats]
    first: tuple[datetime, Floats]
    last: tuple[datetime, Floats]
    view: Callable[[Floats, datetime], Floats] = lambda states, time: states  # as members

    def samples(
        self, window: timedelta, steps: int, wanted: list[int]
    ) -> Iterator[tuple[int, Floats]]:
        """Of so many steps on either side of the forecast's end, which is sample 0."""
        end, interval = self.last[0], window / (2 * steps)
        before = range(-steps, 1 + max((s for s in wanted if s < 0), default=-steps - 1))
        # Unused samples on the way are visited too, or one report would change another's H(x).
        for (time, states), leg in (self.first, before), (self.last, range(1 + max(wanted))):
            for sample in leg:
                then = end + timedelta(seconds=round((sample * interval).total_seconds()))
                time, states = then, self.advance(states, time, then) if then != time else states
                if sample in wanted:
                    yield sample, self.view(states, time)


@dataclass(frozen=True)
class FourDimensionalSampler:
    forecaster: Forecaster
    minutes: float | None = (
        None  # between samples; without, members are taken at the analysis's time
    )
    simulated: bool = False  # whether a twin experiment's observations are spread over the window

    def drawn(self, reports: Reports, origin: State, forecast: State) -> Reports:
        """With a twin experiment's values at their own times. All ranks call this together."""
        forecaster, start, end = self.forecaster, origin.time, forecast.time
        if self.simulated and (nature := forecaster.nature):
            truth = None
            if origin.nature is not None and forecast.nature is not None:
                ends = (start, origin.nature), (end, forecast.nature)
                truth = Trajectory(nature.advance, *ends, lambda x, t: nature.state(x, t)[None])
            share, steps = forecaster.nature_share, TIMES_IN_A_WINDOW // 2
            table = reports.observations
            with forecaster.aside():
                value = table.value + time_offsets(reports, end - start, steps, share, truth)[0]
            reports = replace(reports, observations=replace(table, value=value))
        return reports

    def compared(self, reports: Reports, start: datetime, origin: Floats, end: Floats) -> Reports:
        """With the time offsets of a forecast of this rank's members."""
        if not self.minutes:
            return reports
        forecaster, window = self.forecaster, self.forecaster.schedule.window
        path = Trajectory(forecaster.propagate, (start, origin), (reports.time, end))
        steps = math.ceil(window / 2 / timedelta(minutes=self.minutes))
        with forecaster.aside():
            offset = time_offsets(reports, window, steps, forecaster.share, path)
        return replace(reports, time_offset=offset)


def time_offsets(
    reports: Reports, window: timedelta, steps: int, share: Partition, path: Trajectory | None
) -> Floats:
    """Of (member, observation), linear in time between the samples.

    The owners of observations ask for columns, and the ranks with members keep only those.
    """
    table, layout = reports.observations, reports.network.operator.layout
    world, (slots, columns) = reports.network.band.world, layout.shape
    place = (table.time - to_numpy(reports.time)) / np.timedelta64(window / (2 * steps))
    near = np.unique([np.floor(place), np.ceil(place)]).astype(int)
    looks, wanted = [], list[Ints]()
    for sample in [0, *near[(near != 0) & (np.abs(near) <= steps)].tolist()]:
        weight = np.maximum(1 - np.abs(place - sample), 0) if sample else np.abs(place)
        operator = reports.network.operator.of(table[rows := np.flatnonzero(weight)])
        read, places = np.unique(operator.corners, return_inverse=True)
        places = places.reshape(operator.corners.shape) + sum(map(len, wanted))
        looks.append((rows, weight[rows], operator.reading(places)))
        wanted.append(sample * columns + read)

    asking, holders = np.concatenate(wanted), np.flatnonzero(share.counts)
    route = Route(world, np.repeat(holders, len(asking)))
    samples, asked = np.divmod(route.send(np.tile(asking, len(holders))), columns)
    kept = np.empty((share.counts[world.rank], slots, len(asked)))
    with world.stopwatch("forecast"), world.together():
        if path and len(asked):
            for sample, states in path.samples(window, steps, np.unique(samples).tolist()):
                some = asked[samples == sample]
                kept[:, :, samples == sample] = layout.filled(states[:, :, some], some)
    askers = Partition(starts_of(route.received))
    kept = Transpose(world, share, np.arange(len(asked)), askers, len(asking)).to_bands(kept)

    at_end, offsets = np.zeros((2, share.total, len(table)))
    with reports.network.calling():
        at_end[:, looks[0][0]] = looks[0][2](kept)
        for rows, weight, operator in looks[1:]:
            offsets[:, rows] += weight * (operator(kept) - at_end[:, rows])
    return offsets
