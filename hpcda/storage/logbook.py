"""A CSV file that grows by a few rows in each cycle."""

import os
from pathlib import Path

from hpcda.errors import RunError


class Logbook:
    """A checkpoint notes its length, and a resumed run cuts it back to that."""

    def __init__(self, path: Path, header: str, length: int = 0) -> None:
        self.path, self.length = path, length
        self._pending = [] if length else [header + "\n"]
        if path.exists():
            if path.stat().st_size < length:
                raise RunError(f"{path} is shorter than it was at the checkpoint")
            os.truncate(path, length)
        elif length:
            self.length, self._pending = 0, [header + "\n"]

    def add(self, rows: str) -> None:
        self._pending.append(rows)

    def flush(self) -> None:
        content = "".join(self._pending).encode()
        try:
            with self.path.open("ab") as file:
                file.write(content)
        except OSError as error:
            raise RunError(f"cannot write {self.path}: {error.strerror}") from error
        self.length += len(content)
        self._pending = []
