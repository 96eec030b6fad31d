"""First ensembles and first truths, drawn from a model's own climate.

The climate comes in streams of states. Each is a piece of work for one rank, and an entry of the
cache. What a stream holds depends on its number, and not on the rank that computes it.
"""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.calendars import Date
from hpcda.errors import BlownUp
from hpcda.io import cache
from hpcda.io.code import code_digest
from hpcda.models.base import STATES_PER_STREAM, CostlyModel, Model
from hpcda.models.spin_up import SpinUp, complete
from hpcda.parallel.partition import Partition
from hpcda.parallel.reproducible import generator
from hpcda.parallel.route import Route
from hpcda.parallel.world import World

TRUTH_STREAM = 0  # no member comes from it
STATES_PER_RUN = 10  # of a costly model: the usual sizes of an ensemble waste none


def draw_members(
    world: World,
    model: Model,
    time: datetime,
    seed: int,
    share: Partition,
    beside: Sequence[SpinUp] = (),
) -> tuple[Floats, list[Floats]]:
    """This rank's members, and the states of the spin-ups that it does `beside` them.

    The seed chooses among the states; the streams are the same for all seeds.
    """
    length = stream_length(model)
    streams = -(-share.total // length)
    draws = generator(seed, "first ensemble").permutation(streams * length)
    stream_of, state_of = np.divmod(draws[: share.total], length)
    mine = {s: np.flatnonzero(stream_of == s) for s in range(world.rank, streams, world.size)}
    spin_ups = [_chosen(stream_of_states(model, time, 1 + s), state_of[k]) for s, k in mine.items()]
    found = complete([*spin_ups, *beside], world)
    numbers = np.concatenate([np.empty(0, int), *mine.values()])
    states = np.concatenate([np.empty((0, *model.layout.shape)), *found[: len(mine)]])
    del found[: len(mine)]
    route = Route(world, share.owner(numbers))
    states = route.send(states)
    return states[np.argsort(route.send(numbers))], found


def first_truth(model: Model, time: datetime, seed: int, stream: int = TRUTH_STREAM) -> SpinUp:
    """A costly model makes a run for this seed. Others draw from a stream that all seeds share."""
    random = generator(seed, "first truth")
    if isinstance(model, CostlyModel):
        run = model.climate_run(time, generator(seed, "first truth", member=stream), 1)
        return (yield from _cached(model, time, f"truth {seed}/{stream}", run))[0].astype(float)
    states = yield from stream_of_states(model, time, stream)
    one, other = states[random.choice(len(states), 2, replace=False)].astype(float)
    return one + random.uniform(0, 0.01) * (other - one)  # seeds that draw the same one part ways


def stream_length(model: Model) -> int:
    return STATES_PER_RUN if isinstance(model, CostlyModel) else STATES_PER_STREAM


def stream_of_states(model: Model, time: datetime, stream: int) -> SpinUp:
    if isinstance(model, CostlyModel):
        run = model.climate_run(time, generator(0, "climatology", member=stream), STATES_PER_RUN)
        return _cached(model, time, f"{STATES_PER_RUN} of {stream}", run)
    return _cached(model, time, str(stream), _in_one_piece(model, time, stream))


def _in_one_piece(model: Model, time: datetime, stream: int) -> SpinUp:
    if model.climatology_key(time) is not None:  # what is worth keeping is worth announcing
        yield 1
    return model.climatology(time, stream)


def _chosen(spin_up: SpinUp, numbers: Ints) -> SpinUp:
    return (yield from spin_up)[numbers]


def _cached(model: Model, time: datetime, name: str, spin_up: SpinUp) -> SpinUp:
    if (key := model.climatology_key(time)) is not None:
        key = f"{code_digest([type(model).__module__])}/{key}/{name}"
        key += f"/{time.calendar}" if isinstance(time, Date) else ""
        if stored := cache.find("climate", key):
            return stored["states"]
    states = yield from spin_up
    if not model.layout.finite(states).all():
        raise BlownUp("the model blew up while spinning up; try a shorter time step")
    if key is not None:
        cache.keep("climate", key, {"states": states})
    return states
