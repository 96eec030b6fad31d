"""Running a reader in a process of its own.

Compiled decoders write to standard error, and abort or hang on some damaged files. Apart, they
can do that without harm, and their libraries never meet MPI's or each other's.
"""

import importlib
import importlib.util
import io
import json
import logging
import os
import re
import signal
import subprocess
import sys
from collections import Counter
from dataclasses import fields
from pathlib import Path
from types import ModuleType

import numpy as np

from hpcda.errors import InputError
from hpcda.observations.formats.reading import Reading
from hpcda.observations.table import Observations

SECONDS = 120  # allowed for any file, and again for each megabyte
COLUMNS = [field.name for field in fields(Observations)]
_PLACE = "hpcda is at "
_CRASHES = (-signal.SIGSEGV, -signal.SIGABRT, -signal.SIGBUS, -signal.SIGFPE)

progress = logging.getLogger("hpcda.decoder")  # readers say here, at level DEBUG, where they are


def read_apart(
    reader: ModuleType, path: Path, content: bytes, *share: int, retries: int = 8
) -> Reading:
    """`reader.read(path, content, *share)`. It names its `DECODER` and the `EXTRA` that has it.

    A BUFR message that crashes the decoder loses its start, and the next try skips it.
    """
    if importlib.util.find_spec(reader.DECODER) is None:
        raise _lacking(reader, path)
    program = f"from {__name__} import serve; serve()"
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", program, reader.__name__, *map(str, (path, *share))],
            input=content,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            timeout=SECONDS * (1 + len(content) / 1e6),
            check=False,
        )
        answer, remarks, fate = child.stdout, child.stderr, f"ended with status {child.returncode}"
        failed, crashed = child.returncode != 0, child.returncode in _CRASHES
    except subprocess.TimeoutExpired as error:
        answer, remarks, fate, failed = b"", error.stderr or b"", "did not finish", True
        crashed = False
    if failed:
        lines = remarks.decode(errors="replace").strip().splitlines()
        places = [f", {line.removeprefix(_PLACE)}" for line in lines if line.startswith(_PLACE)]
        message = re.fullmatch(r", message \d+ at byte (\d+)", "".join(places[-1:]))
        if crashed and retries and message:
            content = content[: int(message[1])] + b"?" + content[int(message[1]) + 1 :]
            return read_apart(reader, path, content, *share, retries=retries - 1)
        last = [f": {line[:200]}" for line in lines[-1:] if not line.startswith(_PLACE)]
        raise InputError(
            f"{path}{''.join(places[-1:])}: damaged {reader.NAME} "
            f"({reader.DECODER} {fate}{''.join(last)})"
        )
    with np.load(io.BytesIO(answer), allow_pickle=False) as arrays:
        if "complaint" in arrays:
            raise InputError(str(arrays["complaint"]))
        in_file, left_out, unread = json.loads(str(arrays["account"]))
        table, marks = Observations(*(arrays[name] for name in COLUMNS)), arrays.get("marks")
        return Reading(
            table, Counter(left_out), in_file=in_file, marks=marks, unread=Counter(unread)
        )


def serve() -> None:
    """The other end: the file comes on standard input, and arrays go to standard output."""
    reader, path = importlib.import_module(sys.argv[1]), Path(sys.argv[2])
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the arrays
    logging.basicConfig(format=f"\n{_PLACE}%(message)s")
    progress.setLevel(logging.DEBUG)
    try:
        try:
            importlib.import_module(reader.DECODER)
        except (ImportError, OSError, RuntimeError) as error:
            raise _lacking(reader, path, f" ({error})") from None
        reading = reader.read(path, sys.stdin.buffer.read(), *map(int, sys.argv[3:]))
        arrays = {name: getattr(reading.observations, name) for name in COLUMNS}
        account = reading.in_file, reading.left_out, reading.unread
        arrays["account"] = json.dumps(account, default=int)
        arrays |= {} if reading.marks is None else {"marks": reading.marks}
    except InputError as error:
        arrays = {"complaint": str(error)}
    np.savez(answer, **arrays)
    answer.close()
    os._exit(0)  # the answer is complete, whatever the libraries would do on unloading


def _lacking(reader: ModuleType, path: Path, cause: str = "") -> InputError:
    package = f"hpcda[{reader.EXTRA}]" if reader.EXTRA else reader.DECODER
    return InputError(
        f"{path} is {reader.NAME}, which needs {reader.DECODER}{cause}. "
        f'Install it with: pip install "{package}"'
    )
