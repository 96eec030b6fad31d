"""Getting files from the kernel's memory onto the disk, so that they outlast a crash of the node.

A thread does the waiting, while the run goes on. A checkpoint calls `wait` before it is written, so
the checkpoint before, and all results up to then, are safe by the time an older one is removed.
"""

import errno
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from hpcda.errors import RunError

_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EIO)  # else the file is gone, or cannot be synced

_thread = ThreadPoolExecutor(1)
_pending = deque[Future[None]]()


def now(path: Path) -> None:
    """A shared disk may say only here that it is full."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno in _FAILURES:
            raise RunError(f"cannot write {path}: {error.strerror}") from error


def soon(*paths: Path) -> None:
    """Files, and the folders that hold their names."""
    with suppress(IndexError):
        while _pending[0].done() and not _pending[0].exception():
            _pending.popleft()
    _pending.extend(_thread.submit(now, path.absolute()) for path in paths)


def then(work: Callable[..., None], *arguments: object) -> None:
    """Other slow work on the disk, once all before it is done."""
    _pending.append(_thread.submit(work, *arguments))


def wait() -> None:
    with suppress(IndexError):
        while True:
            _pending.popleft().result()


def _after_fork() -> None:
    """A child of `multiprocessing` has its parent's memory, but not its threads."""
    global _thread
    _thread = ThreadPoolExecutor(1)
    _pending.clear()


os.register_at_fork(after_in_child=_after_fork)
