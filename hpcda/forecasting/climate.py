"""The climate: the forecast that knows nothing, and the zero of the anomalies.

It is the model's own. Where a user's model has none that is spun up, or is a program that would
have to run for long, the run's analyses stand in for it.
"""

from datetime import datetime, timedelta

import numpy as np

from hpcda.arrays import Floats
from hpcda.forecasting.stored import StoredRun
from hpcda.geometry.grids import Ring
from hpcda.models.base import Model
from hpcda.models.climatology import stream_length, stream_of_states
from hpcda.models.external import ExternalModel
from hpcda.models.python_class import PythonModel
from hpcda.models.spin_up import complete
from hpcda.parallel.world import World

SEASON = timedelta(days=30)  # between the dates for which a climate is spun up
STATES, STATES_OF_A_RING = 32, 128  # a ring's cost next to nothing


class Climate:
    def __init__(self, stored: StoredRun) -> None:
        model, ring = stored.model, isinstance(stored.layout.grid, Ring)
        self.stored, self.size = stored, STATES_OF_A_RING if ring else STATES
        self.of_model = not isinstance(model, ExternalModel) and _spins_up(model)
        self.seasonal = self.of_model and not ring
        self.samples: dict[datetime, Floats] = {}  # of (member, slot, column), by season

    def season_of(self, start: datetime) -> datetime:
        first = self.stored.schedule.start
        return first + round((start - first) / SEASON) * SEASON if self.seasonal else first

    def prepare(self, world: World, starts: list[datetime]) -> None:
        """Hold the samples for these starts, and no others. The ranks share the spinning up."""
        seasons = sorted(set(map(self.season_of, starts)))
        self.samples = {
            season: self.samples[season] if season in self.samples else self._draw(world, season)
            for season in seasons
        }

    def _draw(self, world: World, season: datetime) -> Floats:
        if not self.of_model:
            with world.together():
                sample = self._analyses() if world.is_root else None
            return world.broadcast(sample)
        model = self.stored.model
        streams = range(1, 2 + (self.size - 1) // stream_length(model))
        mine = streams[world.rank :: world.size]
        found = complete([stream_of_states(model, season, stream) for stream in mine], world)
        parts = world.allgather(dict(zip(mine, found, strict=True)))
        drawn = {stream: states for part in parts for stream, states in part.items()}
        return np.concatenate([drawn[stream] for stream in streams], dtype=float)[: self.size]

    def _analyses(self) -> Floats:
        """Evenly spaced through the run."""
        kept = self.stored.states("analysis")
        step = -(-len(kept.files) // self.size)
        return np.concatenate([kept.at(time) for time in list(kept.files)[::-step]])


def _spins_up(model: Model) -> bool:
    model = model.own if isinstance(model, PythonModel) else model
    return bool(model.spin_up) or type(model).climatology is not Model.climatology
