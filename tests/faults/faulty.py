"""The `hpcda` command with a fault in it: faulty.py FAULT STAGE CYCLE RANK ARGUMENTS...

The fault strikes once, on that rank or on "all", as the stage begins in that cycle.
"""

import errno
import os
import resource
import signal
import sys
import time
from pathlib import Path

from hpcda.cli import main
from hpcda.cycle import Cycle
from hpcda.io import checkpoints
from hpcda.models.lorenz96 import Lorenz96
from hpcda.parallel.launcher import task_number
from hpcda.parallel.stopwatch import Stopwatch

fault, stage, cycle, rank, *arguments = sys.argv[1:]
folder = Path(arguments[arguments.index("--out") + 1]).absolute()
now = {"cycle": 0, "struck": False}


def refuse_changes(event, details):
    """Permissions do not bind the superuser, so the refusal is made here."""
    writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
    changes = writes or event in ("os.rename", "os.remove", "os.mkdir", "shutil.rmtree")
    if changes and str(details[0]).startswith(str(folder)):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS), str(details[0]))


def strike():
    match fault:
        case "raise":
            raise ZeroDivisionError("a planted fault")
        case "memory":
            bytearray(2**60)
        case "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        case "signal":  # in the middle of work that would outlast any test
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(3600)
        case "full":
            resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        case "read-only":
            sys.addaudithook(refuse_changes)


def before(owner, name, stage_of):
    original = getattr(owner, name)

    def wrapped(*values):
        due = (stage_of(*values), now["cycle"]) == (stage, int(cycle)) and not now["struck"]
        if due and rank in ("all", str(task_number())):
            now["struck"] = True
            strike()
        return original(*values)

    setattr(owner, name, wrapped)


before(Cycle, "step", lambda self, state: now.update(cycle=state.cycle + 1))
before(Stopwatch, "__call__", lambda self, name: name)
before(Lorenz96, "climatology", lambda *values: "spin-up")
before(checkpoints, "write_arrays", lambda path, arrays: path.stem.split("-")[0])  # members, state
(folder.parent / f"rank-{task_number()}.pid").write_text(str(os.getpid()))
raise SystemExit(main(arguments))
