"""The climate: the forecast that knows nothing, and the zero of the anomalies.

It is the model's own. Where a user's model has none that is spun up, or is a program that would
have to run for long, the run's analyses stand in for it.
"""

from datetime import datetime, timedelta

import numpy as np

from hpcda.arrays import Floats
from hpcda.forecasting.stored import StoredRun
from hpcda.geometry.grids import Ring
from hpcda.models.base import STATES_PER_STREAM, Model
from hpcda.models.climatology import load_stream
from hpcda.models.external import ExternalModel
from hpcda.models.python_class import PythonModel
from hpcda.parallel.world import World

SEASON = timedelta(days=30)  # between the dates for which a climate is spun up
# A run of the default size has spun up two streams already. A ring's cost next to nothing.
STREAMS, STREAMS_OF_A_RING = 2, 8


class Climate:
    def __init__(self, stored: StoredRun) -> None:
        model, ring = stored.model, isinstance(stored.layout.grid, Ring)
        self.stored, self.streams = stored, range(1, 1 + (STREAMS_OF_A_RING if ring else STREAMS))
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
        streams = self.streams
        if not self.of_model:
            with world.together():
                sample = self._analyses() if world.is_root else None
            return world.broadcast(sample)
        with world.together():
            mine = {
                stream: load_stream(self.stored.model, season, stream)
                for stream in streams[world.rank :: world.size]
            }
        drawn = {stream: s for part in world.allgather(mine) for stream, s in part.items()}
        return np.concatenate([drawn[stream] for stream in streams], dtype=float)

    def _analyses(self) -> Floats:
        """Evenly spaced through the run."""
        kept = self.stored.states("analysis")
        step = -(-len(kept.files) // (len(self.streams) * STATES_PER_STREAM))
        return np.concatenate([kept.at(time) for time in list(kept.files)[::-step]])


def _spins_up(model: Model) -> bool:
    model = model.own if isinstance(model, PythonModel) else model
    return bool(model.spin_up) or type(model).climatology is not Model.climatology
