"""The ranks of a user's own program, for the length of one call. No failure aborts them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from typing import TYPE_CHECKING

from threadpoolctl import ThreadpoolController

from hpcda.errors import InputError
from hpcda.parallel.mpi import connect
from hpcda.parallel.watch import watched
from hpcda.parallel.world import World
from hpcda.plugins import blamed

if TYPE_CHECKING:
    from hpcda.parallel.mpi import Communicator


@contextmanager
def borrowed(comm: "Communicator | World | None", name: str) -> Iterator[World]:
    """With one BLAS thread each. Any exception in the block, on any rank, is raised on all.

    Without a communicator this process is alone, even under mpirun. `name` is that of the call.
    """
    with (
        _thread_pools(len(sys.modules)).limit(limits=1),
        _world_of(comm) as world,
        watched(world, name, patient=True),
        blamed(name, f"on rank {world.rank}") if world.size > 1 else nullcontext(),
    ):
        yield world


@contextmanager
def _world_of(comm: "Communicator | World | None") -> Iterator[World]:
    """On a copy of the communicator, where no message of the user's can be met."""
    if comm is None or isinstance(comm, World):
        yield comm or World()
        return
    if not hasattr(comm, "Dup") or not comm or comm.Is_inter():
        raise InputError(f"comm should be an mpi4py communicator of this rank, not {comm!r}")
    copy = comm.Dup()
    try:
        yield connect(copy)
    finally:
        copy.Free()


@lru_cache(1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes milliseconds, and only an import can bring a new one."""
    return ThreadpoolController()
