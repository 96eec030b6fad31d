"""Keeping a second job out of a run's folder, without a lock that outlives a killed job.

The kernel's file lock ends with its process. On a shared disk it may be missing, or hold on one
node only. So the holder also rewrites the file every second, and a newcomer that finds another
node's name in it watches for a while to see whether it still changes.
"""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from hpcda.errors import InputError

NAME = ".lock"
BEAT = 1.0  # seconds
PATIENCE = 6 * BEAT  # for a heartbeat
GRACE = 2.0  # for the last processes of a killed job to go


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """A folder that is made for the lock, and gets nothing else, goes with it."""
    path = folder / NAME
    try:
        made = [place for place in (folder, *folder.parents) if not place.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    try:
        _acquire(path, descriptor)
        stop = threading.Event()
        heart = threading.Thread(target=_beat, args=(descriptor, stop), daemon=True)
        heart.start()
        try:
            yield
        finally:
            stop.set()
            heart.join()
            with suppress(OSError):
                path.unlink()
    finally:
        os.close(descriptor)
        with suppress(OSError):
            for place in made:
                place.rmdir()


def _acquire(path: Path, descriptor: int) -> None:
    state = _try_lock(descriptor)
    deadline = time.monotonic() + GRACE
    while state == "busy" and time.monotonic() < deadline:
        time.sleep(0.1)
        state = _try_lock(descriptor)
    holder = _holder(path)
    # A holder that has just ended removed the file, and a lock on that would keep no one out.
    busy = state == "busy" or os.fstat(descriptor).st_nlink == 0
    if holder and not busy and (state == "unsupported" or holder[0] != socket.gethostname()):
        deadline = time.monotonic() + PATIENCE
        while not busy and time.monotonic() < deadline:
            time.sleep(BEAT / 4)
            busy = _holder(path) != holder
    if busy:
        who = f" (process {holder[1]} on {holder[0]})" if len(holder) > 1 else ""
        raise InputError(
            f"{path.parent} is in use by another job{who}. Wait for it, or choose another --out."
        )


def _try_lock(descriptor: int) -> str:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return "busy" if error.errno in (errno.EAGAIN, errno.EACCES) else "unsupported"
    return "held"


def _holder(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").split()
    except OSError:
        return []


def _beat(descriptor: int, stop: threading.Event) -> None:
    for beat in count():
        with suppress(OSError):
            os.pwrite(
                descriptor, f"{socket.gethostname()} {os.getpid()} {beat}".ljust(300).encode(), 0
            )
            if beat:
                os.fsync(descriptor)  # so that other nodes see it
        if stop.wait(BEAT):
            return
