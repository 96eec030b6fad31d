"""Statistics for 3DVAR by the NMC method (Parrish and Derber 1992).

A sample is the difference between the forecasts of four windows and of three, valid at the same
time. They come from a twin experiment that starts with guessed statistics, and is run again with
the ones that it gave.
"""

import logging
from datetime import timedelta

import numpy as np

from hpcda.arrays import Floats
from hpcda.cycle import Cycle
from hpcda.experiment.first_ensemble import AroundAGuess, Guess
from hpcda.filters.var3d.covariance import Statistics
from hpcda.filters.var3d.filter import Var3d
from hpcda.filters.var3d.statistics import estimate, guess
from hpcda.io.console import shown
from hpcda.models.base import Model
from hpcda.models.nature import Nature
from hpcda.models.retry import forecast_or_retry
from hpcda.observations.quality import QualityControl
from hpcda.observations.sources import SimulatedSource
from hpcda.observations.table import Observations
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.schemes.bounds import KeepNonNegative
from hpcda.stages.forecaster import Forecaster
from hpcda.stages.observer import Observer
from hpcda.times import Schedule

log = logging.getLogger("hpcda")

SEED = -1  # no experiment can have it, so none shares its truth or its noise
ROUNDS = 2
LEAD = 4  # windows
SPIN_UP = 36  # cycles


def train(model: Model, network: Observations, schedule: Schedule) -> Statistics:
    statistics = guess(model.layout)
    for number in range(1, ROUNDS + 1):
        log.info("Training 3DVAR, round %d of %d.", number, ROUNDS)
        samples = _differences(model, network, schedule, statistics)
        samples -= samples.mean(axis=0)
        statistics = estimate(model.layout, samples, World(), Partition.even(len(samples), 1))
    return statistics


def _differences(
    model: Model, network: Observations, schedule: Schedule, statistics: Statistics
) -> Floats:
    world, layout, one = World(), model.layout, Partition.even(1, 1)
    first = AroundAGuess(Guess(model, SEED, timedelta(hours=24)), lambda: np.zeros_like)
    cycle = Cycle(
        world,
        Forecaster(world, model, one, schedule, Nature(model), first),
        Observer(
            world, layout, one, SimulatedSource(layout, network, SEED), QualityControl(np.inf)
        ),
        Var3d(layout, SEED, None, statistics=statistics),
        [KeepNonNegative(layout)],
        record=lambda *results: None,
    )
    state, running = cycle.forecaster.begin(SEED), np.empty((0, *layout.shape))
    samples = np.empty((schedule.cycles - SPIN_UP, *layout.shape))
    for _ in shown(range(schedule.cycles), "Training 3DVAR"):
        start, end = state.time, schedule.time_of(state.cycle + 1)
        if state.cycle >= SPIN_UP - LEAD:
            running = np.concatenate([running, state.members])[-LEAD:]  # the oldest first
            running = forecast_or_retry(model, running, start, end, ["a forecast"] * LEAD)
        if state.cycle >= SPIN_UP:
            samples[state.cycle - SPIN_UP] = running[0] - running[1]
        state = cycle.step(state)
    return samples
