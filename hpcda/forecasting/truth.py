"""Scoring forecasts against the truth: each over the whole domain, and then their average."""

from contextlib import suppress
from datetime import datetime
from itertools import compress

from hpcda.arrays import Floats
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError
from hpcda.experiment.models import build_nature
from hpcda.forecasting.stored import StoredRun
from hpcda.io import checkpoints
from hpcda.models.member import MemberModel
from hpcda.parallel.band import Band
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.verification.forecasts import Group, field_scores, field_tallies
from hpcda.verification.heights import with_heights


class Truth:
    name = "truth"
    first_lead = 0  # in windows
    scores = staticmethod(field_scores)

    def __init__(self, stored: StoredRun) -> None:
        self.stored, self.kept = stored, stored.states("truth")
        self.beyond: dict[datetime, Floats] = {}  # the end of the run
        self.groups = [
            Group(variable.name, level)
            for variable in stored.shown.variables
            for level in (stored.shown.level_values.tolist() if variable.on_levels else [None])
        ]

    @property
    def times(self) -> list[datetime]:
        return [*self.kept.files, *self.beyond]

    def extend(self, world: World, until: datetime) -> None:
        """Let nature go on from the last checkpoint, so that the last analyses count too."""
        stored, saved = self.stored, None
        if all(world.allgather(until <= self.times[-1])):
            return
        with suppress(InputError):  # without a whole checkpoint, the files' truth has to do
            nobody, band = Partition.even(0, world.size), Band(world, stored.layout.grid)
            saved = checkpoints.load(band, stored.run.folder.checkpoints, nobody)
        if saved is None:
            return
        with world.together(), suppress(InputError):  # a reanalysis ends somewhere
            if saved.nature is not None:  # on the last rank
                nature = build_nature(stored.settings, stored.model, stored.schedule)
                carried, time = saved.nature, stored.schedule.time_of(saved.cycle)
                if nature and isinstance(nature.model, MemberModel):
                    for packed in saved.models["nature-model"].values():
                        nature.model.restore(time, packed)
                while nature and time < until:
                    carried = nature.advance(carried, time, time := stored.later(time, 1))
                    if time not in self.kept.files:
                        self.beyond[time] = nature.state(carried, time)[None]
        self.beyond = world.broadcast(self.beyond, world.size - 1)

    def state(self, time: datetime) -> Floats:
        return self.beyond[time] if time in self.beyond else self.kept.at(time)

    def observed(self, time: datetime) -> Floats:
        return self.observe(self.state(time), time)[0]

    def observe(self, states: Floats, time: datetime) -> Floats:
        """What each state says that `observed` should be."""
        return with_heights(self.stored.layout, self.stored.layout.filled(states))

    def tally(
        self, forecast: Ensemble, observed: Floats, normal: Floats, time: datetime
    ) -> dict[Group, Floats]:
        """Terms that add up over forecasts. The arrays are as `observe` gives them."""
        tallies = field_tallies(forecast, observed, normal, self.stored.shown.area)
        return dict(compress(zip(self.groups, tallies, strict=True), self.stored.shown.in_use))
