"""Running code that may communicate, and may fail on some ranks only.

`World.together` needs a block that sends nothing. Here the ranks hold a roll call before every
exchange and at the block's end. A rank that has failed answers the next one, whichever that is.
"""

import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from hpcda.arrays import Ints
from hpcda.errors import HpcdaError, RunError, out_of_memory
from hpcda.parallel.mpi import MpiWorld
from hpcda.parallel.world import World

EXCHANGES = ("broadcast", "gather", "allgather", "alltoall", "reduce", "swap_counts", "exchange")
PATIENCE = 10.0  # seconds that a failed rank waits for others, which may be stuck in their own MPI


@contextmanager
def watched(world: World, name: str, patient: bool = False) -> Iterator[None]:
    """If any rank meets an expected error in this block, all raise the first rank's.

    They also fail if they do not make the same exchanges. `name` is the code's, for a message.
    Where nobody would abort the job, a rank that has failed must be `patient`, and wait for ever.
    """
    if world.size == 1 or "_watch" in vars(world):
        yield
        return
    watch = _Watch(world, name, patient)
    shadows = {key: partial(watch.before, key) for key in EXCHANGES} | {"_watch": watch}
    shadowed = {key: value for key, value in vars(world).items() if key in shadows}
    vars(world).update(shadows)
    try:
        failure = None
        try:
            yield
        except HpcdaError as error:
            failure = error
        except MemoryError as error:
            failure = out_of_memory(error)
        watch.roll_call("end", failure)
    finally:
        for key in shadows:
            delattr(world, key)
        vars(world).update(shadowed)
        watch.close()


class _Watch:
    def __init__(self, world: World, name: str, patient: bool) -> None:
        self.world, self.name, self.patient = world, name, patient
        self.plain: dict[str, Callable[..., Any]] = {key: getattr(world, key) for key in EXCHANGES}
        # On a communicator of its own, a roll call cannot be mistaken for the code's own messages.
        self.comm = world.comm.Dup() if isinstance(world, MpiWorld) else None
        self.verdict: HpcdaError | None = None

    def before(self, exchange: str, *arguments: Any, **keywords: Any) -> Any:
        shape = np.shape(arguments[0]) if exchange == "reduce" else ()
        self.roll_call(f"{exchange} {shape}")
        return self.plain[exchange](*arguments, **keywords)

    def roll_call(self, place: str, failure: HpcdaError | None = None) -> None:
        """Returns if all ranks are well, and have come to the same place."""
        if self.verdict is None:
            world, code = self.world, zlib.crc32(place.encode())
            answer = np.array([world.size - world.rank if failure else 0, code, -code])
            from_the_end, most, least = self._greatest(answer, failure).tolist()
            if from_the_end:
                self.verdict = self.plain["broadcast"](failure, world.size - from_the_end)
            elif most != -least:
                self.verdict = RunError(
                    f"{self.name} does not communicate alike on all ranks. Each must make the same "
                    "calls of `total`, `nearby` and `observe`, even if it has no observations."
                )
        if self.verdict is not None:
            self.verdict.on_all_ranks = True
            raise self.verdict

    def close(self) -> None:
        if self.comm is not None:
            self.comm.Free()

    def _greatest(self, answer: Ints, failure: HpcdaError | None) -> Ints:
        if self.comm is None:
            return self.plain["reduce"](answer, "max")
        from mpi4py import MPI

        request = self.comm.Iallreduce(MPI.IN_PLACE, answer, MPI.MAX)
        # The first of several failed ranks gives up first, and so is the only one to speak.
        end = time.monotonic() + PATIENCE + np.log2(1 + self.world.rank)
        while failure and not request.Test():
            if time.monotonic() > end and not self.patient:
                self.comm, self._pending = None, (request, answer)
                failure.on_all_ranks = False  # so this rank aborts the job
                raise failure
            time.sleep(0.01)
        request.Wait()
        return answer
