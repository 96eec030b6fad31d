"""A CSV file that grows by a few rows in each cycle."""

import os
from pathlib import Path

from hpcda.errors import RunError


class Logbook:
    """A checkpoint notes its length, and a resumed run cuts it back to that."""

    def __init__(self, path: Path, header: str, length: int = 0) -> None:
        self.path, self.header, self._pending = path, header, list[str]()
        self.length = length if path.exists() else 0
        if path.exists():
            if path.stat().st_size < length:
                raise RunError(f"{path} is shorter than it was at the checkpoint")
            os.truncate(path, length)

    def add(self, rows: str) -> None:
        self._pending.append(rows)

    def flush(self) -> None:
        """The file begins with its first row."""
        if not (content := "".join(self._pending).encode()):
            self._pending = []
            return
        content = content if self.length else f"{self.header}\n".encode() + content
        try:
            with self.path.open("ab") as file:
                file.write(content)
        except OSError as error:
            raise RunError(f"cannot write {self.path}: {error.strerror}") from error
        self.length += len(content)
        self._pending = []


def as_cell(text: str) -> str:
    """A user's text, so that neither a CSV reader nor a spreadsheet takes it for anything else."""
    if text.lstrip()[:1] in tuple("=+-@") or text[:1] in ("\t", "\r"):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\n\r\t') else text
