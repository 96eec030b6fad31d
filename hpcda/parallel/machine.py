"""The memory and cores that a rank may use, and with which other ranks it shares them."""

import ctypes
import os
import resource
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hpcda.parallel.world import World

GROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
TRIM_THRESHOLD, MMAP_MAX = -1, -4  # the numbers of mallopt's options


class Limit(NamedTuple):
    """Ranks that find equal limits share them."""

    size: int  # bytes
    what: str  # completes "the memory of ..."
    owner: str = ""


def memory_limits() -> Iterator[Limit]:
    """All that there is, and not what is free: that changes, and the kernel can make room."""
    host = socket.gethostname()
    yield Limit(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "a node", host)
    for kind, flag in ((resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")):
        if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield Limit(size, f"a process (ulimit {flag})", f"{host} {os.getpid()}")
    for path in _control_files():
        with suppress(OSError, ValueError):  # "max" is no limit
            yield Limit(int(path.read_text()), "the job or container on a node", f"{host} {path}")


def is_crowded(world: World) -> bool:
    """Whether any node has more ranks than cores for them. All ranks call this together."""
    every = set(range(os.cpu_count() or 1))
    mine = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else every
    nodes: dict[str, list[set[int]]] = {}
    for host, cores in world.allgather((socket.gethostname(), mine)):
        nodes.setdefault(host, []).append(cores)
    return any(len(ranks) > len(set().union(*ranks)) for ranks in nodes.values())


def _control_files() -> Iterator[Path]:
    """Schedulers and containers set limits through control groups, of version 2 or 1."""
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            for place in (group, *group.parents):
                if not controllers:
                    yield GROUPS / place / "memory.max"
                elif "memory" in controllers.split(","):
                    yield GROUPS / "memory" / place / "memory.limit_in_bytes"


def keep_freed_memory() -> None:
    """Let the next cycle reuse this one's arrays, where the C library is GNU's.

    Otherwise each large array is given back, and the kernel must clear its pages again.
    """
    with suppress(OSError, AttributeError):
        option = ctypes.CDLL("libc.so.6").mallopt
        option(MMAP_MAX, 0)
        option(TRIM_THRESHOLD, -1)
