"""A CSV file that grows by a few rows in each cycle."""

from pathlib import Path

from hpcda.errors import InputError
from hpcda.io import durable
from hpcda.io.files import changing
from hpcda.io.text import guarded, quoted


class Logbook:
    """A checkpoint notes its length, and a resumed run cuts it back to that."""

    def __init__(self, path: Path, header: str, length: int = 0) -> None:
        self.path, self.header, self._pending = path, header, list[str]()
        self.length = length if path.exists() else 0
        if path.exists():
            with changing(path), path.open("r+b") as file:
                file.seek(max(length - 1, 0))
                if length and file.read(1) != b"\n":
                    raise InputError(
                        f"{path} has been cut or edited since the checkpoint. Put it back as it "
                        "was, or move it away to go on without its rows."
                    )
                file.truncate(length)

    def add(self, rows: str) -> None:
        self._pending.append(rows)

    def flush(self) -> None:
        """The file begins with its first row."""
        if not (content := "".join(self._pending).encode()):
            self._pending = []
            return
        content = content if self.length else f"{self.header}\n".encode() + content
        with changing(self.path), self.path.open("ab") as file:
            file.truncate(self.length)  # a write that failed may have left a part of its rows
            file.write(content)
        durable.soon(self.path)
        self.length += len(content)
        self._pending = []


def as_cell(text: str) -> str:
    """A user's text, so that neither a CSV reader nor a spreadsheet takes it for anything else."""
    return quoted(guarded(text))
