"""Statistics for 3DVAR by the NMC method (Parrish and Derber 1992).

A sample is the difference between the forecasts of four windows and of three, valid at the same
time. They come from a twin experiment that starts with guessed statistics, and is run again with
the ones that it gave.
"""

import logging

import numpy as np

from hpcda.arrays import Floats
from hpcda.cycle import Cycle
from hpcda.experiment.builder import build_analysis
from hpcda.experiment.first_ensemble import FirstState
from hpcda.filters.var3d.covariance import Statistics
from hpcda.filters.var3d.statistics import estimate, guess
from hpcda.io.console import shown
from hpcda.models.base import Model
from hpcda.models.forecaster import Forecaster
from hpcda.models.nature import Nature
from hpcda.models.retry import forecast_or_retry
from hpcda.observations.sources import SimulatedSource
from hpcda.observations.table import Observations
from hpcda.operators.four_dimensional import FourDimensionalSampler
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.times import Schedule

log = logging.getLogger("hpcda")

SEED = -1  # no experiment can have it, so none shares its truth or its noise
ROUNDS = 2
LEAD = 4  # windows
SPIN_UP = 36  # cycles
FIRST_GUESS = {"initial": "noise", "initial_spread": 0.0, "initial_lag_hours": 24.0}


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
    world, layout = World(), model.layout
    chosen = {"filter": {"name": "3dvar"}, "observations": {"gross_error_limit": np.inf}}
    settings = Settings.model_validate(chosen | {"ensemble": FIRST_GUESS})
    settings = settings.model_copy(update={"seed": SEED})
    analysis = build_analysis(world, settings, layout, background_errors=lambda: statistics)
    analysis.filter.start()
    forecaster = Forecaster(world, model, Partition.even(1, 1), schedule, Nature(model))
    source = SimulatedSource(layout, network, SEED, by_row=True)
    cycle = Cycle(forecaster, source, FourDimensionalSampler(forecaster), analysis)
    state = FirstState(settings, model, forecaster, dict).draw(analysis)
    running = np.empty((0, *layout.shape))
    samples = np.empty((schedule.cycles - SPIN_UP, *layout.shape))
    for _ in shown(range(schedule.cycles), "Training 3DVAR"):
        start, end = state.time, schedule.time_of(state.cycle + 1)
        if state.cycle >= SPIN_UP - LEAD:
            running = np.concatenate([running, state.members])[-LEAD:]  # the oldest first
            running = forecast_or_retry(model, running, start, end, ["a forecast"] * LEAD)
        if state.cycle >= SPIN_UP:
            samples[state.cycle - SPIN_UP] = np.subtract(*layout.filled(running[:2]))
        state = cycle.step(state)
    return samples
