"""First ensembles and first truths, drawn from a model's own climate."""

import logging
from datetime import datetime

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import RunError
from hpcda.io import cache
from hpcda.io.code import code_digest
from hpcda.models.base import STATES_PER_STREAM, Model
from hpcda.parallel.partition import Partition
from hpcda.parallel.reproducible import generator
from hpcda.parallel.route import Route
from hpcda.parallel.world import World

log = logging.getLogger("hpcda")

TRUTH_STREAM = 0  # no member comes from it


def draw_members(world: World, model: Model, time: datetime, seed: int, share: Partition) -> Floats:
    """This rank's members. The seed chooses among the states; the streams are the same for all."""
    streams = range(1, 2 + (share.total - 1) // STATES_PER_STREAM)
    draws = generator(seed, "first ensemble").permutation(len(streams) * STATES_PER_STREAM)
    stream_of, state_of = np.divmod(draws[: share.total], STATES_PER_STREAM)
    members = np.empty((share.counts[world.rank], *model.layout.shape))
    for first in range(0, len(streams), world.size):
        numbers = np.flatnonzero(stream_of == first + world.rank)
        states = np.empty((len(numbers), *model.layout.shape))
        with world.together():
            if len(numbers):
                states[:] = load_stream(model, time, streams[first + world.rank])[state_of[numbers]]
        route = Route(world, share.owner(numbers))
        members[route.send(numbers) - share.edges[world.rank]] = route.send(states)
    return members


def draw_truth(model: Model, time: datetime, seed: int, stream: int = TRUTH_STREAM) -> Floats:
    """Seeds that draw the same state still part ways, from a tiny difference."""
    states, random = load_stream(model, time, stream), generator(seed, "first truth")
    one, other = states[random.choice(len(states), 2, replace=False)].astype(float)
    return one + random.uniform(0, 0.01) * (other - one)


def load_stream(model: Model, time: datetime, stream: int) -> Floats:
    def spin_up() -> dict[str, Floats]:
        if key is not None:
            log.info("Spinning up a part of the model's climate. Later runs will reuse it.")
        states = model.climatology(time, stream)
        if not np.isfinite(states).all():
            raise RunError("the model blew up while spinning up; try a shorter time step")
        return {"states": states}

    if (key := model.climatology_key(time)) is None:
        return spin_up()["states"]
    code = code_digest([type(model).__module__])
    return cache.fetch("climate", f"{code}/{key}/{stream}", spin_up)["states"]
