"""Starting MPI, sending with it, and ending all ranks when one fails."""

import math
import os
import sys
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from hpcda.arrays import Array, Floats, Ints
from hpcda.errors import HpcdaError, InputError, out_of_memory
from hpcda.parallel.launcher import launched_tasks, sleep_while_waiting
from hpcda.parallel.world import Operation, World

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

    Communicator = Intracomm  # for annotations elsewhere

T = TypeVar("T")


class MpiWorld(World):
    def __init__(self, comm: "Intracomm") -> None:
        from mpi4py import MPI

        super().__init__()
        self.comm, self.rank, self.size, self._mpi = comm, comm.rank, comm.size, MPI
        self._sending: list[Request] = []

    def broadcast(self, item: T | None, root: int = 0) -> T:
        with self.stopwatch("exchange"):
            return self.comm.bcast(item, root)

    def gather(self, item: T, root: int = 0) -> list[T]:
        with self.stopwatch("exchange"):
            return self.comm.gather(item, root) or []

    def allgather(self, item: T) -> list[T]:
        with self.stopwatch("exchange"):
            return self.comm.allgather(item)

    def alltoall(self, items: Sequence[T]) -> list[T]:
        with self.stopwatch("exchange"):
            return self.comm.alltoall(items)

    def reduce(self, values: Array, operation: Operation = "sum") -> Array:
        with self.stopwatch("exchange"):
            result = np.array(values, order="C")
            self.comm.Allreduce(self._mpi.IN_PLACE, result, getattr(self._mpi, operation.upper()))
            return result

    def swap_counts(self, counts: Ints) -> Ints:
        with self.stopwatch("exchange"):
            self.comm.Alltoall(counts, result := np.empty_like(counts))
            return result

    def exchange(self, outgoing: Array, sent: Ints, incoming: Array, received: Ints) -> None:
        if not (size := outgoing.itemsize * math.prod(outgoing.shape[1:])):
            return
        with self.stopwatch("exchange"):
            row = self._mpi.BYTE.Create_contiguous(size).Commit()
            send: Any = [outgoing.reshape(-1).view(np.uint8), sent.tolist(), row]
            receive: Any = [incoming.reshape(-1).view(np.uint8), received.tolist(), row]
            self.comm.Alltoallv(send, receive)
            row.Free()

    def send(self, values: Floats, to: int) -> None:
        self._sending.append(self.comm.Isend(values, to))

    def receive(self, values: Floats, source: int) -> None:
        request = self.comm.Irecv(values, source)
        if not request.Test():
            with self.stopwatch("exchange"):
                request.Wait()

    def finish_sending(self) -> None:
        with self.stopwatch("exchange"):
            self._mpi.Request.Waitall(self._sending)
            self._sending = []

    @contextmanager
    def first(self, ranks: int) -> Iterator[World | None]:
        with self._split(int(self.rank < ranks)) as part:
            yield part if self.rank < ranks else None

    def teams(self, most: int) -> AbstractContextManager[World]:
        return self._split(self.rank * min(most, self.size) // self.size)

    @contextmanager
    def _split(self, number: int) -> Iterator[World]:
        part = self.comm.Split(number)
        yield connect(part)  # type: ignore[arg-type]
        request = self.comm.Ibarrier()
        while not request.Test():
            time.sleep(0.05)
        part.Free()


def connect(comm: "Intracomm | None" = None) -> World:
    """The ranks of a communicator; by default all that were launched."""
    if comm is None:
        comm = _start_mpi()
    return World() if comm is None or comm.size == 1 else MpiWorld(comm)


def own_communicator() -> "Intracomm":
    """Of this rank alone. It starts MPI, which a run on one rank otherwise does without."""
    _start_mpi(needed=True)
    from mpi4py import MPI

    return MPI.COMM_SELF


def _start_mpi(needed: bool = False) -> "Intracomm | None":
    tasks = launched_tasks()
    known = "mpi4py.MPI" in sys.modules or any(name.startswith("PMI") for name in os.environ)
    if tasks == 1 and not (known or needed):
        return None
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        sleep_while_waiting()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "no MPI library was found. Load your site's MPI module, or install one with: "
            "pip install mpich"
        ) from error
    library = " ".join(MPI.Get_library_version().split("\n")[0].split(",")[0].split())
    foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and "MPICH" in library
    if not foreign and not MPI.Is_initialized():
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if tasks > 1 and (foreign or MPI.COMM_WORLD.size == 1):
        raise InputError(
            f"the launcher started {tasks} tasks, but each is a job of one rank, because the "
            f"launcher does not belong to the MPI library in use ({library}). Start the run with "
            "that library's own mpirun, or with srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI)."
        )
    return None if foreign else MPI.COMM_WORLD


@contextmanager
def guarded(world: World) -> Iterator[None]:
    """Give each rank one BLAS thread, and end all ranks if only some of them fail."""
    try:
        try:
            with threadpool_limits(1):
                yield
        except MemoryError as error:
            raise out_of_memory(error) from error
    except BaseException as error:
        if not isinstance(world, MpiWorld) or getattr(error, "on_all_ranks", False):
            raise
        with suppress(OSError, ValueError):  # the log may be on the disk that has just filled
            if isinstance(error, HpcdaError):
                print(f"hpcda: {error}", file=sys.stderr, flush=True)
            elif not isinstance(error, KeyboardInterrupt):
                trace = traceback.format_exc()
                print(f"hpcda: rank {world.rank} failed.\n{trace}", file=sys.stderr, flush=True)
            sys.stdout.flush()
        time.sleep(0.1)  # an abort can overtake the launcher's forwarding of the message
        world.comm.Abort(getattr(error, "status", 1))
